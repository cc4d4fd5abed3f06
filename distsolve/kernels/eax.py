"""Edge assembly crossover: each of two tours is offered the AB-cycles that would shorten it, then blocks of them."""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.ab_cycles import trace_cycles
from distsolve.kernels.arrays import Ints, IntTable, Longs, RandomState
from distsolve.kernels.blocks import NO_CYCLE, clear_blocks, link_meeting_cycles, link_turned_stretches, open_blocks
from distsolve.kernels.children import CITIES_TRACED, Breeding, Selection, breed, sure_stake
from distsolve.kernels.edge_counts import EdgeCounts
from distsolve.kernels.geometry import Graph, is_skewed
from distsolve.kernels.jit import internal, kernel
from distsolve.kernels.rng import random_unit
from distsolve.kernels.tour import Tour
from distsolve.kernels.turning import forget_skew_sums

# Early on, nearly all cycles meet. A larger block than this would hold too many choices for its gain to mean much.
_MOST_BLOCK_EDGES = 2500
# With skews, this share of the pairs cross by stretches. With none the members never converge, and with more, too soon.
_STRETCH_SHARE = 0.15


class Population(NamedTuple):
    """Tours to cross, with the edge counts of the whole population that they belong to.

    At a temperature of 0 the counts may be those of no cities, and are then left alone.
    """

    orders: IntTable
    lengths: Longs
    counts: EdgeCounts


@internal
def _write_parent(order: Ints, slots: Ints, links: IntTable) -> None:
    """Work out a member's slots and links, in one pass."""
    before, city = order[-2], order[-1]
    for slot in range(len(order)):
        after = order[slot]
        slots[np.uint32(after)] = slot
        links[np.uint32(city), 0], links[np.uint32(city), 1] = min(before, after), max(before, after)
        before, city = city, after


@internal
def _offer_blocks(
    graph: Graph,
    population: Population,
    breeding: Breeding,
    selection: Selection,
    chain: Ints,
    place: int,
    count: int,
    takes_single_cycles: bool,
    random: RandomState,
) -> None:
    """Offer each block to the one of the members at `place - 1` and `place` that it would shorten.

    With skews, that depends on what the block turns round, so it is offered to one parent and then to the other.
    """
    blocks, tries_both = breeding.blocks, is_skewed(graph.geometry)
    # A tour that learns alone meets each teacher seldom, and on grids most of its gains are small.
    stake = 0.0 if selection.first_only else sure_stake(graph, breeding.cycles, count)
    for turn in range(2 if tries_both else 1):
        forget_skew_sums(breeding.splice)
        for block in range(count):
            if blocks.first[block] != block or not (takes_single_cycles or blocks.following[block] != NO_CYCLE):
                continue
            parent = turn if tries_both else int(blocks.gains[block] < 0)
            member, side = chain[place - 1 + parent], (place - 1 + parent) & 1
            if (blocks.gains[block] == 0 and not tries_both) or (selection.first_only and member != 0):
                continue
            if selection.share < 1 and random_unit(random) >= selection.share:
                continue
            tour, links = Tour(population.orders[member], breeding.slots[side]), breeding.links[side]
            gain = breed(graph, population.counts, tour, links, breeding, selection, parent, block, stake, random)
            population.lengths[member] -= gain


@kernel
def cross_pairs(
    graph: Graph, population: Population, breeding: Breeding, selection: Selection, chain: Ints, random: RandomState
) -> int:
    """Cross each member of `chain` with the next. Returns the count of the last pair's cycles, kept in `breeding`."""
    geometry, cycles, blocks, count = graph.geometry, breeding.cycles, breeding.blocks, 0
    for place in range(len(chain)):
        order, slots = population.orders[chain[place]], breeding.slots[place & 1]
        _write_parent(order, slots, breeding.links[place & 1])
        if place == 0:
            continue
        links_a, links_b = breeding.links[(place - 1) & 1], breeding.links[place & 1]
        count = trace_cycles(geometry, links_a, links_b, breeding.tracer, cycles, random)
        breeding.counters[CITIES_TRACED] += cycles.starts[count]
        open_blocks(cycles, count, blocks)
        by_stretches = is_skewed(geometry) and random_unit(random) < _STRETCH_SHARE
        if by_stretches:
            first = Tour(population.orders[chain[place - 1]], breeding.slots[(place - 1) & 1])
            link_turned_stretches(geometry, first, Tour(order, slots), cycles, count, blocks)
        _offer_blocks(graph, population, breeding, selection, chain, place, count, True, random)
        if selection.e_set_size > 1 and not by_stretches:
            link_meeting_cycles(links_a, links_b, cycles, count, blocks, _MOST_BLOCK_EDGES)
            _offer_blocks(graph, population, breeding, selection, chain, place, count, False, random)
        clear_blocks(cycles, count, blocks)
    return count
