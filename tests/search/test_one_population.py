"""One population over several workers: dealing between threads, and checkpoints."""

import os
import signal
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import pytest

import distsolve
from distsolve.algorithms.eax import EdgeAssembly
from distsolve.algorithms.work import count_work
from distsolve.kernels.packing import unpacked
from distsolve.runs.journal_file import JournalWriter
from distsolve.runs.population_file import read_population
from distsolve.runs.recorded_run import RecordedRun
from distsolve.search.job_log import JobLog
from tests.algorithms.test_skews import travel_times
from tests.support import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("work_clock")]
MEMBERS = 12


def hoarder(dies=None, builds=True):
    """An algorithm whose members never change, so that each can be told by its tour. It travels by value."""

    class Hoarder(distsolve.DealingAlgorithm):
        def __init__(self, task):
            super().__init__(task)
            self.tours, self.seen, self.censuses, self.is_new = [], set(), set(), True
            self.steps = 100

        def step(self, progress):
            # An island that replaces a lost one builds nothing, however soon it starts.
            is_replacement = dies is not None and self.task.island >= 3
            if builds and self.is_new and progress < 0.3 and not is_replacement:
                size = self.task.problem.size
                self.add_members([self.task.random.permutation(size).astype(np.int32) for _ in range(MEMBERS)])
            self.is_new = False
            # Rounds are short while the actors start, and the last is the one that counts.
            is_due = dies is not None and self.task.island == 0 and progress > 0.15 and self.task.seconds > 5
            if is_due and not dies.exists():
                dies.write_text(str(len(self.tours)))
                os.kill(os.getpid(), signal.SIGKILL)
            # This moves the work clock.
            count_work(2_000_000)
            time.sleep(0.005)

        def elites(self, count):
            return [self.task.tour]

        def members(self):
            return self.tours

        def remove_members(self, indices):
            self.tours = [tour for index, tour in enumerate(self.tours) if index not in indices]

        def add_members(self, tours):
            self.tours += tours
            self.seen |= {tour.tobytes() for tour in tours}

        def census(self):
            return bytes([self.task.island])

        def receive_census(self, census):
            self.censuses.add(census)

        def state(self):
            return {"held": len(self.tours), "seen": len(self.seen), "censuses": len(self.censuses)}

    return Hoarder


def last_states(folder):
    return {each.island: each.state for each in RecordedRun(folder).states}


def interrupt_after(seconds):
    return lambda progress: progress.seconds > seconds and signal.raise_signal(signal.SIGINT)


def saved_members(folder):
    """In the problem's own numbers."""
    (shard,) = read_population(folder / "population.parquet").shards
    return sorted(
        shard.cities[unpacked(each, len(shard.cities))].tolist() for each in shard.members(0, shard.member_count)
    )


def population_run(instance, folder, workers=2, **options):
    """A run that is interrupted some jobs into a population's round. A second signal skips the converging."""

    def stop(_):
        stage, jobs = None, 0
        for _, entry in (call.args for call in journal.call_args_list):
            stage, jobs = (entry["stage"], 0) if "stage" in entry else (stage, jobs + (entry["kind"] == "job"))
            jobs -= entry.get("is_filler", False)
        has_members = states.called and states.call_args.args[-1] != 0
        if stage and stage["kicks_per_city"] is None and stage["seconds"] > 1 and jobs >= 3 * workers and has_members:
            for _ in range(2):
                # Signals that come closer together count as one.
                time.monotonic.spend(0.06)
                signal.raise_signal(signal.SIGINT)

    # A longer run would start Ray.
    options |= {"time_limit": 11, "workers": workers, "seed": 1, "run_dir": folder, "on_progress": stop}
    # The journal's file lags behind the run.
    with (
        mock.patch.object(JournalWriter, "add", autospec=True, side_effect=JournalWriter.add) as journal,
        mock.patch.object(JobLog, "state", autospec=True, side_effect=JobLog.state) as states,
    ):
        return distsolve.solve(instance, **options)


def test_threads_deal_a_users_members_and_censuses(tmp_path):
    distsolve.solve("uniform:200", algorithm=hoarder(), workers=3, islands=3, rounds=1, run_dir=tmp_path)
    states = last_states(tmp_path).values()
    assert [(each["whole_population"], each["censuses"]) for each in states] == [(3 * MEMBERS, 2)] * 3
    assert all(each["seen"] > 2 * MEMBERS for each in states)
    assert not (tmp_path / "population.parquet").exists()


