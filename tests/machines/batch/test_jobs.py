"""Jobs on this machine, with real processes."""

import json
import shutil
import subprocess
from pathlib import Path

import psutil
import pytest

import distsolve
from cluster.namespaces import why_unavailable
from distsolve import InputError
from distsolve.machines.batch import control, keeper
from distsolve.machines.launchers.conversation import UnreachableError
from distsolve.reports.facts import summary_table
from distsolve.runs.folder import RunFolder
from distsolve.runs.recorded_run import RecordedRun
from tests.support import COMMAND, go_without, run_cli

pytestmark = pytest.mark.slow
ALGORITHM = """
from distsolve.algorithms.ilk import IteratedLinKernighan

class Mine(IteratedLinKernighan):
    def state(self):
        import my_figures
        return {"answer": my_figures.ANSWER}
"""
FIGURES = "from pathlib import Path\nANSWER = float(Path(__file__).with_name('answer.txt').read_text())\n"


def write_algorithm(folder):
    folder.mkdir()
    for name, text in {"mine.py": ALGORITHM, "my_figures.py": FIGURES, "answer.txt": "42", "diary.txt": ""}.items():
        (folder / name).write_text(text)


def write_points(path):
    path.write_text("x,y\n" + "".join(f"{n * 7919 % 1009},{n * n % 997}\n" for n in range(300)))


def wait_for_tour(job):
    return next(now for now in distsolve.watch(job) if now.length and now.nodes[0].busy_workers)


def stopped_by(folder):
    return dict(summary_table(RecordedRun(folder), None, "").rows)["stopped by"]


def test_a_job_is_submitted_watched_stopped_resumed_and_pulled(desk, tmp_path):
    write_points(points := tmp_path / "-my $points.csv")
    write_algorithm(desk / "code")
    job = distsolve.submit("solve", points, algorithm="code/mine.py:Mine", time_limit=float("inf"), run_dir="mine")
    points.unlink()
    shutil.rmtree(desk / "code")
    second = run_cli("submit", "solve", "uniform:9", "--workers", 1, cwd=desk)
    assert f"It waits: the cores are taken by {job.id}." in second.stderr
    seen = wait_for_tour(job)
    assert (seen.state, seen.nodes[0].name, seen.history[-1][1]) == ("running", "this machine", seen.length)
    assert [each.state for each in distsolve.jobs()] == ["running", "waiting"]
    with pytest.raises(InputError, match="is still going"):
        distsolve.submit("resume", job.id)

    assert distsolve.pull(job) == desk / "mine"
    assert "a copy, made while the run was going" in stopped_by(desk / "mine")
    stopped = distsolve.stop(job)
    assert (stopped.state, stopped.exit_code, stopped.result["length"]) == ("stopped", 130, stopped.length)
    watched = run_cli("watch", second.stdout.strip(), cwd=desk)
    assert watched.returncode == 0 and " finished after " in watched.stdout

    *_, ended = distsolve.watch(distsolve.submit("resume", job, time_limit=0.5))
    assert (ended.id, ended.state) == (job.id, "finished") and ended.length <= stopped.length
    copy = distsolve.pull(job)
    shutil.rmtree(ended.folder)
    assert {each.state["answer"] for each in RecordedRun(copy).states} == {42}
    assert RunFolder.view(copy).load_instance().size == 300
    assert not list(copy.rglob("diary.txt"))


def test_a_plan_goes_with_all_that_it_names_and_a_pull_replaces_nothing(desk, tmp_path):
    write_algorithm(tmp_path / "code")
    write_points(tmp_path / "far.csv")
    (desk / "plans").mkdir()
    write_points(desk / "near.csv")
    plan = f"""instances = ["../near.csv", {{name = "{tmp_path}/far.csv", label = "f"}}]
    algorithms = [{{name = "../../code/mine.py:Mine", label = "mine"}}]
    rounds = 1"""
    (desk / "plans" / "a.toml").write_text(plan)
    job = distsolve.submit("bench", "plans/a.toml", seeds=1, at_once=1)
    for path in (tmp_path / "far.csv", desk / "near.csv", tmp_path / "code" / "mine.py"):
        path.unlink()
    *_, ended = distsolve.watch(job)
    assert [(cell["instance"], cell["status"]) for cell in ended.result["cells"]] == [("near", "done"), ("f", "done")]
    copy = distsolve.pull(job)
    (copy / "results.csv").write_text("my edit")
    with pytest.raises(InputError, match=r"results\.csv has changed here"):
        distsolve.pull(job)
    with pytest.raises(InputError, match="holds other files"):
        distsolve.pull(job, "plans")
    assert (copy / "results.csv").read_text() == "my edit"


def test_a_job_that_fails_or_is_killed_says_which(desk):
    (desk / "bad.tsp").write_text("DIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 x 1\n3 1 1\n")
    failed = run_cli("watch", distsolve.submit("solve", "bad.tsp").id, cwd=desk)
    assert failed.returncode == 1 and "error: bad.tsp, line 5" in failed.stdout
    job = distsolve.submit("solve", "uniform:500", time_limit="inf", workers=1)
    wait_for_tour(job)
    record = json.loads(Path(job.folder, "job.json").read_text())
    for part in ("keeper", "work"):
        psutil.Process(record[part]["pid"]).kill()
    *_, ended = distsolve.watch(job)
    assert ended.state == "killed" and stopped_by(distsolve.pull(job)).startswith("a kill")


