import json
import os
import signal
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest

import distsolve
from distsolve import InputError, Instance
from distsolve.algorithms.ilk import IteratedLinKernighan
from distsolve.formats.tour_file import read_tour
from distsolve.formats.tsplib_writer import format_tsplib
from distsolve.runs.checkpoint import read_checkpoint
from tests.support import ROOT, run_cli

SPEC = "clustered:1500"
FIXED = {"rounds": 3, "seed": 2, "params": {"shard_cities": 400, "population": 20}}


def interrupt_in_round(number):
    def interrupt(progress):
        if progress.round >= number:
            signal.raise_signal(signal.SIGINT)

    return interrupt


@pytest.fixture
def stopped(tmp_path):
    """A folder with two checkpoints."""
    distsolve.solve(SPEC, rounds=1, seed=1, run_dir=tmp_path)
    return distsolve.resume(tmp_path, time_limit=0.3)


@pytest.mark.parametrize("round_number", [0, 1, 2])
@pytest.mark.parametrize("options", [FIXED, FIXED | {"params": {"population": 20}, "islands": 2}])
@pytest.mark.slow
def test_fixed_work_comes_to_the_same_tour_after_a_resume(tmp_path, work_clock, options, round_number):
    # A report is due after every job.
    work_clock.seconds_per_unit = 1000
    first = distsolve.solve(SPEC, workers=1, run_dir=tmp_path, on_progress=interrupt_in_round(round_number), **options)
    resumed = distsolve.resume(tmp_path, workers=2)
    assert (first.stop_reason, resumed.stop_reason, resumed.rounds) == ("interrupted", "rounds", 3)
    assert resumed.tour.tolist() == distsolve.solve(SPEC, workers=3, **options).tour.tolist()


@pytest.mark.slow
@pytest.mark.usefixtures("work_clock")
def test_a_timed_run_goes_on_with_its_time_elites_and_trace(tmp_path):
    options = {"time_limit": 3, "workers": 2, "run_dir": tmp_path}
    first = distsolve.solve(
        SPEC, on_progress=lambda now: now.seconds > 1.5 and signal.raise_signal(signal.SIGINT), **options
    )
    checkpoint = read_checkpoint(tmp_path / "checkpoint.parquet", distsolve.load_instance(SPEC))
    assert (checkpoint.seed, checkpoint.best.tolist()) == (first.seed, first.tour.tolist())
    assert checkpoint.seconds_spent + checkpoint.seconds_left == pytest.approx(3, abs=0.1)
    # Islands that are stopped at once may all hand in the same tour.
    assert checkpoint.elites
    resumed = distsolve.resume(tmp_path)
    record, trace = json.loads((tmp_path / "run.json").read_text()), pq.read_table(tmp_path / "trace.parquet")
    assert (resumed.stop_reason, resumed.seed) == ("time_limit", first.seed)
    # The time since the population was saved is given back.
    assert checkpoint.seconds_left <= record["resumed"][0]["settings"]["time_limit"] < 1.5
    assert resumed.length <= first.length
    assert trace["seconds"].to_pylist() == sorted(trace["seconds"].to_pylist())
    assert trace["length"][0].as_py() > first.length


def test_a_run_that_has_ended_says_so_and_does_nothing_more(stopped, caplog, tmp_path):
    record = (stopped.run_dir / "run.json").read_bytes()
    again = distsolve.resume(stopped.run_dir, output=tmp_path / "again.tour")
    assert (again.summary(), again.tour.tolist()) == (stopped.summary(), stopped.tour.tolist())
    assert caplog.messages == ["This run has ended. Give a time limit to search further."]
    assert (stopped.run_dir / "run.json").read_bytes() == record
    assert (tmp_path / "again.tour").read_bytes() == (stopped.run_dir / "best.tour").read_bytes()


def test_a_run_that_leaves_its_cluster_says_so(stopped, caplog):
    record = json.loads((stopped.run_dir / "run.json").read_text())
    record.get("resumed", [record])[-1]["settings"]["address"] = "head:6379"
    record["result"]["workers"] = 48
    (stopped.run_dir / "run.json").write_text(json.dumps(record))
    result = distsolve.resume(stopped.run_dir, time_limit=0.2)
    assert "had 48 worker(s) on a cluster" in caplog.text
    assert result.workers_asked == 48 > result.workers == result.workers_at_end


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-20], lambda data: data[:900] + b"x" + data[901:]]
)
@pytest.mark.slow
def test_a_damaged_checkpoint_gives_way_to_the_previous_one(stopped, caplog, damage):
    latest, previous = (stopped.run_dir / name for name in ("checkpoint.parquet", "checkpoint.previous.parquet"))
    latest.write_bytes(damage(latest.read_bytes()))
    sound = previous.read_bytes()
    assert distsolve.resume(stopped.run_dir, time_limit=0.01).length <= stopped.length
    assert "checkpoint.parquet is damaged" in caplog.text
    assert previous.read_bytes() == sound


def test_with_all_else_damaged_the_saved_tour_is_enough(stopped, caplog):
    for path in (damaged := list(stopped.run_dir.glob("*.parquet"))):
        path.write_bytes(b"PAR1")
    assert distsolve.resume(stopped.run_dir, time_limit=0.01).length <= stopped.length
    assert caplog.text.count("is damaged") == len(damaged) > 3


