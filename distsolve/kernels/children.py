"""One child of edge assembly crossover: a parent with a block of AB-cycles swapped, and its subtours closed.

A subtour is closed by a 2-exchange, or by a further block that runs into it and out of it, whichever costs less.
A child survives, and replaces its parent, if its gain pays for the entropy that the population would lose.
"""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.ab_cycles import Cycles, Tracer, new_cycles, new_tracer
from distsolve.kernels.arrays import IntCube, Ints, IntTable, Longs, RandomState
from distsolve.kernels.blocks import NO_CYCLE, Blocks, new_blocks
from distsolve.kernels.edge_counts import EdgeCounts, count_edge, edge_count, loss_on_adding, loss_on_removing
from distsolve.kernels.geometry import Graph, is_skewed
from distsolve.kernels.jit import inlined, internal
from distsolve.kernels.rng import random_unit
from distsolve.kernels.splice import (
    CUTS,
    SMALLEST_SUBTOUR,
    SORTED_CUTS,
    SUBTOURS,
    Splice,
    add_cycle,
    apply_splice,
    city_at_end,
    clear_splice,
    count_subtours,
    keep_cuts,
    new_splice,
    segment_at,
    segment_bounds,
)
from distsolve.kernels.subtours import cheapest_join, count_joins, make_join
from distsolve.kernels.tour import Tour, beside, widened, wrapped
from distsolve.kernels.turning import turning_gain

# Cells of Breeding.counters. The last three count the work.
CHILDREN, SURVIVORS, BLOCK_SURVIVORS, CITIES_TRACED, CUTS_MADE, CITIES_SCANNED = range(6)
# These are the usual bounds on the work for one child. Work beyond them is dear and seldom pays, but some
# gains need it. So each child draws a factor that passes f with the chance 1 / f, which gives every doubling of a
# bound about the same share of the time.
# How far from a cut, along the tour, to look for a join and for a further block.
_JOIN_REACH, _PARTNER_REACH = 20, 60
# The edges in a child's first block, and in a further one.
_FIRST_BLOCK, _PARTNER_BLOCK = 600, 38
# A child's stake is what it could pay for each of its joins, in spacings. A child with this stake is always tried,
# and one with half of it is tried half of the time. Past a stake of 1, joins are sought further away, since such a
# child may move a pass between clusters.
_SURE_STAKE = 0.7
# Where cities are evenly spread, as in a stippled picture, all gains are small and none may be passed over. So the sure
# stake falls with the square of what a pair's cycles gain, once that is below this many spacings in the mean.
_USUAL_GAIN = 0.37
# A child may add `e_set_size` - 1 further blocks, and as many again for each so many edges of its first block.
_EDGES_PER_E_SET = 32
# What it usually costs to close one more subtour, in spacings.
_SUBTOUR_COST = 0.3


class Breeding(NamedTuple):
    """Scratch space of the crossover."""

    slots: IntTable  # of the two parents
    links: IntCube
    tracer: Tracer
    cycles: Cycles
    splice: Splice
    blocks: Blocks
    counters: Longs


class Selection(NamedTuple):
    """Which children are made, and which survive."""

    temperature: float  # the gain that a unit of lost entropy must bring, as a share of the local spacing
    e_set_size: int  # the most blocks in a child whose first block is small. With 1, cycles that meet form no blocks
    first_only: bool  # whether only the population's first tour may change
    share: float = 1.0  # the chance that an AB-cycle is tried


class _Child(NamedTuple):
    """A child that has subtours, with the bounds on the work of closing them."""

    parent: int  # A (0) or B (1)
    block: int  # its first
    spacing: float
    price: float  # of a unit of entropy
    reach_factor: float
    most_partners: int  # further blocks
    longest_partner: int  # in edges


