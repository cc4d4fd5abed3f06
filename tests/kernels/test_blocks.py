import numpy as np
import pytest

from distsolve.algorithms.local_search import LocalSearch
from distsolve.kernels.blocks import NO_CYCLE
from distsolve.kernels.children import BLOCK_SURVIVORS, Selection, new_breeding, sure_stake
from distsolve.kernels.eax import Population, cross_pairs
from distsolve.kernels.edge_counts import new_edge_counts
from distsolve.problem.candidates import quadrant_graph
from tests.support import assert_tour, fresh_optimum, random_problem


def crossed(problem, seed, selection):
    """Two local optima after one crossing, with its scratch space and the number of their AB-cycles."""
    search, scratch = LocalSearch(problem, np.random.default_rng(seed)), new_breeding(problem.size)
    parents = fresh_optimum(search), fresh_optimum(search)
    orders, lengths = np.array([each.order for each in parents]), np.array([each.length for each in parents])
    pair = Population(orders, lengths, new_edge_counts(0))
    count = cross_pairs(search.graph, pair, scratch, selection, np.arange(2, dtype=np.int32), search.random)
    return pair, scratch, count


def cities_of(cycles, count):
    return [cycles.cities[cycles.starts[each] : cycles.starts[each + 1]].tolist() for each in range(count)]


def listed_blocks(blocks, count):
    listed = {}
    for first in set(blocks.first[:count].tolist()):
        listed[first] = [first]
        while blocks.following[listed[first][-1]] != NO_CYCLE:
            listed[first].append(int(blocks.following[listed[first][-1]]))
    return listed


def meeting_sets(cities):
    sets = []
    for cycle, own in enumerate(cities):
        met = [each for each in sets if any(set(own) & set(cities[other]) for other in each)]
        sets = [each for each in sets if each not in met] + [{cycle}.union(*met)]
    return sorted(map(sorted, sets))


@pytest.mark.parametrize("seed", range(8))
def test_a_block_is_the_cycles_that_meet_and_has_the_sum_of_their_gains(seed):
    problem = random_problem(seed, 300 + 100 * seed, fixed_share=seed % 2 * 0.01, side=10**5)
    _, scratch, count = crossed(problem, seed, Selection(0.0, 8, first_only=False, share=0.0))
    cities, blocks = cities_of(scratch.cycles, count), listed_blocks(scratch.blocks, count)
    assert sorted(map(sorted, blocks.values())) == meeting_sets(cities)
    for first, cycles in blocks.items():
        assert scratch.blocks.gains[first] == scratch.cycles.gains[cycles].sum()
        assert scratch.blocks.edges[first] == sum(len(cities[each]) for each in cycles)


@pytest.mark.parametrize("seed", range(4))
def test_children_of_blocks_are_tours_of_the_stated_length_and_leave_the_scratch_clean(seed):
    problem = random_problem(seed, 3000, side=10**5)
    pair, scratch, _ = crossed(problem, seed, Selection(0.0, 8, first_only=False))
    for order, length in zip(pair.orders, pair.lengths, strict=True):
        assert_tour(problem, order, length)
    assert scratch.counters[BLOCK_SURVIVORS] > 0
    assert (scratch.blocks.cycle_at == NO_CYCLE).all()


def test_where_all_gains_are_small_a_small_stake_is_enough():
    problem = random_problem(1, 300)
    graph = quadrant_graph(problem)
    _, scratch, count = crossed(problem, 1, Selection(0.0, 8, first_only=False, share=0.0))
    cycles = scratch.cycles
    spacings = graph.candidate_lengths[cycles.cities[cycles.starts[:count]], 2]

    def stake_at(share_of_spacing):
        cycles.gains[:count] = share_of_spacing * spacings
        return sure_stake.py_func(graph, cycles, count)

    assert 0 < stake_at(0.12) < 0.1 < stake_at(0.6) == stake_at(-5) == 0.7
