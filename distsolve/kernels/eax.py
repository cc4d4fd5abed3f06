"""Edge assembly crossover, with selection that weighs a child's gain against the entropy that it costs."""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.ab_cycles import Cycles, Tracer, new_cycles, new_tracer, trace_cycles
from distsolve.kernels.arrays import UNREACHABLE, IntCube, Ints, IntTable, Longs, RandomState
from distsolve.kernels.blocks import NO_CYCLE, Blocks, link_blocks, new_blocks, unlink_blocks
from distsolve.kernels.edge_counts import EdgeCounts, count_edge, edge_count, loss_on_adding, loss_on_removing
from distsolve.kernels.geometry import Graph, is_skewed
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.rng import random_unit
from distsolve.kernels.splice import (
    CUTS,
    SMALLEST_SUBTOUR,
    Splice,
    add_cycle,
    apply_splice,
    city_at_end,
    clear_splice,
    count_subtours,
    new_splice,
    segment_at,
    segment_bounds,
)
from distsolve.kernels.subtours import join_subtours
from distsolve.kernels.tour import Tour, beside, widened, wrapped
from distsolve.kernels.turning import forget_skew_sums

# Cells of Breeding.counters.
CHILDREN, SURVIVORS, BLOCK_SURVIVORS, CITIES_TRACED, CUTS_MADE = range(5)
MAX_E_SET = 16
# These are the usual bounds on the work for one child. Work beyond them is dear and seldom pays, but some
# gains need it. So each child draws a factor that passes f with the chance 1 / f, which gives every doubling of a
# bound about the same share of the time.
# How far from a cut, along the tour, to look for a join and for a further cycle.
_JOIN_REACH, _PARTNER_REACH = 20, 60
# The edges in a child's first cycle, and in a further one; and the cuts of a child that may take a further one.
_FIRST_CYCLE, _PARTNER_CYCLE, _CUTS_TO_EXTEND = 600, 8, 16
# With skews, this share of the pairs cross by blocks. With none the members never converge, and with more, too soon.
_BLOCK_SHARE = 0.15


class Population(NamedTuple):
    """Tours to cross, with the edge counts of the whole population that they belong to.

    At a temperature of 0 the counts may be those of no cities, and are then left alone.
    """

    orders: IntTable
    lengths: Longs
    counts: EdgeCounts


class Breeding(NamedTuple):
    """Scratch space of the crossover."""

    slots: IntTable  # of the two parents
    links: IntCube
    tracer: Tracer
    cycles: Cycles
    splice: Splice
    blocks: Blocks
    cycle_at: Ints  # for each city, an AB-cycle of the current pair that passes through it, or -1
    e_set: Ints
    counters: Longs


class Selection(NamedTuple):
    """Which children are made, and which survive."""

    temperature: float  # the gain that a unit of lost entropy must bring, as a share of the local spacing
    e_set_size: int  # the most AB-cycles in one child
    first_only: bool  # whether only the population's first tour may change
    share: float = 1.0  # the chance that an AB-cycle is tried


def new_breeding(size: int) -> Breeding:
    return Breeding(
        np.empty((2, size), np.int32),
        np.empty((2, size, 2), np.int32),
        new_tracer(size),
        new_cycles(size),
        new_splice(size),
        new_blocks(size),
        np.full(size, -1, np.int32),
        np.empty(MAX_E_SET, np.int32),
        np.zeros(5, np.int64),
    )


@inlined
def _surplus(price: float, gain: int, loss: float) -> float:
    """What is left of a gain after paying for the lost entropy. A child survives if it is positive.

    A child of equal length does not survive: on grids, such children keep the parents far apart to no end.
    """
    return gain - price * max(loss, 0.0)


@inlined
def _rare_factor(random: RandomState) -> float:
    return 1.0 / (random_unit(random) + 1e-6)


@inlined
def _spacing(graph: Graph, cycles: Cycles, cycle: int) -> float:
    """How far apart cities are along a cycle. Prices scale with it, so dense and sparse parts settle together."""
    start, stop, total = cycles.starts[cycle], cycles.starts[cycle + 1], 0
    for index in range(start, stop):
        total += graph.candidate_lengths[cycles.cities[index], min(2, graph.candidates.shape[1] - 1)]
    return float(total / (stop - start))


@internal
def _cycle_loss(counts: EdgeCounts, cycles: Cycles, cycle: int, parent: int) -> float:
    """The entropy lost if parent A (0) or B (1) takes the cycle."""
    start, stop = cycles.starts[cycle], cycles.starts[cycle + 1]
    loss, previous = 0.0, cycles.cities[stop - 1]
    for index in range(start, stop, 2):
        first, second = cycles.cities[np.uintp(index)], cycles.cities[np.uintp(index + 1)]
        count_b, count_a = edge_count(counts, previous, first), edge_count(counts, first, second)
        added, removed = (count_a, count_b) if parent else (count_b, count_a)
        loss += loss_on_adding(counts, added) + loss_on_removing(counts, removed)
        previous = second
    return loss


