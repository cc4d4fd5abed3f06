import numpy as np
import pytest

from distsolve.sharding.memory_plan import (
    Demand,
    Node,
    largest_fitting,
    least_usable_bytes,
    place_workers,
    population_budget,
)

DEMAND = Demand(worker_bytes=100, least_bytes=5, useful_bytes=20, islands=1)
NODES = [Node("big", "", 8, 10_000, 100), Node("tight", "", 8, 400, 100), Node("full", "", 8, 150, 100)]


def test_each_node_gets_what_its_cores_and_memory_allow():
    assert place_workers(NODES, DEMAND, None, {}) == {"big": 8, "tight": 2}


def test_a_count_is_spread_and_those_at_work_stay():
    assert place_workers(NODES, DEMAND, 4, {}) == {"big": 2, "tight": 2}
    assert place_workers(NODES, DEMAND, 4, {"big": 4, "gone": 2}) == {"big": 4}


@pytest.mark.parametrize("seed", range(50))
def test_no_plan_exceeds_a_node(seed):
    generator = np.random.default_rng(seed)
    nodes = [Node(str(number), "", *generator.integers((1, 200, 0), (9, 900, 200)).tolist()) for number in range(3)]
    demand = Demand(100, 5, 20, islands=int(generator.integers(1, 12)))
    counts = place_workers(nodes, demand, None, {})
    assert bool(counts) == any(node.usable_bytes >= least_usable_bytes(node, demand) for node in nodes)
    for node in nodes:
        if count := counts.get(node.id):
            budget = population_budget(nodes, counts, demand)
            populations = -(-demand.islands // sum(counts.values()))
            assert budget >= demand.least_bytes
            assert node.fixed_bytes + count * (demand.worker_bytes + populations * budget) <= node.usable_bytes


@pytest.mark.parametrize(("budget", "cities"), [(0, 3), (99, 9), (100, 10), (10**9, 50)])
def test_the_largest_shard_that_fits(budget, cities):
    assert largest_fitting(lambda size: size**2, budget, 3, 50) == cities
