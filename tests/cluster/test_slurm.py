"""The batch script, under a real Slurm of three unequal nodes."""

import json
import os
import re
import shutil
import time
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from cluster import namespace_slurm
from distsolve import load_instance, solve
from distsolve.formats.tour_file import read_tour
from distsolve.reports.facts import summary_table
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runs.status import read_status
from tests.cluster.conftest import require_tools
from tests.support import ROOT, dozing_in

SCRIPT, SPEC = ROOT / "cluster" / "slurm.sbatch", "uniform:3000"
# Moves the clock of an array's second task on by an hour, once there is a file of this name in the job's folder.
LATE = """
import os, sys, time
if "slurm" in sys.orig_argv and "run" in sys.orig_argv and os.environ["SLURM_ARRAY_TASK_ID"] == "2":
    time.monotonic = lambda now=time.monotonic: now() + 3600 * os.path.exists("late")
"""
# Stops the clock of `slurm run`, so that a slow start neither shortens the search nor brings on the job's margin.
STILL = """
import sys, time
if "slurm" in sys.orig_argv and "run" in sys.orig_argv:
    time.monotonic = lambda: 0.0
"""
# Stands for a container, which fails on one node and hangs on another.
GATE = """
case $SLURMD_NODENAME in node2) echo "no such image" >&2; exit 7;; esac
until [ -e open ]; do sleep 0.2; done
exec "$@"
"""


@pytest.fixture(scope="module")
def started_slurm(network):
    require_tools(namespace_slurm.TOOLS)
    return namespace_slurm.Slurm(network)


@pytest.fixture
def slurm(started_slurm):
    """After each test, no node may hold a process or a file that it did not hold before."""

    def traces():
        hosts = started_slurm.hosts.values()
        # Libraries keep their settings in the home folder, which is also the temporary one.
        files = [path for host in hosts for path in host.folder.iterdir() if path.name not in (".cache", ".config")]
        files += [*Path("/tmp").glob("ds*"), *Path("/tmp").glob("ray*")]
        return {process.pid: process.cmdline() for host in hosts for process in host.daemons()}, sorted(files)

    before = traces()
    yield started_slurm
    started_slurm.cancel_jobs()
    time.sleep(0.5)
    assert traces() == before


def with_command(slurm, name, script):
    """The PATH of a job in which a shell script stands in for one of Slurm's commands."""
    (folder := slurm.work / f"bin-{time.time_ns()}").mkdir()
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)
    return {"PATH": f"{folder}:{slurm.run('printenv', 'PATH')}"}


def with_site_code(slurm, code):
    """The PYTHONPATH of a job in which every Python runs this code first."""
    (folder := slurm.work / f"site-{time.time_ns()}").mkdir()
    (folder / "sitecustomize.py").write_text(code)
    return {"PYTHONPATH": f"{folder}:{os.environ.get('PYTHONPATH', '')}"}


def record_of(folder):
    return json.loads((folder / "run.json").read_text())


def wait_for(slurm, job, text):
    while text not in slurm.log(job):
        assert slurm.is_queued(job) and slurm.log(job).count("Waiting for") < 4, slurm.log(job)
        time.sleep(0.3)


def assert_clean(log):
    said = re.sub(r"projected search \(s\) +error", "", log)  # A table's heading.
    assert not re.search(r"error|killed|traceback|warning|lost|srun", said, re.IGNORECASE), log


def test_a_job_that_fills_its_time_exits_with_0(slurm):
    # Of 21 s, the margin takes 15, and 5 are to spare.
    short = with_command(slurm, "squeue", 'echo "$SLURM_JOB_ID 0:21"')
    job = slurm.submit("--nodes=1", SCRIPT, SPEC, **short, **with_site_code(slurm, STILL))
    assert slurm.exit_code(job) == 0, slurm.log(job)
    record = record_of(slurm.work / "distsolve-runs" / f"slurm-{job}")
    assert (record["settings"]["time_limit"], record["result"]["stop_reason"]) == (1, "time_limit")
    assert "resumed" not in record


def test_a_job_takes_its_time_and_cores_and_after_it_is_cancelled_the_next_goes_on(slurm):
    grant, dozing = ("--time=10", "--hint=nomultithread", "--mem-per-cpu=1000"), dozing_in(slurm.work)
    job, folder = slurm.submit(*grant, SCRIPT, SPEC, dozing, RUN_DIR="cancelled"), slurm.work / "cancelled"
    wait_for(slurm, job, "4 workers on Ray")
    assert 300 < record_of(folder)["settings"]["time_limit"] < 600 - 18
    nodes = record_of(folder)["plan"]["nodes"]
    assert [node["workers"] for node in nodes] == [1, 2, 1]
    assert [round(node["usable_bytes"] / 2**20, -2) for node in nodes] == [1000, 2000, 1000]
    slurm.run("scancel", job)
    slurm.exit_code(job)
    stopped, instance = record_of(folder)["result"], load_instance(SPEC)
    assert stopped["stop_reason"] == "interrupted" and (folder / "checkpoint.parquet").exists()
    assert instance.tour_length(read_tour(folder / "best.tour", instance)) == stopped["length"]

    other = slurm.submit(SCRIPT, "uniform:9", RUN_DIR="cancelled")
    assert slurm.exit_code(other) == 2 and f"holds a run of {SPEC}" in slurm.log(other)
    job = slurm.submit("--nodes=2", SCRIPT, SPEC, dozing, "--time-limit", 3, RUN_DIR="cancelled")
    assert slurm.exit_code(job) == 0, slurm.log(job)
    assert_clean(slurm.log(job))
    assert record_of(folder)["result"]["stop_reason"] == "time_limit"
    assert len(record_of(folder)["resumed"]) == 1 and record_of(folder)["result"]["length"] <= stopped["length"]
    facts = dict(summary_table(RecordedRun(folder), None, "").rows)
    assert facts["workers"].startswith("4; after a resume, ") and facts["peak memory"].count("iB") == 2