def new_breeding(size: int) -> Breeding:
    return Breeding(
        np.empty((2, size), np.int32),
        np.empty((2, size, 2), np.int32),
        new_tracer(size),
        new_cycles(size),
        new_splice(size),
        new_blocks(size),
        np.zeros(6, np.int64),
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
def sure_stake(graph: Graph, cycles: Cycles, count: int) -> float:
    """The stake at which a child of these cycles is always tried."""
    total, gainful, column = 0.0, 0, min(2, graph.candidates.shape[1] - 1)
    for cycle in range(count):
        spacing = max(1, graph.candidate_lengths[cycles.cities[cycles.starts[cycle]], column])
        total += min(1.0, abs(cycles.gains[cycle]) / spacing)
        gainful += cycles.gains[cycle] != 0
    share = min(1.0, total / (_USUAL_GAIN * max(1, gainful)))
    return _SURE_STAKE * share * share


@inlined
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


@internal
def _block_loss(counts: EdgeCounts, cycles: Cycles, following: Ints, cycle: int, parent: int) -> float:
    loss = 0.0
    while cycle != NO_CYCLE:
        loss += _cycle_loss(counts, cycles, cycle, parent)
        cycle = widened(following[cycle])
    return loss


@inlined
def _add_block(tour: Tour, breeding: Breeding, cycle: int, parent: int) -> int:
    """Swap those of a block's cycles that still fit the parent. Returns what their edges gain."""
    gain = 0
    while cycle != NO_CYCLE:
        if add_cycle(tour, breeding.splice, breeding.cycles, cycle, parent):
            gain += breeding.cycles.gains[cycle]
        cycle = widened(breeding.blocks.following[cycle])
    return gain * (1 - 2 * parent)


@inlined
def _recount(graph: Graph, tour: Tour, breeding: Breeding) -> int:
    """Count the child's subtours. Returns what it gains by their directions."""
    breeding.counters[CUTS_MADE] += breeding.splice.counters[CUTS]
    count_subtours(breeding.splice, len(tour.order))
    return turning_gain(graph.geometry, tour, breeding.splice)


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


@inlined
def _is_taken(tour: Tour, cycles: Cycles, cycle: int, parent: int) -> bool:
    """Whether the parent has lost the first of the cycle's edges that it would give up."""
    start = cycles.starts[cycle] + parent
    one, other = cycles.cities[start], cycles.cities[start + 1]
    return bool((beside(tour, one, 1) != other) & (beside(tour, one, -1) != other))


@inlined
def _leaves_smallest(tour: Tour, splice: Splice, cycles: Cycles, cycle: int) -> bool:
    for index in range(cycles.starts[cycle], cycles.starts[cycle + 1]):
        segment = segment_at(splice, tour.slots[np.uint32(cycles.cities[np.uintp(index)])])
        if splice.subtour_of[np.uintp(segment)] != splice.counters[SMALLEST_SUBTOUR]:
            return True
    return False


@inlined
def _child_id(child: _Child) -> int:
    return 2 * child.block + child.parent


@inlined
def _best_partner(tour: Tour, breeding: Breeding, child: _Child, least_gain: int) -> int:
    """The most gainful further block that runs into the smallest subtour and out of it, or NO_CYCLE."""
    splice, blocks, size = breeding.splice, breeding.blocks, len(tour.order)
    sign, reach = 1 - 2 * child.parent, int(_PARTNER_REACH * child.reach_factor)
    best, best_gain, last_cycle = NO_CYCLE, least_gain, NO_CYCLE
    for segment in range(splice.counters[SORTED_CUTS]):
        if splice.subtour_of[np.uintp(segment)] != splice.counters[SMALLEST_SUBTOUR]:
            continue
        first, count = segment_bounds(splice, segment, size)
        visits = min(count, 2 * reach)
        breeding.counters[CITIES_SCANNED] += visits
        for visit in range(visits):
            slot = wrapped(first + (visit if visit < reach else visit + count - visits), size)
            cycle = widened(blocks.cycle_at[np.uint32(tour.order[np.uintp(slot)])])
            if (cycle == NO_CYCLE) | (cycle == last_cycle):
                continue
            last_cycle, block = cycle, np.uint32(blocks.first[np.uintp(cycle)])
            gain = sign * blocks.gains[block]
            is_allowed = (blocks.edges[block] <= child.longest_partner) & (blocks.seen_by[block] != _child_id(child))
            if not (is_allowed & (gain > best_gain)) or _is_taken(tour, breeding.cycles, cycle, child.parent):
                continue
            if _leaves_smallest(tour, splice, breeding.cycles, cycle):
                best, best_gain = widened(int(block)), gain
    return best


@inlined
def _close_subtours(
    graph: Graph, counts: EdgeCounts, tour: Tour, breeding: Breeding, child: _Child, gain: int, loss: float
) -> tuple[int, int]:
    """Close each subtour by a join or a further block. Returns the gain that is left, or 0, and the blocks taken."""
    splice, blocks, price, partners = breeding.splice, breeding.blocks, child.price, 0
    blocks.seen_by[child.block] = _child_id(child)
    while splice.counters[SUBTOURS] > 1:
        surplus = _surplus(price, gain, loss)
        reach = int(_JOIN_REACH * child.reach_factor)
        cost, inside, outside = cheapest_join(graph, tour, splice, int(surplus) + 1, reach, False)
        partner = _best_partner(tour, breeding, child, -cost) if partners < child.most_partners else NO_CYCLE
        if partner != NO_CYCLE:
            blocks.seen_by[partner] = _child_id(child)
            cuts, subtours = splice.counters[CUTS], splice.counters[SUBTOURS]
            new_loss = loss
            if price > 0:
                new_loss += _block_loss(counts, breeding.cycles, blocks.following, partner, child.parent)
            new_gain = gain - turning_gain(graph.geometry, tour, splice)
            new_gain += _add_block(tour, breeding, partner, child.parent)
            new_gain += _recount(graph, tour, breeding)
            # Unlike a join, a block may split other subtours.
            splits = splice.counters[SUBTOURS] - (subtours - 1) if inside >= 0 else 0
            saving = _surplus(price, new_gain, new_loss) - (surplus - cost)
            if splice.counters[CUTS] > cuts and saving > max(0.0, _SUBTOUR_COST * child.spacing * splits):
                gain, loss = new_gain, new_loss
                partners += 1
                continue
            if inside >= 0:
                keep_cuts(splice, cuts)
                _recount(graph, tour, breeding)
        if inside < 0:
            return 0, partners
        make_join(graph.geometry, tour, splice, inside, outside)
        gain -= cost
    return gain, partners


@inlined
def breed(
    graph: Graph,
    counts: EdgeCounts,
    tour: Tour,
    links: IntTable,
    breeding: Breeding,
    selection: Selection,
    parent: int,
    block: int,
    stake_needed: float,
    random: RandomState,
) -> int:
    """Make a child of parent A (0) or B (1) from a block. Returns its gain if it replaces the parent, and else 0."""
    splice, cycles, blocks, sign = breeding.splice, breeding.cycles, breeding.blocks, 1 - 2 * parent
    size_factor, reach_factor = _rare_factor(random), _rare_factor(random)
    if blocks.edges[block] > _FIRST_BLOCK * size_factor:
        return 0
    spacing = _spacing(graph, cycles, block)
    price = selection.temperature * spacing
    loss = _block_loss(counts, cycles, blocks.following, block, parent) if price > 0 else 0.0
    if _surplus(price, sign * blocks.gains[block], loss) <= 0 and not is_skewed(graph.geometry):
        return 0
    clear_splice(splice)
    gain = _add_block(tour, breeding, block, parent)
    if splice.counters[CUTS] == 0:
        return 0
    breeding.counters[CHILDREN] += 1
    gain += _recount(graph, tour, breeding)
    if _surplus(price, gain, loss) <= 0:
        return 0
    partners = 0
    if splice.counters[SUBTOURS] > 1:
        stake = _surplus(price, gain, loss) / (max(1.0, spacing) * (splice.counters[SUBTOURS] - 1))
        if stake * reach_factor < stake_needed:
            return 0
        child = _Child(
            parent=parent,
            block=block,
            spacing=spacing,
            price=price,
            reach_factor=min(reach_factor * max(1.0, stake), len(tour.order)),
            most_partners=(selection.e_set_size - 1) * (1 + blocks.edges[block] // _EDGES_PER_E_SET),
            longest_partner=int(_PARTNER_BLOCK * size_factor),
        )
        gain, partners = _close_subtours(graph, counts, tour, breeding, child, gain, loss)
        if gain <= 0 or (price > 0 and _surplus(price, gain, _splice_loss(counts, tour, splice)) <= 0):
            return 0
        count_joins(splice, len(tour.order))
    _replace_parent(counts, tour, links, splice, breeding.tracer.path)
    breeding.counters[SURVIVORS] += 1
    breeding.counters[BLOCK_SURVIVORS] += partners > 0 or blocks.following[block] != NO_CYCLE
    return int(gain)