@inlined
def _block_loss(counts: EdgeCounts, breeding: Breeding, cycle: int, parent: int) -> float:
    loss = 0.0
    while cycle != NO_CYCLE:
        loss += _cycle_loss(counts, breeding.cycles, cycle, parent)
        cycle = widened(breeding.blocks.following[cycle])
    return loss


@inlined
def _add_block(tour: Tour, breeding: Breeding, cycle: int, parent: int) -> bool:
    while cycle != NO_CYCLE and add_cycle(tour, breeding.splice, breeding.cycles, cycle, parent):
        cycle = widened(breeding.blocks.following[cycle])
    return cycle == NO_CYCLE


@internal
def _splice_loss(counts: EdgeCounts, tour: Tour, splice: Splice) -> float:
    loss = 0.0
    for end in range(2 * splice.counters[CUTS]):
        city = city_at_end(tour, splice, end)
        if end & 1:
            loss += loss_on_removing(counts, edge_count(counts, city, city_at_end(tour, splice, end ^ 1)))
        if end < splice.mates[end]:
            mate = city_at_end(tour, splice, splice.mates[end])
            loss += loss_on_adding(counts, edge_count(counts, city, mate))
    return loss


@internal
def _replace_parent(counts: EdgeCounts, tour: Tour, links: IntTable, splice: Splice, changed: Ints) -> None:
    ends = 2 * splice.counters[CUTS]
    for end in range(ends):
        changed[end] = city_at_end(tour, splice, end)
    counted = ends if len(counts.cells) > 0 else 0
    for end in range(0, counted, 2):
        count_edge(counts, changed[end], changed[end + 1], -1)
    for end in range(counted):
        if end < splice.mates[end]:
            count_edge(counts, changed[end], changed[splice.mates[end]], 1)
    apply_splice(tour, splice)
    for end in range(ends):
        before, after = beside(tour, changed[end], -1), beside(tour, changed[end], 1)
        links[changed[end], 0], links[changed[end], 1] = min(before, after), max(before, after)


@internal
def _partner_cycle(tour: Tour, breeding: Breeding, taken: int, sign: int, longest: int, reach: int) -> int:
    """The most gainful further AB-cycle that runs into the smallest subtour and out of it, or -1."""
    splice, cycles, size = breeding.splice, breeding.cycles, len(tour.order)
    smallest = splice.counters[SMALLEST_SUBTOUR]
    best, best_gain, last_seen = -1, -UNREACHABLE, -1
    for segment in range(splice.counters[CUTS]):
        if splice.subtour_of[segment] != smallest:
            continue
        first, count = segment_bounds(splice, segment, size)
        visits = min(count, 2 * reach)
        for visit in range(visits):
            slot = wrapped(first + (visit if visit < reach else visit + count - visits), size)
            cycle = widened(breeding.cycle_at[tour.order[slot]])
            if cycle < 0 or cycle == last_seen or sign * cycles.gains[cycle] <= best_gain:
                continue
            last_seen, is_allowed = cycle, cycles.starts[cycle + 1] - cycles.starts[cycle] <= longest
            for index in range(taken):
                is_allowed &= breeding.e_set[index] != cycle
            for index in range(cycles.starts[cycle], cycles.starts[cycle + 1] if is_allowed else 0):
                if splice.subtour_of[segment_at(splice, tour.slots[cycles.cities[index]])] != smallest:
                    best, best_gain = cycle, sign * cycles.gains[cycle]
                    break
    return best


