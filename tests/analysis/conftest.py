import pytest

from distsolve.problem.generators import generate
from distsolve.problem.tsplib_writer import format_tsplib
from tests.support import run_cli

HOSTILE_NAME = "<script>document.title='run'</script> $x^$ \x1b[2J"


@pytest.fixture(scope="package")
def hostile_name():
    return HOSTILE_NAME


@pytest.fixture(scope="package")
def recorded(tmp_path_factory):
    """The folder of a run with fixed work, on two actors, with islands on several shards."""
    folder = tmp_path_factory.mktemp("recorded")
    text = format_tsplib(generate("uniform:4000")).partition("\n")[2]
    (folder / "a.tsp").write_text(f"NAME: {HOSTILE_NAME}\n{text}")
    options = ("--algorithm", "ilk,eax", "--param", "shard_cities=1000", "--memory-limit", "2GiB")
    # `scale` waits for the actors, where `solve` would have threads do so short a run.
    done = run_cli("scale", "a.tsp", *options, "--workers", 2, "--repeats", 1, "--output", "out", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "out" / "runs" / "point0-repeat0"
