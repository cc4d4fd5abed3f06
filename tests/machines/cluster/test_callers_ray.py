import itertools
import os
import signal
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import distsolve
from distsolve.algorithms.eax import EdgeAssembly
from distsolve.algorithms.ilk import IteratedLinKernighan
from distsolve.machines.cluster.ray_executor import RayExecutor
from distsolve.runs.recorded_run import RecordedRun
from tests.search.test_one_population import MEMBERS, hoarder, last_states
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("callers_ray")
EXAMPLE = f"{ROOT / 'examples' / 'reversals.py'}:Reversals"


def states(folder):
    rows = pq.read_table(folder / "populations.parquet").to_pylist()
    return [row | dict(row["state"]) for row in rows]


def located():
    """A class made in a function can only travel by value, as one in a user's script must."""

    class Located(IteratedLinKernighan):
        def state(self):
            return {"pid": os.getpid(), "identity": id(self)}

    return Located


def test_populations_stay_in_their_actors_and_the_callers_ray_stays_up(tmp_path):
    import ray

    distsolve.solve("uniform:600", algorithm=located(), workers=2, islands=2, rounds=1, run_dir=tmp_path)
    rows = states(tmp_path)
    homes = {(row["island"], row["pid"], row["identity"]) for row in rows}
    assert len(rows) > 10
    assert len(homes) == len({pid for _, pid, _ in homes} - {os.getpid()}) == 2
    assert ray.get(ray.put(1)) == 1
    for _ in range(100):
        if ray.available_resources().get("CPU") == 3:
            break
        time.sleep(0.1)
    assert ray.available_resources()["CPU"] == 3


def test_actors_give_the_tour_that_one_process_gives():
    options = {"algorithm": "eax", "rounds": 2, "seed": 3, "islands": 4}
    params = {"shard_cities": 800, "generations": 10, "members": 24}
    alone, on_ray = (distsolve.solve("uniform:1500", workers=count, params=params, **options) for count in (1, 3))
    assert alone.tour.tolist() == on_ray.tour.tolist()


def test_actors_solve_the_windows_of_a_run_with_a_gap(monkeypatch):
    asked, submit = [], RayExecutor.submit
    monkeypatch.setattr(RayExecutor, "submit", lambda *given: asked.append(given[1:]) or submit(*given))
    result = distsolve.solve("uniform:2600", gap=0.3, work_limit=500, workers=2)
    assert result.stop_reason == "gap"
    assert {worker for worker, request in asked if callable(request)} >= {0, 1}


def test_the_example_algorithm_runs_on_islands_and_shards(tmp_path):
    params = {"shard_cities": 500, "longest": 20}
    options = {"algorithm": EXAMPLE, "params": params, "islands": 2, "rounds": 1, "seed": 1}
    result = distsolve.solve("uniform:2000", workers=2, run_dir=tmp_path, **options)
    assert {(row["shard"], row["island"]) for row in states(tmp_path)} == {(s, i) for s in range(4) for i in range(2)}
    assert result.algorithm == "Reversals"
    assert result.tour.tolist() == distsolve.solve("uniform:2000", workers=1, **options).tour.tolist()


def doomed(base, folder, is_due):
    """An algorithm that kills its actor, once in the run, at a step that is due."""
    driver, mark = os.getpid(), folder / "killed"

    class Doomed(base):
        def step(self, progress):
            if os.getpid() != driver and is_due(self, progress) and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            super().step(progress)

    return Doomed


def test_a_killed_actor_does_not_change_the_tour(tmp_path, caplog):
    algorithm = doomed(IteratedLinKernighan, tmp_path, lambda ilk, progress: ilk.task.round == 1 and progress > 0.5)
    options = {"rounds": 2, "seed": 1, "islands": 2, "params": {"shard_cities": 400}}
    result = distsolve.solve("uniform:1200", algorithm=algorithm, workers=2, **options)
    assert "was lost" in caplog.text
    assert result.tour.tolist() == distsolve.solve("uniform:1200", algorithm="ilk", workers=1, **options).tour.tolist()


