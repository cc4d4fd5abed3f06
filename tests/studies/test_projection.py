"""The projection's model, on costs whose outcome can be worked out by hand."""

from dataclasses import replace

import pytest

import distsolve
from distsolve.projection.cluster import Cluster, Links
from distsolve.projection.costs import AlgorithmCosts, Costs
from distsolve.projection.model import Model, Question, project
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runs.telemetry_rows import CUTTING, MERGING
from tests.scripted import COSTS, ONE_ROUND, searched
from tests.support import ROOT

FOUR_SHARDS = {"cities": 4000, "algorithm": "ilk", "rounds": 1, "params": {"shard_cities": 1000}}
UNEVEN = Costs(fixed_work={0: [[seconds / 1000] for seconds in (1, 2, 3, 4)]})


@pytest.mark.parametrize(("workers", "seconds"), [(1, 10), (2, 6), (4, 4), (1024, 4)])
def test_shards_go_to_the_first_free_worker(workers, seconds):
    assert searched(workers=workers, costs=UNEVEN, **FOUR_SHARDS).clock.now == pytest.approx(seconds, abs=0.01)


def test_the_coordinator_does_one_thing_at_a_time():
    costs = Costs(fixed_work={0: [[0.01]]}, driver={CUTTING: 0.001, MERGING: 0.002}, latency=0.5)
    # The last shard is sent after 4 s and answered 10.5 s later. The four merges follow.
    assert searched(workers=4, costs=costs, **FOUR_SHARDS).clock.now == pytest.approx(4 + 10.5 + 8)


def test_a_slow_worker_and_a_set_up_take_their_time():
    costs = replace(UNEVEN, algorithms={"ilk": AlgorithmCosts(first_set_up=0.001)})
    run = searched(cluster=Cluster(4, speeds=[0.25]), costs=costs, **FOUR_SHARDS)
    assert run.clock.now == pytest.approx((1 + 1) / 0.25)


def test_a_node_sends_one_message_at_a_time():
    network = Links(gigabits=8)
    assert [network.arrival(0, node, 1e9, 5.0) for node in (0, 1, 2)] == [5.0, 6.0, 7.0]


def test_a_slow_network_keeps_dealing_workers_waiting():
    options = {"costs": replace(COSTS, member_bytes=1.0), **ONE_ROUND}
    fast, slow = (searched(cluster=Cluster(32, 8, gigabits), **options) for gigabits in (100, 0.03))
    assert fast.searching_share > 0.95 and slow.searching_share < 0.7


@pytest.fixture(scope="module")
def model_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    distsolve.solve("uniform:4000", rounds=2, workers=1, seed=1, params={"generations": 10}, run_dir=folder)
    return RecordedRun(folder)


def test_one_worker_does_the_recorded_steps_and_many_lack_islands(model_run):
    searching = Model(model_run).simulate(Cluster(1)).workers.seconds["searching"]
    assert searching == pytest.approx(sum(job.search_seconds for job in model_run.jobs))
    (many,) = project(model_run, question=Question([64])).forecasts
    assert many.bottleneck == "too few islands" and many.speed_up <= 4


def test_a_timed_run_of_a_users_algorithm_is_projected_to_another_limit(tmp_path):
    distsolve.solve(
        "uniform:300", algorithm=f"{ROOT}/examples/reversals.py:Reversals", time_limit=0.3, run_dir=tmp_path
    )
    (forecast,) = project(RecordedRun(tmp_path), question=Question([8], time_limit=600)).forecasts
    assert 590 < forecast.search_seconds < 601 and 0.9 < forecast.efficiency < 1