def test_each_member_is_saved_once_and_comes_back_on_any_number_of_workers(tmp_path):
    population_run("uniform:200", tmp_path, algorithm=hoarder(), workers=3)
    algorithm = hoarder(builds=False)
    members = saved_members(tmp_path)
    assert len({tuple(tour) for tour in members}) == len(members) == 3 * MEMBERS
    for workers in (5, 1):
        distsolve.resume(tmp_path, algorithm=algorithm, workers=workers, on_progress=interrupt_after(0.5))
        assert saved_members(tmp_path) == members
    assert distsolve.resume(tmp_path, algorithm=algorithm, time_limit=2).stop_reason == "time_limit"
    assert not (tmp_path / "population.parquet").exists()


@pytest.mark.parametrize("kind", ["whole", "shards", "asymmetric", "open"])
def test_the_default_solver_goes_on_with_its_population(tmp_path, caplog, work_clock, kind):
    instance = np.random.default_rng(0).integers(1, 1000, (400, 400)) if kind == "asymmetric" else "uniform:9000"
    options = {"shards": {"params": {"shard_cities": 4500}}, "open": {"open": True}}.get(kind, {})
    # A slow machine leaves much to gain for the one that goes on.
    work_clock.seconds_per_unit = 5
    first = population_run(instance, tmp_path, **options)
    saved, earlier = read_population(tmp_path / "population.parquet"), len(RecordedRun(tmp_path).dealings)
    work_clock.seconds_per_unit = 1
    resumed = distsolve.resume(tmp_path, workers=3, time_limit=3)
    restored = [each for each in RecordedRun(tmp_path).dealings[earlier:] if each.from_island is None]
    assert len(saved.shards) == (2 if kind == "shards" else 1)
    assert sum(each.members for each in restored) == sum(shard.member_count for shard in saved.shards) > 0
    assert resumed.length <= first.length and (kind == "asymmetric" or resumed.length < first.length)
    assert not caplog.text


def test_a_population_that_was_saved_with_two_nodes_for_each_city_goes_on(tmp_path, caplog, monkeypatch):
    """The released versions had no skews."""
    with monkeypatch.context() as patch:
        patch.setattr(EdgeAssembly, "takes_skews", False)
        population_run(travel_times(400), tmp_path)
    saved, earlier = read_population(tmp_path / "population.parquet"), len(RecordedRun(tmp_path).dealings)
    distsolve.resume(tmp_path, time_limit=2)
    restored = [each for each in RecordedRun(tmp_path).dealings[earlier:] if each.from_island is None]
    assert (len(saved.tour), caplog.text) == (800, "")
    assert sum(each.members for each in restored) == saved.shards[0].member_count > 0


def test_a_damaged_or_foreign_population_gives_way_to_the_best_tour(tmp_path, caplog):
    population_run("uniform:3000", tmp_path / "other")
    first, path = population_run("clustered:3000", tmp_path / "run"), tmp_path / "run" / "population.parquet"
    # The damage goes into the saved tour. Elsewhere it may meet bytes that are zero already, or that nothing reads.
    data = path.read_bytes()
    middle = data.index(read_population(path).tour.astype("<i4").tobytes()) + 1000
    kept = {each: each.read_bytes() for each in path.parent.iterdir()}
    for content, cause in (
        (data[:-20], "cannot be read"),
        (data[:middle] + bytes(100) + data[middle + 100 :], "a checksum is wrong"),
        ((tmp_path / "other" / "population.parquet").read_bytes(), "holds no tour of this instance"),
    ):
        caplog.clear()
        for each, original in (kept | {path: content}).items():
            each.write_bytes(original)
        assert distsolve.resume(path.parent, time_limit=0.3).length <= first.length
        assert cause in caplog.text and "Going on from the best tour" in caplog.text


KILLED = """
import os, signal, time, distsolve
from tests.search.test_one_population import hoarder
from tests.work_clock import WorkClock

time.monotonic = WorkClock(seconds_per_unit=10)

def die_once_saved(progress):
    if os.path.exists("run/population.parquet"):
        os.kill(os.getpid(), signal.SIGKILL)

distsolve.solve("uniform:200", algorithm=hoarder(), workers=2, time_limit=30, run_dir="run", on_progress=die_once_saved)
"""


def test_a_killed_run_goes_on_with_the_population_that_it_saved_in_passing(tmp_path):
    done = subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert done.returncode == -signal.SIGKILL
    members = saved_members(tmp_path / "run")
    distsolve.resume(tmp_path / "run", algorithm=hoarder(builds=False), workers=3, on_progress=interrupt_after(1))
    assert len(members) == 2 * MEMBERS and saved_members(tmp_path / "run") == members
