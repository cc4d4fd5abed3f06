import contextlib
import json
import os
from types import SimpleNamespace

import psutil
import pytest

from distsolve import InputError
from distsolve.cli.slurm_command import SlurmCommand, node_counts
from distsolve.host.machine import usable_cores, within_grant
from distsolve.machines.cluster.ray_settings import object_store_bytes
from distsolve.machines.launchers import slurm
from distsolve.machines.launchers.slurm_job import Allocation, ArrayTask, cores_by_node, current_job, seconds_in
from distsolve.runs.status import STOPPED, RunStatus, Writer, write_status
from tests.support import ROOT, run_cli

MIB = 2**20


def test_slurms_ways_of_writing_times_and_cores():
    times = {"0:59": 59, "2:00:01\n": 7201, "3-01:02:03": 262923, "UNLIMITED": None, "INVALID": None}
    assert {text: seconds_in(text) for text in times} == times
    assert cores_by_node("72(x2),36") == [72, 72, 36]
    assert (node_counts(3), node_counts(12)) == ([1, 2, 3], [1, 2, 4, 8, 12])


def test_cores_and_memory_are_those_of_the_job(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    assert usable_cores() == 1
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4096")
    assert usable_cores() <= len(os.sched_getaffinity(0))
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert within_grant(2**40) == 2**40
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "2")
    assert (within_grant(2**40), within_grant(5)) == (8192 * MIB, 5)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "960")
    assert (object_store_bytes(1), object_store_bytes(64)) == (96 * MIB, 120 * MIB)


@pytest.mark.slow
def test_the_plan_keeps_within_the_jobs_memory(tmp_path):
    done = run_cli("plan", "uniform:3000000", cwd=tmp_path, env=os.environ | {"SLURM_MEM_PER_NODE": "200"})
    assert done.returncode == 2 and "200 MiB" in done.stderr


def test_the_command_prints_the_script_and_refuses_to_run_outside_a_job(tmp_path):
    assert run_cli("slurm", "script", cwd=tmp_path).stdout == (ROOT / "cluster" / "slurm.sbatch").read_text()
    done = run_cli("slurm", "run", "uniform:9", cwd=tmp_path)
    assert done.returncode == 2 and "for a Slurm batch job" in done.stderr


def command_for(line, is_requeued=False, task=None, splits_array=True):
    job = Allocation("7", "a", {"b": 1}, None, is_requeued, task)
    arguments = SlurmCommand(line.split(), job, splits_array=splits_array).arguments("a:1", 99)
    arguments.remove("--address=a:1")
    return " ".join(arguments)


