"""Other programs as entries of a study. The solver here is a script that writes the tours it is told to."""

import json
import sys

import psutil
import pytest

import distsolve
from distsolve import InputError
from distsolve.host.child import is_alive
from distsolve.studies.experiments.bench_cells import make_cells
from distsolve.studies.experiments.bench_plan import make_plan

SOLVER = """
import os, pathlib, signal, subprocess, sys, time
mode, instance, tour, witness, *rest = sys.argv[1:]
assert "DIMENSION : 4" in open(instance).read()
write = pathlib.Path(tour).write_text
pids = [os.getpid()]
if mode == "stubborn":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    pids.append(subprocess.Popen(["sleep", "600"], start_new_session=True).pid)
pathlib.Path(witness).write_text(repr([rest, pids]).replace("'", '"'))
if mode == "stubborn":
    held = b"x" * 2**26
    for text in ("1 3 2 4", "1 2", "1 2 3 4", "1 3 2 4"):
        write(text)
        time.sleep(0.7)
    time.sleep(600)
if mode == "false":
    write("1 2 2 4")
if mode == "broken":
    sys.exit("no licence")
if mode == "quick":
    write("4\\n0 1 2 3\\n")
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "solver.py").write_text(SOLVER)
    (tmp_path / "square.csv").write_text("id,x,y\n10,0,0\n20,0,30\n30,40,30\n40,40,0\n")

    def run(mode, *words, seconds=60):
        command = [sys.executable, "solver.py", mode, "{instance}", "{tour}", str(tmp_path / "witness"), *words]
        entry = f'{{ label = "other", command = {json.dumps(command)} }}'
        plan = f'instances = ["square.csv"]\nalgorithms = [{entry}]\nseeds = [7]\ntime_limit = {seconds}\n'
        (tmp_path / "plan.toml").write_text(plan)
        return distsolve.run_study(tmp_path / "plan.toml", output=tmp_path / "out")

    return run


@pytest.mark.slow
def test_it_is_traced_measured_and_ended_with_all_that_it_started(study, tmp_path):
    made = study("stubborn", seconds=4)
    (row,) = made.results.to_pylist()
    assert (row["status"], row["length"], row["stop_reason"], row["preset"]) == ("done", 140, "time_limit", None)
    assert row["peak_memory_bytes"] > 2**26
    assert sorted(set(made.traces["length"].to_pylist())) == [140, 180]
    assert "\n10\n20\n30\n40\n" in (made.path / row["run_dir"] / "best.tour").read_text()
    pids = json.loads((tmp_path / "witness").read_text())[1]
    assert not any(psutil.pid_exists(pid) and is_alive(psutil.Process(pid)) for pid in pids)


@pytest.mark.slow
def test_it_gets_its_words_with_no_shell_and_never_runs_from_its_folder(study, tmp_path):
    made = study("quick", "seed={seed}", "{seconds}", "$HOME; ${PATH} *")
    assert json.loads((tmp_path / "witness").read_text())[0] == ["seed=7", "60", "$HOME; ${PATH} *"]
    (tmp_path / "witness").unlink()
    assert "other" in made.report().read_text()
    run = made.path / made.results["run_dir"][0].as_py()
    assert distsolve.open_run(run).report().exists()
    for repeat in (distsolve.resume, distsolve.replay):
        with pytest.raises(InputError, match="outside solver"):
            repeat(run)
    study("quick", "seed={seed}", "{seconds}", "$HOME; ${PATH} *")
    with pytest.raises(InputError, match="change of settings"):
        study("quick")
    assert not (tmp_path / "witness").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mode", "cause"),
    [("false", "its tour is not valid: solver.tour, line 1"), ("broken", "no licence"), ("silent", "it wrote no tour")],
)
def test_a_cell_with_no_valid_tour_fails(study, mode, cause):
    (row,) = study(mode).results.to_pylist()
    assert (row["status"], row["length"]) == ("failed", None) and cause in row["error"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('command = "lkh {instance} {tour}"', "line 2: command must be a list of words"),
        ('command = ["lkh", "{instance}"]', r"line 2: a command needs .* \{tour\}"),
        ('command = ["lkh", "{instance}", "{tour}", "{sed}"]', "line 2: unknown place 'sed'. Did you mean seed"),
        ('command = ["lkh", "{instance}", "{tour}"], rounds = 2', "line 2: unknown key 'rounds'"),
        ('command = ["lkh", "{instance}", "{tour}"]', "lkh is an outside solver, which needs a time_limit"),
    ],
)
def test_a_wrong_entry_is_refused(entry, message, tmp_path):
    (tmp_path / "plan.toml").write_text(f'instances = ["uniform:9"]\nalgorithms = [{{ {entry} }}]\n')
    with pytest.raises(InputError, match=message):
        make_cells(make_plan([str(tmp_path / "plan.toml")], [], {}), None, is_fresh=False)


def test_the_settings_of_the_search_do_not_multiply_its_cells():
    keys = {"instances": ["uniform:9"], "seeds": 1, "time_limit": 1, "params": {"exchange": ["deal", "none"]}}
    plan = make_plan([], [], {}, keys | {"algorithms": ["eax", {"command": ["x", "{instance}", "{tour}"]}]})
    names = [cell.row.configuration for cell in make_cells(plan, None, is_fresh=False)]
    assert names == ["eax (exchange=deal)", "eax (exchange=none)", "x"]
