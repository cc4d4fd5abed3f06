"""The length of large tours of each kind after a work limit, which runs the same search as a time limit.

The work is small, so that the excess over a far longer search stands well above the spread of the seeds. A search
that is a third worse fails. If a change makes it a third better, lower the figure.
"""

import statistics

import numpy as np
import pytest

import distsolve
from benchmarks.generators import SIDE, nearest_roads, random_lengths, travel_times

# With so little work, the schedule would cut shards.
WHOLE = {"shard_cities": 10_000}


def drilled_board(random):
    holes = random.choice(150 * 150, 10_000, replace=False)
    return distsolve.Instance.from_points(np.column_stack(np.divmod(holes, 150)) * 20, "EUC_2D")


def sparse_graph(random):
    return distsolve.load_instance(nearest_roads(random.random((8000, 2)) * SIDE, 10, 1, random), read_as="roads")


# The instance; its length with `rounds=3, seed=1, params={"members": 64}`; the work; and the usual excess in per cent.
KINDS = {
    "uniform": (lambda _: "uniform:10000", 71588422, 1, 0.058),
    "clustered": (lambda _: "clustered:10000", 33153371, 1, 0.101),
    "drilled board": (drilled_board, 240456, 1, 0.070),
    "sparse graph": (sparse_graph, 64250530, 0.8, 0.146),
    "nearly symmetric": (lambda random: travel_times(1500, 1.1, random), 29612228, 0.2, 0.250),
    "asymmetric": (lambda random: travel_times(1500, 2, random), 39268702, 0.4, 0.849),
    "random matrix": (lambda random: random_lengths(1000, random, symmetric=True), 2084129, 0.1, 0.031),
}


def assert_as_good_as_usual(instance, shortest, usual_excess, seeds=3, **work):
    lengths = [distsolve.solve(instance, seed=seed, workers=1, **work).length for seed in range(1, seeds + 1)]
    assert 100 * (statistics.fmean(lengths) / shortest - 1) < 1.3 * usual_excess


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_population_on_the_whole_instance(kind):
    make, shortest, work, usual_excess = KINDS[kind]
    instance = make(np.random.default_rng(1))
    # The matrices have few cities, so one seed's excess is often half as much again as another's.
    seeds = 10 if isinstance(instance, np.ndarray) else 3
    assert_as_good_as_usual(instance, shortest, usual_excess, seeds, work_limit=work, params=WHOLE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("work", "usual_excess"),
    [
        pytest.param({"work_limit": 0.25}, 0.653, id="kicks"),
        pytest.param({"work_limit": 1.2}, 0.095, id="shards and seams"),
        pytest.param({"work_limit": 1.2, "params": {"shard_cities": 1500}}, 0.144, id="overlapping shards"),
        pytest.param({"rounds": 2, "params": {"members": 16, "generations": 15}}, 0.129, id="rounds"),
    ],
)
def test_the_other_stages(work, usual_excess):
    assert_as_good_as_usual("uniform:10000", KINDS["uniform"][1], usual_excess, **work)