@pytest.fixture
def saved_run(tmp_path, monkeypatch):
    """Makes the job's folder, r, hold a run that has stopped for a given reason."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RUN_DIR", "r")

    def save(stop_reason, status=None, **settings):
        instance = {"source": "uniform:9", "distance": None, "fingerprint": ""}
        settings = {"algorithms": [], "seed": 1, "time_limit": 500} | settings
        record = {
            "format_version": 1,
            "instance": instance,
            "settings": settings,
            "result": {"stop_reason": stop_reason},
        }
        (tmp_path / "r").mkdir(exist_ok=True)
        (tmp_path / "r" / "run.json").write_text(json.dumps(record))
        if status is not None:
            write_status(tmp_path / "r", RunStatus(STOPPED, length=1, **status), Writer.of(psutil.Process()))

    return save


@pytest.mark.parametrize(
    ("line", "command"),
    [
        ("uniform:9", "solve --time-limit=99 --run-dir=distsolve-runs/slurm-7 -- uniform:9"),
        ("solve uniform:9 --rounds 2 --run-dir r", "solve --rounds=2 --run-dir=r -- uniform:9"),
        ("uniform:9 --time-limit=5 --run-dir r", "solve --time-limit=5.0 --run-dir=r -- uniform:9"),
        ("scale uniform:9", "scale --nodes=1,2 --output=distsolve-runs/slurm-7 -- uniform:9"),
        ("scale uniform --sizes 9,99", "scale --sizes=9,99 --output=distsolve-runs/slurm-7 -- uniform"),
    ],
)
def test_the_job_adds_only_what_the_user_left_out(line, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command_for(line) == command


@pytest.mark.parametrize(
    ("stop_reason", "line", "command"),
    [
        ("interrupted", "uniform:9 --time-limit 500", "resume -- r"),
        ("interrupted", "uniform:9 --time-limit 20 --json", "resume --time-limit=20.0 --json -- r"),
        ("interrupted", "", "resume -- r"),
        ("time_limit", "uniform:9 --time-limit 500", "resume --time-limit=500.0 -- r"),
        ("time_limit", "uniform:9", "resume --time-limit=99 -- r"),
    ],
)
def test_a_run_goes_on_with_its_time_left_or_a_new_limit(stop_reason, line, command, saved_run):
    saved_run(stop_reason)
    assert command_for(line) == command


@pytest.mark.parametrize("line", ["uniform:9 --time-limit 20", "uniform:9 --run-dir r", "resume r --time-limit 20"])
def test_a_requeued_job_does_not_count_its_limit_again(line, saved_run):
    saved_run("interrupted")
    assert command_for(line, is_requeued=True) == "resume -- r"


@pytest.mark.parametrize(
    ("line", "before", "after", "outcome"),
    [
        ("uniform:9", None, {"seconds_left": 30}, "done"),
        ("uniform:9 --time-limit inf", None, {}, "done"),
        ("uniform:9 --time-limit 500", None, {"seconds_left": 2}, "done"),
        ("uniform:9 --time-limit 500", None, {"seconds_left": 300}, "requeue"),
        ("uniform:9 --time-limit 500", {"seconds_left": 300}, {"seconds_left": 100}, "requeue"),
        ("uniform:9 --time-limit 500", {"seconds_left": 300}, {"seconds_left": 300}, "stuck"),
        ("uniform:9 --time-limit 900", {"seconds_left": 300}, {"seconds_left": 700}, "requeue"),
        ("uniform:9 --rounds 9", None, {"round": 0}, "stuck"),
        ("uniform:9 --rounds 9", {"round": 2}, {"round": 3}, "requeue"),
        ("uniform:9 --rounds 9", {"round": 3}, {"round": 3}, "stuck"),
        ("scale uniform:9", None, {"seconds_left": 2}, "stuck"),
    ],
)
def test_what_follows_a_stop_at_the_margin(line, before, after, outcome, saved_run):
    if before is not None:
        saved_run("interrupted", before)
    command = SlurmCommand(line.split(), Allocation("7", "a", {"b": 1}, None))
    saved_run("interrupted", after, endless="inf" in line)
    assert ("done" if command.is_done_as_planned() else "requeue" if command.has_got_further() else "stuck") == outcome


@pytest.mark.parametrize(
    ("is_done", "has_got_further", "code", "requeues"),
    [(True, True, 0, 0), (False, False, 130, 0), (False, True, 130, 1)],
)
def test_the_exit_code_at_the_margin_where_slurm_will_not_requeue(is_done, has_got_further, code, requeues):
    asked = []
    job = SimpleNamespace(requeue=lambda: asked.append(True))
    work = SimpleNamespace(is_done_as_planned=lambda: is_done, has_got_further=lambda: has_got_further)
    assert (slurm.end_at_margin(job, work), len(asked)) == (code, requeues)


TASK = ArrayTask("5", 13, range(10, 20, 3))


@pytest.mark.parametrize(
    ("line", "command"),
    [
        ("uniform:9 --rounds 2", "solve --rounds=2 --seed=13 --run-dir=distsolve-runs/slurm-5/task-13 -- uniform:9"),
        (
            "uniform:9 --rounds 2 --seed 100 --run-dir r --output o/a.tour.gz",
            "solve --rounds=2 --seed=113 --output=o/a-task-13.tour.gz --run-dir=r/task-13 -- uniform:9",
        ),
        ("scale uniform:9 --workers 1 --output s", "scale --workers=1 --seed=40 --output=s/task-13 -- uniform:9"),
        ("bench uniform:9 --output s", "bench --share=2/4 --output=s -- uniform:9"),
    ],
)
def test_each_task_of_an_array_gets_its_own_part(line, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert sorted(command_for(line, task=TASK).split()) == sorted(command.split())


def test_a_task_resumes_only_its_own_run(saved_run, tmp_path, caplog):
    saved_run("interrupted")
    with pytest.raises(InputError, match="r holds one run"):
        command_for("uniform:9", task=TASK)
    assert command_for("", task=TASK, splits_array=False) == "resume -- r" and "--split-array" in caplog.text
    (tmp_path / "r" / "task-13").mkdir()
    (tmp_path / "r" / "run.json").rename(tmp_path / "r" / "task-13" / "run.json")
    assert command_for("uniform:9 --time-limit 500", task=TASK) == command_for("", task=TASK) == "resume -- r/task-13"
    assert "--run-dir=r/task-10" in command_for("uniform:9", task=ArrayTask("5", 10, None))


@pytest.mark.parametrize(("count", "numbers"), [(4, range(10, 20, 3)), (3, None)])
def test_tasks_share_a_study_only_if_each_knows_its_place(count, numbers, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("SLURMD_NODENAME", "a")
    of_task = {"ID": 13, "MIN": 10, "MAX": 19, "STEP": 3, "COUNT": count}
    of_job = {"JOB_ID": 7, "JOB_NUM_NODES": 1, "ARRAY_JOB_ID": 5}
    for name, value in (of_job | {f"ARRAY_TASK_{key}": value for key, value in of_task.items()}).items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert current_job().task == ArrayTask("5", 13, numbers)
    with pytest.raises(InputError, match="as a range") if numbers is None else contextlib.nullcontext():
        command_for("bench uniform:9", task=current_job().task)


@pytest.mark.parametrize(
    ("line", "waits"),
    [("a.tsp", False), ("bench a.tsp", False), ("bench a.tsp --nodes 1,2", True), ("bench a.tsp --workers 9999", True)],
)
def test_only_a_study_that_spans_nodes_waits_for_all(line, waits, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert SlurmCommand(line.split(), Allocation("7", "a", {"b": 1}, None)).needs_every_node == waits
