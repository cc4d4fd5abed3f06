import signal
import subprocess
import time
from functools import partial

import psutil
import pyarrow.parquet as pq
import pytest

import distsolve
from distsolve.studies.comparison.samples import read_samples
from distsolve.studies.experiments.bench_cells import make_cells
from distsolve.studies.experiments.bench_plan import make_plan
from tests.support import COMMAND, cli_json, run_cli

PLAN = """
instances = ["uniform:60", { name = "clustered:300", label = "clusters", rounds = 2 }]
algorithms = ["auto", { name = "ilk", label = "hot", params = { temperature = 5 } }]
seeds = [3, 8]
rounds = 1
"""
CRASHING = """
import os
from distsolve.algorithms.ilk import IteratedLinKernighan

class Crashing(IteratedLinKernighan):
    def step(self, progress):
        os._exit(7)
"""


def rows_in(folder):
    path = folder / "results.parquet"
    return pq.read_table(path).to_pylist() if path.exists() else []


@pytest.mark.slow
def test_a_plan_gives_the_runs_that_solve_gives(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    found = cli_json("bench", "plan.toml", "--output", "out", cwd=tmp_path)
    cells = {(row["instance"], row["algorithm"], row["seed"]): row for row in found["cells"]}
    assert list(cells) == [(i, a, seed) for seed in (3, 8) for i in ("uniform:60", "clusters") for a in ("auto", "hot")]
    assert list(cells.values()) == rows_in(tmp_path / "out")
    alone = distsolve.solve("clustered:300", algorithm="ilk", params={"temperature": 5}, rounds=2, seed=8)
    assert cells["clusters", "hot", 8]["length"] == alone.length
    assert read_samples([tmp_path / "out"]) == read_samples([tmp_path / "out" / "results.csv"])
    changed = run_cli("bench", "plan.toml", "--output", "out", "--rounds", 3, cwd=tmp_path)
    assert changed.returncode == 2 and "from before a change of settings" in changed.stderr


@pytest.mark.slow
def test_failed_cells_do_not_stop_the_rest(tmp_path):
    (tmp_path / "crashing.py").write_text(CRASHING)
    options = ("--algorithm", "crashing.py:Crashing,ilk", "--seeds", 1, "--rounds", 1, "--output", "out")
    done = run_cli("bench", "absent.tsp", "uniform:40", *options, cwd=tmp_path)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    errors = [row["error"] for row in rows_in(tmp_path / "out")]
    assert errors == ["absent.tsp: no such file"] * 2 + ["its process ended with code 7", None]


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_it_resumes_without_repeating_finished_cells(tmp_path, blow):
    arguments = ("bench", "uniform:200", "--seeds", "6", "--time-limit", "0.4", "--output", "out")
    # A shell makes its background jobs ignore Ctrl-C.
    heeds = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with psutil.Popen([*COMMAND, *arguments], cwd=tmp_path, stderr=subprocess.DEVNULL, preexec_fn=heeds) as process:
        while not rows_in(tmp_path / "out"):
            assert process.poll() is None
            time.sleep(0.02)
        children = process.children(recursive=True)
        process.send_signal(blow)
    _, alive = psutil.wait_procs(children, 3)
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in alive)
    finished = rows_in(tmp_path / "out")
    assert run_cli(*arguments, cwd=tmp_path).returncode == 0
    after = rows_in(tmp_path / "out")
    assert 0 < len(finished) < 6 and all(row in after for row in finished)
    assert [(row["seed"], row["status"]) for row in after] == [(seed, "done") for seed in range(1, 7)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAN + "time_limt = 3\n", r"plan\.toml, line 6: unknown key 'time_limt'. Did you mean time_limit"),
        (PLAN.replace("rounds = 1", 'rounds = "1"'), r"plan\.toml, line 5: rounds must be a whole number"),
        (PLAN.replace("[3, 8]", "[3, 8"), r"plan\.toml, line 5: "),
        (PLAN.replace("[3, 8]", "0"), r"plan\.toml, line 4: seeds must be"),
        (PLAN.replace('"auto"', '"atuo"'), r"plan\.toml: unknown algorithm 'atuo'"),
        (PLAN.replace('"hot"', '"auto"'), "two algorithms are called auto"),
        ("seeds = 2\n", r"plan\.toml: it names no instances"),
    ],
)
def test_a_wrong_plan_is_refused_before_any_run(tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(distsolve.InputError, match=message):
        make_cells(make_plan([str(tmp_path / "plan.toml")], [], {}), None, is_fresh=False)
