"""Edge assembly crossover, with selection that weighs a child's gain against the entropy that it costs."""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.ab_cycles import Cycles, Tracer, trace_cycles
from distsolve.kernels.arrays import UNREACHABLE, IntCube, Ints, IntTable, Longs, RandomState
from distsolve.kernels.edge_counts import EdgeCounts, count_edge, edge_count, loss_on_adding, loss_on_removing
from distsolve.kernels.geometry import Graph
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.splice import (
    CUTS,
    SMALLEST_SUBTOUR,
    Splice,
    add_cycle,
    apply_splice,
    city_at_end,
    clear_splice,
    count_subtours,
    segment_at,
    segment_bounds,
)
from distsolve.kernels.subtours import join_subtours
from distsolve.kernels.tour import Tour, beside, wrapped

# Cells of Breeding.counters.
CYCLES, CHILDREN, SURVIVORS, BLOCK_SURVIVORS = range(4)
_PARTNER_REACH = 60
_MAX_E_SET = 16


class Population(NamedTuple):
    orders: IntTable
    slots: IntTable
    links: IntCube
    lengths: Longs
    counts: EdgeCounts


class Breeding(NamedTuple):
    """Scratch space."""

    tracer: Tracer
    cycles: Cycles
    splice: Splice
    cycle_at: Ints  # for each city, an AB-cycle of the current pair that passes through it, or -1
    e_set: Ints
    counters: Longs


class Selection(NamedTuple):
    temperature: float  # the length that one nat of entropy is worth
    uphill: float
    e_set_size: int  # the most AB-cycles in one child
    join_reach: int


@inlined
def _cycle_losses(counts: EdgeCounts, cycles: Cycles, cycle: int) -> tuple[float, float]:
    """The entropy lost if parent A takes the cycle, and if parent B does."""
    start, stop = cycles.starts[cycle], cycles.starts[cycle + 1]
    loss_a = loss_b = 0.0
    previous = cycles.cities[stop - 1]
    for index in range(start, stop, 2):
        first, second = cycles.cities[np.uintp(index)], cycles.cities[np.uintp(index + 1)]
        count_b, count_a = edge_count(counts, previous, first), edge_count(counts, first, second)
        loss_a += loss_on_adding(counts, count_b) + loss_on_removing(counts, count_a)
        loss_b += loss_on_adding(counts, count_a) + loss_on_removing(counts, count_b)
        previous = second
    return loss_a, loss_b


@internal
def _splice_loss(counts: EdgeCounts, tour: Tour, splice: Splice) -> float:
    loss = 0.0
    for end in range(2 * splice.counters[CUTS]):
        city = city_at_end(tour, splice, end)
        if end & 1:
            loss += loss_on_removing(counts, edge_count(counts, city, city_at_end(tour, splice, end ^ 1)))
        if end < splice.mates[end]:
            loss += loss_on_adding(
                counts, edge_count(counts, city, city_at_end(tour, splice, splice.mates[end]))
            )
    return loss


@internal
def _replace_parent(counts: EdgeCounts, tour: Tour, links: IntTable, splice: Splice, changed: Ints) -> None:
    ends = 2 * splice.counters[CUTS]
    for end in range(ends):
        changed[end] = city_at_end(tour, splice, end)
    for end in range(0, ends, 2):
        count_edge(counts, changed[end], changed[end + 1], -1)
    for end in range(ends):
        if end < splice.mates[end]:
            count_edge(counts, changed[end], changed[splice.mates[end]], 1)
    apply_splice(tour, splice)
    for end in range(ends):
        before, after = beside(tour, changed[end], -1), beside(tour, changed[end], 1)
        links[changed[end], 0], links[changed[end], 1] = min(before, after), max(before, after)


@internal
def _partner_cycle(tour: Tour, breeding: Breeding, taken: int, sign: int) -> int:
    """The most gainful further AB-cycle that runs into the smallest subtour and out of it, or -1."""
    splice, cycles, size = breeding.splice, breeding.cycles, len(tour.order)
    smallest = splice.counters[SMALLEST_SUBTOUR]
    best, best_gain, last_seen = -1, -UNREACHABLE, -1
    for segment in range(splice.counters[CUTS]):
        if splice.subtour_of[segment] != smallest:
            continue
        first, count = segment_bounds(splice, segment, size)
        visits = min(count, 2 * _PARTNER_REACH)
        for visit in range(visits):
            slot = wrapped(first + (visit if visit < _PARTNER_REACH else visit + count - visits), size)
            cycle = np.int64(breeding.cycle_at[tour.order[slot]])
            if cycle < 0 or cycle == last_seen or sign * cycles.gains[cycle] <= best_gain:
                continue
            last_seen, is_new = cycle, True
            for index in range(taken):
                is_new &= breeding.e_set[index] != cycle
            for index in range(cycles.starts[cycle], cycles.starts[cycle + 1] if is_new else 0):
                if splice.subtour_of[segment_at(splice, tour.slots[cycles.cities[index]])] != smallest:
                    best, best_gain = cycle, sign * cycles.gains[cycle]
                    break
    return best


