import json
import os

import pytest
import typer.main

from distsolve.cli.app import app
from distsolve.cli.job_command import JobCommand, node_counts
from distsolve.runtime.cluster.ray_settings import object_store_bytes
from distsolve.runtime.host.machine import usable_cores, within_grant
from distsolve.runtime.launchers.slurm_job import Job, cores_by_node, seconds_in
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


def test_the_plan_keeps_within_the_jobs_memory(tmp_path):
    done = run_cli("plan", "uniform:3000000", cwd=tmp_path, env=os.environ | {"SLURM_MEM_PER_NODE": "200"})
    assert done.returncode == 2 and "200 MiB" in done.stderr


def test_the_command_prints_the_script_and_refuses_to_run_outside_a_job(tmp_path):
    assert run_cli("slurm", "script", cwd=tmp_path).stdout == (ROOT / "cluster" / "slurm.sbatch").read_text()
    done = run_cli("slurm", "run", "uniform:9", cwd=tmp_path)
    assert done.returncode == 2 and "for a Slurm batch job" in done.stderr


def command_for(line):
    context = typer.Context(typer.main.get_command(app))
    name, _, *arguments = JobCommand(context, line.split(), Job("7", "a", {"b": 1}, None)).arguments("a:1", 99)
    return " ".join([name, *arguments])


@pytest.mark.parametrize(
    ("line", "command"),
    [
        ("uniform:9", "solve --time-limit=99 --run-dir=distsolve-runs/slurm-7 uniform:9"),
        ("solve uniform:9 --rounds 2 --run-dir r", "solve uniform:9 --rounds 2 --run-dir r"),
        ("uniform:9 --time-limit=5 --run-dir r", "solve uniform:9 --time-limit=5 --run-dir r"),
        ("scale uniform:9", "scale --nodes=1,2 uniform:9"),
        ("scale uniform --sizes 9,99", "scale uniform --sizes 9,99"),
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
        ("interrupted", "", "resume r"),
        ("time_limit", "uniform:9 --time-limit 500", "resume --time-limit=500.0 -- r"),
        ("time_limit", "uniform:9", "resume --time-limit=99 -- r"),
    ],
)
def test_a_run_goes_on_with_its_time_left_or_a_new_limit(stop_reason, line, command, tmp_path, monkeypatch):
    instance = {"source": "uniform:9", "distance": None, "fingerprint": ""}
    settings = {"algorithms": [], "seed": 1, "time_limit": 500}
    record = {"format_version": 1, "instance": instance, "settings": settings, "result": {"stop_reason": stop_reason}}
    (tmp_path / "r").mkdir()
    (tmp_path / "r" / "run.json").write_text(json.dumps(record))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RUN_DIR", "r")
    assert command_for(line) == command