def test_a_work_limit_gives_the_tour_of_one_process_on_actors_of_which_one_is_killed(tmp_path, caplog):
    algorithm = doomed(EdgeAssembly, tmp_path, lambda island, _: island.generation > 2)
    options = {"algorithm": algorithm, "work_limit": 0.6, "seed": 1, "islands": 4}
    on_ray = distsolve.solve("uniform:2500", workers=2, **options)
    assert "was lost" in caplog.text
    alone = distsolve.solve("uniform:2500", workers=1, **options)
    assert (on_ray.tour.tolist(), on_ray.work) == (alone.tour.tolist(), alone.work)


def test_a_timed_run_that_lost_an_actor_is_replayed_on_actors_and_in_one_process(tmp_path, caplog):
    algorithm = doomed(EdgeAssembly, tmp_path, lambda island, _: island.generation > 0)

    def stop_after_the_loss(_):
        if "was lost" in caplog.text and next(reports) == 10:
            raise StopIteration

    reports, options = itertools.count(), {"workers": 3, "time_limit": 300, "params": {"population": 8}}
    result = distsolve.solve(
        "uniform:3000", algorithm=algorithm, run_dir=tmp_path / "run", on_progress=stop_after_the_loss, **options
    )
    assert "was lost" in caplog.text
    for workers in (2, 1):
        replayed = distsolve.replay(result.run_dir, algorithm=algorithm, workers=workers)
        assert replayed.tour.tolist() == result.tour.tolist()


def test_shards_shrink_when_they_keep_killing_their_actors(caplog):
    driver = os.getpid()

    class Heavy(IteratedLinKernighan):
        def step(self, progress):
            if os.getpid() != driver and self.task.problem.size >= 1000:
                os.kill(os.getpid(), signal.SIGKILL)
            super().step(progress)

    def stop_once_shrunk(progress):
        if "Shards shrink" in caplog.text:
            signal.raise_signal(signal.SIGINT)

    result = distsolve.solve("uniform:1500", algorithm=Heavy, workers=2, time_limit=100, on_progress=stop_once_shrunk)
    assert "keeps losing its workers. Shards shrink" in caplog.text
    assert result.stop_reason == "interrupted"


@pytest.mark.any_ray
def test_actors_declare_their_memory_and_share_one_copy_of_a_matrix(tmp_path):
    import ray

    class Measured(IteratedLinKernighan):
        def state(self):
            matrix = self.task.problem.geometry.matrix
            for line in Path("/proc/self/maps").read_text().splitlines():
                addresses, permissions, offset, _, file_number = line.split()[:5]
                start, stop = (int(each, 16) for each in addresses.split("-"))
                if start <= matrix.ctypes.data < stop and permissions.endswith("s"):
                    place = {"file": int(file_number), "offset": int(offset, 16) + matrix.ctypes.data - start}
                    return {"cells": matrix.size, "pid": os.getpid(), **place}
            return {}

    cities, declared = np.arange(2400), []
    matrix = distsolve.load_instance("uniform:2400").distances(cities[:, None], cities)

    def note(progress):
        declared.append(ray.cluster_resources()["memory"] - ray.available_resources().get("memory", 0))

    distsolve.solve(matrix, algorithm=Measured, workers=2, islands=2, rounds=1, run_dir=tmp_path, on_progress=note)
    assert {row["cells"] for row in states(tmp_path)} == {2400**2}
    assert len({row["pid"] for row in states(tmp_path)} - {os.getpid()}) == 2
    assert len({(row["file"], row["offset"]) for row in states(tmp_path)}) == 1
    assert max(declared) > 2 * 100 * 2**20


def test_actors_deal_through_the_object_store_and_a_lost_one_costs_only_its_own_members(tmp_path, caplog):
    mark, run = tmp_path / "held", tmp_path / "run"
    distsolve.solve("uniform:3000", algorithm=hoarder(mark), workers=3, time_limit=30, run_dir=run)
    recorded, states = RecordedRun(run), last_states(run)
    assert "was lost" in caplog.text
    assert 3 * MEMBERS - int(mark.read_text()) - MEMBERS // 2 <= states[1]["whole_population"] < 3 * MEMBERS
    assert max(states) > 2 and states[max(states)]["held"] > 0
    between_actors = recorded.dealings[:6]
    assert between_actors and all(each.through_store for each in between_actors)
    # The first job holds the shard. A later one holds at most a tour, and so no parcel.
    first_jobs = [job for job in recorded.jobs if job.island == 1 and job.round == recorded.jobs[-1].round][1:12]
    assert max(job.bytes_sent for job in first_jobs) < 2000