def test_a_changed_or_moved_instance(tmp_path):
    path, text = tmp_path / "a.tsp", format_tsplib(distsolve.load_instance("uniform:50"))
    path.write_text(text)
    first = distsolve.solve(path, rounds=1, run_dir=tmp_path / "run", distance="exact")
    path.write_text(text.replace("\n7 ", "\n7 1"))
    with pytest.raises(InputError, match=r"a\.tsp has changed"):
        distsolve.resume(tmp_path / "run")
    path.unlink()
    with pytest.raises(InputError, match="is gone"):
        distsolve.resume(tmp_path / "run")
    (tmp_path / "b.tsp").write_text(text)
    assert distsolve.resume(tmp_path / "run", instance=tmp_path / "b.tsp").length == first.length
    assert distsolve.resume(tmp_path / "run").length == first.length


@pytest.mark.parametrize("kind", ["points", "asymmetric"])
def test_an_instance_from_memory_is_kept_in_the_folder(tmp_path, kind):
    values = np.random.default_rng(0).random((30, 2 if kind == "points" else 30))
    instance = (Instance.from_points if kind == "points" else Instance.from_matrix)(values, fixed_edges=[(3, 9)])
    first = distsolve.solve(instance, rounds=1, run_dir=tmp_path)
    resumed = distsolve.resume(tmp_path, time_limit=0.2)
    instance.check_tour(resumed.tour)
    assert instance.tour_length(resumed.tour) == resumed.length <= first.length


def test_a_folder_in_use_is_refused(tmp_path):
    refusals = []

    def intrude(progress):
        refusals.append(run_cli("resume", tmp_path, cwd=tmp_path))
        signal.raise_signal(signal.SIGINT)

    distsolve.solve(SPEC, rounds=9, workers=1, run_dir=tmp_path, on_progress=lambda now: refusals or intrude(now))
    assert (refusals[0].returncode, refusals[0].stderr) == (2, f"error: another run is using {tmp_path}\n")


def test_a_users_algorithm_must_be_named_again(tmp_path):
    class Mine(IteratedLinKernighan):
        pass

    distsolve.solve("uniform:50", algorithm=Mine, rounds=1, run_dir=tmp_path)
    with pytest.raises(InputError, match="this run uses Mine"):
        distsolve.resume(tmp_path)
    assert distsolve.resume(tmp_path, algorithm=Mine).algorithm == "Mine"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "is not a run folder"),
        ('{\n"format_version": ', "run.json, line 2"),
        ("[]", "damaged"),
        ('{\n"name": "Zoë"}', "line 2: the record is not UTF-8"),
        ('{"format_version": 1, "instance": {}}', "damaged"),
        ('{"format_version": 99}', "newer distsolve"),
    ],
)
def test_a_bad_record(tmp_path, text, message):
    if text:
        (tmp_path / "run.json").write_text(text, "cp1252")
    with pytest.raises(InputError, match=message):
        distsolve.resume(tmp_path)


def test_a_bad_setting_is_laid_to_the_record_only_if_it_is_there(stopped):
    with pytest.raises(InputError, match=r"^workers must be"):
        distsolve.resume(stopped.run_dir, workers=0)
    record = stopped.run_dir / "run.json"
    record.write_text(record.read_text().replace('"quadrant"', '"QUADRANT"'))
    with pytest.raises(InputError, match=r"run\.json: parameter candidate_rule must be"):
        distsolve.resume(stopped.run_dir)


KILLED_IN_A_WRITE = f"""
import os, signal, time, distsolve
from distsolve.runs import folder, row_files
from tests.work_clock import WorkClock

# No checkpoint is written until pyarrow has loaded, which may take as long as this whole search.
row_files.load_writer()
# A save is due after every few jobs.
time.monotonic = WorkClock(seconds_per_unit=1000)
write, writes = folder.write_checkpoint, []

def write_and_die(file, checkpoint):
    write(file, checkpoint)
    writes.append(checkpoint.round)
    if len(writes) > 1 and checkpoint.round >= 1:
        file.truncate(file.tell() // 2)
        os.kill(os.getpid(), signal.SIGKILL)

folder.write_checkpoint = write_and_die
distsolve.solve("{SPEC}", workers=1, run_dir="run", **{FIXED})
"""


@pytest.mark.slow
def test_a_driver_killed_in_the_middle_of_a_write(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    killed = subprocess.run([sys.executable, "-c", KILLED_IN_A_WRITE], cwd=tmp_path, env=environment)
    assert killed.returncode == -signal.SIGKILL
    assert list((tmp_path / "run").glob(".*.partial"))
    done = run_cli("resume", "run", "--output", "a.tour", cwd=tmp_path)
    assert (done.returncode, "damaged" in done.stderr) == (0, False)
    assert not list((tmp_path / "run").glob(".*.partial"))
    resumed = read_tour(tmp_path / "a.tour", distsolve.load_instance(SPEC))
    assert resumed.tolist() == distsolve.solve(SPEC, **FIXED).tour.tolist()
