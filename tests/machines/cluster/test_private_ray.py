import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest

from distsolve import load_instance
from distsolve.formats.tour_file import read_tour
from distsolve.host.child import is_alive
from distsolve.runs.population_file import read_population
from distsolve.runs.recorded_run import RecordedRun
from tests.support import COMMAND, DOZING, assert_loopback_only, dozing_in, run_cli

pytestmark = pytest.mark.slow
SPEC = "uniform:12000"


@contextlib.contextmanager
def running(tmp_path, until):
    """A solve in a process group of its own, once a line of its progress has `until` in it."""
    arguments = ["solve", SPEC, "--workers", "2", "--time-limit", "200", "--output", "a.tour", "--json"]
    arguments.append(dozing_in(tmp_path))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *arguments], cwd=tmp_path, start_new_session=True, **pipes) as process:
        try:
            assert any(until in line for line in process.stderr)
            yield process, psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()


def alive(processes):
    return list(filter(is_alive, processes))


def seen_as_actors(processes):
    """Ray rewrites an actor's title at each job, so one reading may miss it."""
    seen = set()
    for _ in range(20):
        seen.update(each for each in alive(processes) if "WorkerActor" in " ".join(each.cmdline()))
        time.sleep(0.02)
    return seen


def ray_folder(processes):
    words = [word for process in processes for word in process.cmdline()]
    return Path(next(word for word in words if word.startswith("--temp_dir=")).partition("=")[2])


def assert_interrupted(process, tmp_path):
    output, errors = process.communicate(timeout=60)
    result, instance = json.loads(output), load_instance(SPEC)
    assert (process.returncode, result["stop_reason"]) == (130, "interrupted")
    assert instance.tour_length(read_tour(tmp_path / "a.tour", instance)) == result["length"]
    assert "Traceback" not in errors
    return result


@pytest.mark.any_ray
def test_a_private_ray_keeps_to_loopback_and_ends_on_ctrl_c(tmp_path):
    with running(tmp_path, "2 workers on Ray") as (process, children):
        assert len(seen_as_actors(children)) == 2
        assert_loopback_only([psutil.Process(process.pid), *children])
        folder = ray_folder(children)
        os.killpg(process.pid, signal.SIGINT)
        result = assert_interrupted(process, tmp_path)
    assert not alive(children)
    assert not folder.exists()
    assert result["peak_memory_bytes"] > 300 * 2**20
    assert pq.read_table(f"{result['run_dir']}/populations.parquet").num_rows > 0


@pytest.mark.parametrize(("until", "send"), [("in-process", os.kill), ("2 workers on Ray", os.killpg)])
def test_sigterm_saves_the_tour_while_ray_starts_and_when_it_hits_the_actors_too(tmp_path, until, send):
    with running(tmp_path, until) as (process, children):
        send(process.pid, signal.SIGTERM)
        assert_interrupted(process, tmp_path)
    assert not alive(children)


def test_a_killed_driver_leaves_no_process_and_a_run_that_can_go_on(tmp_path):
    with running(tmp_path, "2 workers on Ray") as (process, children):
        folder = ray_folder(children)
        os.killpg(process.pid, signal.SIGKILL)
    for _ in range(200):
        if not alive(children):
            break
        time.sleep(0.1)
    assert not alive(children)
    assert not folder.exists()
    (run,), instance = tmp_path.glob("distsolve-runs/*"), load_instance(SPEC)
    saved = instance.tour_length(read_tour(run / "best.tour", instance))
    resumed = run_cli("resume", run, dozing_in(tmp_path), "--time-limit", 1, "--json", cwd=tmp_path)
    assert json.loads(resumed.stdout)["length"] <= saved


def test_threads_hand_their_members_to_the_actors_and_sigterm_saves_them(tmp_path):
    # So large an instance has time for only one round of `eax`, which begins while Ray starts.
    arguments = ["solve", "uniform:60000", "--workers", "2", "--time-limit", "100", "--run-dir", "run"]
    with subprocess.Popen([*COMMAND, *arguments], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            for _ in range(4):
                assert any("2 workers on Ray" in line for line in process.stderr)
            process.terminate()
            assert process.wait(60) == 130
        finally:
            process.kill()
    run = RecordedRun(tmp_path / "run")
    workers = {job.worker for job in run.jobs if job.algorithm == "eax"}
    handed = sum(each.members for each in run.dealings if each.from_island == each.to_island)
    assert workers == {-1, -2, 0, 1}
    (shard,) = read_population(tmp_path / "run" / "population.parquet").shards
    assert 0 < handed <= shard.member_count


def test_a_killed_actor_is_replaced_and_so_is_a_frozen_one(tmp_path):
    with running(tmp_path, "2 workers on Ray") as (process, children):
        killed, frozen = (child for child in children if "WorkerActor" in " ".join(child.cmdline()))
        killed.kill()
        frozen.suspend()
        for text in ("was lost (ActorDiedError)", "was lost (no answer", "2 workers on Ray"):
            assert any(text in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert_interrupted(process, tmp_path)
    assert not alive(children)


def test_the_run_outlives_its_whole_ray(tmp_path):
    with running(tmp_path, "2 workers on Ray") as (process, children):
        psutil.Process(process.pid).children()[0].kill()
        for text in ("Ray is lost", "2 workers in-process"):
            assert any(text in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert_interrupted(process, tmp_path)
    assert not alive(children)


SCRIPT = f"""
import os, signal
import psutil, distsolve
{DOZING}
# A background job starts with SIGINT ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)

def stop_on_ray(progress):
    if progress.actors == 2:
        signal.raise_signal(signal.SIGINT)

for _ in range(2):
    result = distsolve.solve("{SPEC}", algorithm=Dozing, workers=2, time_limit=200, on_progress=stop_on_ray)
    import ray
    assert result.stop_reason == "interrupted"
    assert not ray.is_initialized() and not psutil.Process().children()
assert "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER" not in os.environ
assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
"""


def test_python_can_solve_twice_and_is_left_as_it_was(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True, timeout=240)
    assert (done.returncode, done.stderr) == (0, "")
    assert not list(tmp_path.iterdir())