@internal
def _breed(
    graph: Graph,
    population: Population,
    breeding: Breeding,
    selection: Selection,
    member: int,
    parent: int,
    cycle: int,
    loss: float,
) -> bool:
    """Make children of one member around an AB-cycle, and let the first that is worth its entropy replace it.

    The first child takes that cycle alone. While a child has subtours that are too dear to join, the next
    also takes a cycle that could join them, up to `e_set_size` cycles.
    """
    tour = Tour(population.orders[member], population.slots[member])
    splice, cycles, sign = breeding.splice, breeding.cycles, 1 - 2 * parent
    gain = 0
    for taken in range(1, selection.e_set_size + 1):
        breeding.e_set[taken - 1] = cycle
        clear_splice(splice)
        for index in range(taken):
            if not add_cycle(tour, splice, cycles, breeding.e_set[index], parent):
                return False
        gain += sign * cycles.gains[cycle]
        breeding.counters[CHILDREN] += 1
        subtours = count_subtours(splice, len(tour.order))
        has_next = subtours > 1 and taken < selection.e_set_size
        cycle = _partner_cycle(tour, breeding, taken, sign) if has_next else -1
        slack = gain - selection.temperature * (loss if loss > 0 else loss * selection.uphill)
        if slack >= 0:
            cost = join_subtours(graph, tour, splice, int(slack) + 1, selection.join_reach)
            if cost != UNREACHABLE:
                final_loss = loss if subtours == 1 else _splice_loss(population.counts, tour, splice)
                if _is_worthwhile(selection, gain - cost, final_loss):
                    _replace_parent(
                        population.counts, tour, population.links[member], splice, breeding.tracer.path
                    )
                    population.lengths[member] -= gain - cost
                    breeding.counters[SURVIVORS] += 1
                    breeding.counters[BLOCK_SURVIVORS] += taken > 1
                    return True
        if cycle < 0:
            break
        loss_a, loss_b = _cycle_losses(population.counts, cycles, cycle)
        loss += loss_b if parent else loss_a
    return False


@inlined
def _is_worthwhile(selection: Selection, gain: int, loss: float) -> bool:
    if loss > -1e-9:
        return gain > 0 and gain > selection.temperature * loss
    return gain >= selection.temperature * loss * selection.uphill


@inlined
def _mark_cycles(breeding: Breeding, count: int, marked: bool) -> None:
    for cycle in range(count):
        for index in range(breeding.cycles.starts[cycle], breeding.cycles.starts[cycle + 1]):
            breeding.cycle_at[breeding.cycles.cities[index]] = cycle if marked else -1


@kernel
def cross_pairs(
    graph: Graph,
    population: Population,
    breeding: Breeding,
    selection: Selection,
    chain: Ints,
    random: RandomState,
) -> None:
    """Cross each member of `chain` with the next. Every AB-cycle of a pair is offered to both parents."""
    cycles = breeding.cycles
    for index in range(len(chain) - 1):
        a, b = chain[index], chain[index + 1]
        count = trace_cycles(
            graph.geometry, population.links[a], population.links[b], breeding.tracer, cycles, random
        )
        breeding.counters[CYCLES] += count
        if selection.e_set_size > 1:
            _mark_cycles(breeding, count, True)
        for cycle in range(count):
            gain = cycles.gains[cycle]
            loss_a, loss_b = _cycle_losses(population.counts, cycles, cycle)
            if _is_worthwhile(selection, gain, loss_a):
                _breed(graph, population, breeding, selection, a, 0, cycle, loss_a)
            elif _is_worthwhile(selection, -gain, loss_b):
                _breed(graph, population, breeding, selection, b, 1, cycle, loss_b)
        if selection.e_set_size > 1:
            _mark_cycles(breeding, count, False)
