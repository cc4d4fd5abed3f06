import pytest

from tests.support import solve_json

HOSTILE_NAME = "<script>document.title='run'</script> $x^$ \x1b[2J"


@pytest.fixture(scope="package")
def hostile_name():
    return HOSTILE_NAME


@pytest.fixture(scope="package")
def recorded(tmp_path_factory):
    """The folder of a run with fixed work, on two actors, with islands on several shards."""
    from distsolve.problem.generators import generate
    from distsolve.problem.tsplib_writer import format_tsplib

    folder = tmp_path_factory.mktemp("recorded")
    text = format_tsplib(generate("uniform:4000")).partition("\n")[2]
    (folder / "a.tsp").write_text(f"NAME: {HOSTILE_NAME}\n{text}")
    options = ("--algorithm", "ilk,eax", "--param", "shard_cities=1000", "--memory-limit", "2GiB")
    solve_json("a.tsp", *options, "--rounds", 2, "--workers", 2, "--seed", 1, "--run-dir", "run", cwd=folder)
    return folder / "run"