def test_a_copy_that_is_kept_up_to_date_goes_on_after_its_head_is_lost(desk, monkeypatch):
    write_points(desk / "a.csv")
    job = distsolve.submit("solve", "a.csv", time_limit="inf", workers=1)
    (desk / "a.csv").unlink()
    pull_job, copy = control.pull_job, desk / "copy"

    def pull_until_lost(*arguments):
        if (copy / "checkpoint.parquet").exists():
            raise UnreachableError("lab1: ssh failed")
        return pull_job(*arguments)

    monkeypatch.setattr(control, "pull_job", pull_until_lost)
    with pytest.raises(InputError, match=f"ssh failed\n.*: distsolve submit resume {copy}"):
        control.keep_pulling(job.id, copy, None, 0.2)
    distsolve.stop(job)
    shutil.rmtree(job.folder)
    again = distsolve.submit("resume", copy, time_limit=0.5)
    assert run_cli("pull", again.id, "--every", 0.2, "--output", "last", cwd=desk).returncode == 0
    assert RecordedRun(desk / "last").entry("result", "stop_reason") == "time_limit"
    assert len(RecordedRun(desk / "last").parts) == 2


def test_the_list_says_that_a_job_had_no_time_to_search(desk):
    *_, ended = distsolve.watch(distsolve.submit("solve", "uniform:5000", time_limit=0.01, workers=1))
    assert ended.state == "finished" and "had no time to search" in run_cli("jobs", cwd=desk).stdout


# A disk of its own for the jobs, which fills up while one runs.
ON_A_FULL_DISK = """
mkdir disk && mount -t tmpfs -o size=4m none disk || exit 99
export XDG_STATE_HOME=$PWD/disk TMPDIR=$PWD
job=$("$@" submit solve uniform:3000 --time-limit 100 --workers 1)
until [ -e disk/distsolve/jobs-*/$job/best.tour ]; do sleep 0.1; done
cat /dev/zero >disk/filling
"$@" stop $job
"""


def test_a_stop_on_a_full_disk_fails_and_names_the_rescued_tour(desk):
    if reason := why_unavailable():
        go_without(reason)
    done = subprocess.run(
        ["unshare", "--mount", "sh", "-c", ON_A_FULL_DISK, "sh", *COMMAND], capture_output=True, text=True
    )
    (rescued,) = desk.glob("distsolve-*/best.tour")
    assert done.returncode == 1 and f"No space left on device. The tour is in {rescued}." in done.stdout


def test_a_job_waits_for_a_cluster_that_is_down(monkeypatch):
    def refuse(address):
        raise InputError(f"no Ray cluster answers at {address}")

    monkeypatch.setattr(keeper, "survey_cluster", refuse)
    assert keeper._runs_in_the_way("head:6379").startswith("the cluster must come back first")


def test_a_run_that_is_no_job_is_watched_and_stopped_by_its_folder_and_can_go_on_as_one(desk):
    write_points(desk / "a.csv")
    options = ("--time-limit", "inf", "--workers", "1", "--run-dir", "run")
    with subprocess.Popen([*COMMAND, "solve", "a.csv", *options], stderr=subprocess.PIPE, text=True) as run:
        try:
            assert any(" length " in line for line in run.stderr)
            assert stopped_by(desk / "run") == "nothing yet: the run is going"
            stopped = distsolve.stop("run")
            run.wait(60)
        finally:
            run.kill()
    assert (run.returncode, stopped.state, stopped.result["stop_reason"]) == (130, "stopped", "interrupted")
    *_, ended = distsolve.watch(distsolve.submit("resume", "run", time_limit=0.3))
    assert ended.state == "finished" and ended.length <= stopped.length


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan", "uniform:9"], "unknown command for a job 'plan'"),
        (["solve", "absent.tsp"], "cannot read absent.tsp"),
        (["solve", "-"], "cannot read from a pipe"),
        (["solve", "uniform:9", "--time-limt", 5], "No such option"),
        (["solve", "uniform:9", "--time-limit", -5], "time limit"),
        (["solve", "uniform:9", "--algorithm", "absent.py:A"], "cannot load the algorithm"),
        (["solve", "uniform:9", "--address", "a:1"], "takes no --address"),
        (["solve", "uniform:9", "--output", "run.json"], "keeps such names"),
        (["solve", "uniform:9", "--output", ".."], "keeps such names"),
        (["solve", "uniform:9", "--run-dir", ".."], "holds other files"),
        (["solve", "uniform:abc"], "uniform:abc"),
        (["solve", [[0, 1], [2, 3]]], "not a list"),
        (["scale", "uniform:9", "--workers", "a,b"], "--workers takes whole numbers"),
        (["bench", "uniform:9", "--time-limit", -1], "time limit"),
        (["resume", "../elsewhere"], "is not a run folder"),
        (["resume", "absent-1234"], "there is no job"),
    ],
)
def test_a_mistake_is_refused_before_there_is_a_job(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        distsolve.submit(*arguments)
    assert not (tmp_path / "state").exists()