@internal
def _breed(
    graph: Graph,
    counts: EdgeCounts,
    tour: Tour,
    links: IntTable,
    breeding: Breeding,
    e_set_size: int,
    price: float,
    parent: int,
    cycle: int,
    random: RandomState,
) -> int:
    """Make children of one parent around an AB-cycle. The first that survives replaces it. Returns its gain.

    The first child takes that cycle alone. While a child has subtours that are too dear to join, the next
    also takes a cycle that could join them, up to `e_set_size` cycles.
    """
    splice, cycles, sign = breeding.splice, breeding.cycles, 1 - 2 * parent
    size_factor, reach_factor, gain = _rare_factor(random), _rare_factor(random), 0
    edges = cycles.starts[cycle + 1] - cycles.starts[cycle]
    if edges > _FIRST_CYCLE * size_factor:
        return 0
    loss = _block_loss(counts, breeding, cycle, parent) if price > 0 else 0.0
    may_gain_by_turning = is_skewed(graph.geometry)
    if _surplus(price, sign * cycles.gains[cycle], loss) <= 0 and not may_gain_by_turning:
        return 0
    longest, partner_reach = int(_PARTNER_CYCLE * size_factor), int(_PARTNER_REACH * reach_factor)
    join_reach = int(_JOIN_REACH * reach_factor)
    for taken in range(1, e_set_size + 1):
        breeding.e_set[taken - 1] = cycle
        clear_splice(splice)
        for index in range(taken):
            if not _add_block(tour, breeding, breeding.e_set[index], parent):
                return 0
        gain += sign * cycles.gains[cycle]
        breeding.counters[CHILDREN] += 1
        breeding.counters[CUTS_MADE] += splice.counters[CUTS]
        is_split = count_subtours(splice, len(tour.order)) > 1
        # Joining changes the splice, so the next cycle is chosen first.
        may_extend = is_split and taken < e_set_size and splice.counters[CUTS] < _CUTS_TO_EXTEND * size_factor
        cycle = _partner_cycle(tour, breeding, taken, sign, longest, partner_reach) if may_extend else -1
        surplus = _surplus(price, gain, loss)
        may_survive = surplus > 0 or may_gain_by_turning
        cost = join_subtours(graph, tour, splice, int(surplus) + 1, join_reach, False) if may_survive else UNREACHABLE
        if cost != UNREACHABLE:
            final_loss = _splice_loss(counts, tour, splice) if is_split and price > 0 else loss
            if _surplus(price, gain - cost, final_loss) > 0:
                _replace_parent(counts, tour, links, splice, breeding.tracer.path)
                breeding.counters[SURVIVORS] += 1
                breeding.counters[BLOCK_SURVIVORS] += taken > 1
                return int(gain - cost)
        if cycle < 0:
            break
        loss += _block_loss(counts, breeding, cycle, parent) if price > 0 else 0.0
    return 0


@inlined
def _mark_cycles(breeding: Breeding, count: int, marked: bool) -> None:
    for cycle in range(count):
        for index in range(breeding.cycles.starts[cycle], breeding.cycles.starts[cycle + 1]):
            breeding.cycle_at[breeding.cycles.cities[index]] = breeding.blocks.first[cycle] if marked else -1


@internal
def _write_parent(order: Ints, slots: Ints, links: IntTable) -> None:
    """Work out a member's slots and links, in one pass."""
    before, city = order[-2], order[-1]
    for slot in range(len(order)):
        after = order[slot]
        slots[np.uint32(after)] = slot
        links[np.uint32(city), 0], links[np.uint32(city), 1] = min(before, after), max(before, after)
        before, city = city, after


@kernel
def cross_pairs(
    graph: Graph, population: Population, breeding: Breeding, selection: Selection, chain: Ints, random: RandomState
) -> int:
    """Cross each member of `chain` with the next. Every AB-cycle goes to the parent that it would shorten.

    With skews, that depends on what the cycle turns round, so it is offered to one parent and then to the other.
    Returns the number of the last pair's cycles, which stay in `breeding`.
    """
    cycles, counts, count = breeding.cycles, population.counts, 0
    for place in range(len(chain)):
        order, slots = population.orders[chain[place]], breeding.slots[place & 1]
        _write_parent(order, slots, breeding.links[place & 1])
        if place == 0:
            continue
        links_a, links_b = breeding.links[(place - 1) & 1], breeding.links[place & 1]
        count = trace_cycles(graph.geometry, links_a, links_b, breeding.tracer, cycles, random)
        breeding.counters[CITIES_TRACED] += cycles.starts[count]
        if is_skewed(graph.geometry) and random_unit(random) < _BLOCK_SHARE:
            first = Tour(population.orders[chain[place - 1]], breeding.slots[(place - 1) & 1])
            link_blocks(graph.geometry, first, Tour(order, slots), cycles, count, breeding.blocks)
        marked = count if selection.e_set_size > 1 else 0
        _mark_cycles(breeding, marked, True)
        tries_both = is_skewed(graph.geometry)
        for attempt in range(2 * count if tries_both else count):
            cycle = wrapped(attempt, count)
            gain = cycles.gains[cycle]
            parent = int(attempt >= count if tries_both else gain < 0)
            member, side = chain[place - 1 + parent], (place - 1 + parent) & 1
            if cycle == 0:
                forget_skew_sums(breeding.splice)
            if breeding.blocks.first[cycle] != cycle:
                continue
            if (gain == 0 and not tries_both) or (selection.first_only and member != 0):
                continue
            if selection.share < 1 and random_unit(random) >= selection.share:
                continue
            price = selection.temperature * _spacing(graph, cycles, cycle)
            tour, links = Tour(population.orders[member], breeding.slots[side]), breeding.links[side]
            population.lengths[member] -= _breed(
                graph, counts, tour, links, breeding, selection.e_set_size, price, parent, cycle, random
            )
        _mark_cycles(breeding, marked, False)
        unlink_blocks(breeding.blocks, count)
    return count