def test_an_arrays_last_task_goes_on_by_itself_after_its_margin_and_leaves_the_other_alone(slurm):
    # That task runs out of time, is then pre-empted, and ends its run at the third start.
    options = (dozing_in(slurm.work), "--time-limit", 45, "--run-dir", "long", "--workers", 1)
    array, last = ("--array=1-2", "--output=slurm-%j.out"), slurm.work / "long" / "task-2"
    job = slurm.submit(*array, "--nodes=1", "--time=10", SCRIPT, SPEC, *options, **with_site_code(slurm, LATE))
    wait_for(slurm, job, "s left")
    (slurm.work / "late").touch()
    wait_for(slurm, job, "time is nearly up")
    (slurm.work / "late").unlink()
    wait_for(slurm, job, "goes back in the queue")
    assert record_of(last)["result"]["stop_reason"] == "interrupted"
    while not record_of(last).get("resumed"):
        assert slurm.is_queued(job), slurm.log(job)
        time.sleep(0.2)
    slurm.run("scontrol", "requeue", f"{job}_2")
    assert slurm.exit_code(job) == 0, slurm.log(job)
    first, record = record_of(last.with_name("task-1")), record_of(last)
    limits = [each["settings"]["time_limit"] for each in record["resumed"]]
    assert record["result"]["stop_reason"] == "time_limit"
    assert len(limits) == 2 and max(limits) < 45
    assert "resumed" not in first and (first["settings"]["seed"], record["settings"]["seed"]) == (1, 2)
    pooled = solve(SPEC, initial_tour=last.parent, algorithm="ilk", work_limit=0.01, workers=1)
    assert pooled.length <= min(each["result"]["length"] for each in (first, record))


def test_a_run_begins_without_bad_nodes_takes_a_late_one_and_outlives_it(slurm):
    (slurm.work / "a gate").write_text(GATE)
    options = (dozing_in(slurm.work), "--command", "sh 'a gate' distsolve", "--run-dir", "hardy")
    job, folder = slurm.submit("--time=4", "--hint=nomultithread", SCRIPT, SPEC, *options), slurm.work / "hardy"
    wait_for(slurm, job, "1 worker on Ray")
    assert all(each in slurm.log(job) for each in ("no such image", "goes on without node2", "begins without node3"))
    (slurm.work / "open").touch()
    wait_for(slurm, job, "2 workers on Ray")
    late = slurm.hosts["node3"].address
    while not any(node.name == late and node.busy_workers for node in read_status(folder).nodes):
        assert slurm.is_queued(job), slurm.log(job)
    slurm.run("scontrol", "update", "nodename=node3", "state=down", "reason=test")
    try:
        wait_for(slurm, job, f"A worker on {late} was lost")
        while [node.name for node in read_status(folder).nodes if node.is_lost] != [late]:
            assert slurm.is_queued(job), slurm.log(job)
        slurm.run("distsolve", "stop", folder)
    finally:
        slurm.run("scontrol", "update", "nodename=node3", "state=resume")
    assert slurm.exit_code(job) == 130 and "resumed" not in record_of(folder), slurm.log(job)
    assert dict(summary_table(RecordedRun(folder), None, "").rows)["nodes lost"].startswith(f"{late} after ")


def test_one_job_gives_a_scaling_study_and_waits_for_a_slow_node(slurm):
    slow = with_command(slurm, "srun", f'case "$*" in *node3*) sleep 8;; esac; exec {shutil.which("srun")} "$@"')
    options = ("--repeats", 1, "--rounds", 1, "--param", "shard_cities=250", "--algorithm", "ilk", "--output", "study")
    job = slurm.submit("--threads-per-core=1", SCRIPT, "scale", "uniform:1000", *options, **slow)
    assert slurm.exit_code(job) == 0, slurm.log(job)
    assert_clean(slurm.log(job))
    assert "on nodes that share one machine" in slurm.log(job) and "the same tour at every point" in slurm.log(job)
    rows = pq.read_table(slurm.work / "study" / "measurements.parquet").to_pylist()
    assert sorted((row["nodes"], row["workers"]) for row in rows) == [(1, 1), (2, 3), (3, 4)]
    widest = RecordedRun(slurm.work / "study" / "runs" / "point2-repeat0")
    assert {each.node for each in widest.jobs} == {host.address for host in slurm.hosts.values()}


def test_a_failed_srun_ends_a_study_of_nodes_and_names_its_node(slurm):
    script = f'case "$*" in *node2*) echo "no such account" >&2; exit 7;; esac; exec {shutil.which("srun")} "$@"'
    job = slurm.submit(SCRIPT, "scale", SPEC, **with_command(slurm, "srun", script))
    assert slurm.exit_code(job) == 1
    assert "srun for node node2 ended with code 7\n  no such account" in slurm.log(job)


def test_a_wrong_option_is_refused_before_any_node_starts(slurm):
    job = slurm.submit(SCRIPT, SPEC, "--time-limt", 5)
    assert slurm.exit_code(job) == 2
    assert "--time-limt" in slurm.log(job) and "The cluster has" not in slurm.log(job)
