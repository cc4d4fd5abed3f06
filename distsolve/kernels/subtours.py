"""Join the subtours that a splice leaves, each by the cheapest 2-exchange among candidate edges."""

import numpy as np

from distsolve.kernels.arrays import UNREACHABLE
from distsolve.kernels.geometry import Geometry, Graph, distance, is_fixed, is_skewed
from distsolve.kernels.jit import inlined, internal
from distsolve.kernels.splice import (
    CITIES_VISITED,
    CUTS,
    LABELS,
    SMALLEST_SUBTOUR,
    SORTED_CUTS,
    SUBTOURS,
    Splice,
    add_cut,
    city_at_end,
    count_subtours,
    link_ends,
    segment_at,
    segment_bounds,
    sorted_cut,
)
from distsolve.kernels.tour import Tour, widened, wrapped
from distsolve.kernels.turning import drift_from, turning_cost_of_join, turning_gain


@inlined
def _loose_end(splice: Splice, slot: int, side: int, size: int) -> int:
    """The loose end on the side after a slot (0) or before it (1), or -1 where that edge is whole."""
    cut_slot = wrapped(slot - side, size)
    if not splice.is_cut[np.uintp(cut_slot)]:
        return -1
    cut = sorted_cut(splice, segment_at(splice, cut_slot))
    if splice.cut_slots[cut] != cut_slot:
        # An earlier join made this cut.
        cut = splice.counters[CUTS] - 1
        while splice.cut_slots[cut] != cut_slot:
            cut -= 1
    return 2 * cut + side


@inlined
def _spliced_neighbour(tour: Tour, splice: Splice, slot: int, side: int) -> int:
    end = _loose_end(splice, slot, side, len(tour.order))
    if end < 0:
        return int(tour.order[np.uintp(wrapped(slot + 1 - 2 * side, len(tour.order)))])
    return city_at_end(tour, splice, splice.mates[end])


@internal
def cheapest_join(
    graph: Graph, tour: Tour, splice: Splice, limit: int, reach: int, hasty: bool
) -> tuple[int, int, int]:
    """The cheapest way below `limit` to replace (a,a2) in the smallest subtour, and (b,b2) outside it,
    by (a,b) and (a2,b2). Returns its cost, and both edges as 2 * slot + side; the edges are -1 if none is.
    """
    geometry, size = graph.geometry, len(tour.order)
    smallest = splice.counters[SMALLEST_SUBTOUR]
    best_cost, best_inside, best_outside = limit, -1, -1
    for segment in range(splice.counters[SORTED_CUTS]):
        if splice.subtour_of[segment] != smallest:
            continue
        first, count = segment_bounds(splice, segment, size)
        visits = min(count, 2 * reach)
        splice.counters[CITIES_VISITED] += visits
        drift_a = drift_from(splice, segment) if is_skewed(geometry) else 0
        for visit in range(visits):
            if hasty and best_inside >= 0 and best_cost <= 0:
                return best_cost, best_inside, best_outside
            slot_a = wrapped(first + (visit if visit < reach else visit + count - visits), size)
            a = widened(tour.order[np.uintp(slot_a)])
            beside_a = (_spliced_neighbour(tour, splice, slot_a, 0), _spliced_neighbour(tour, splice, slot_a, 1))
            lengths_a = (distance(geometry, a, beside_a[0]), distance(geometry, a, beside_a[1]))
            for rank in range(graph.candidates.shape[1]):
                length_ab = graph.candidate_lengths[np.uintp(a), rank]
                # By the triangle inequality, a join costs at least twice the excess of (a,b) over (a,a2).
                if 2 * (length_ab - max(lengths_a[0], lengths_a[1])) >= best_cost:
                    break
                b = graph.candidates[np.uintp(a), rank]
                slot_b = tour.slots[np.uint32(b)]
                if first <= slot_b < first + count or splice.subtour_of[segment_at(splice, slot_b)] == smallest:
                    continue
                drift_b = drift_from(splice, segment_at(splice, slot_b)) if is_skewed(geometry) else 0
                for side_b in range(2):
                    b2 = _spliced_neighbour(tour, splice, slot_b, side_b)
                    if is_fixed(graph, b, b2):
                        continue
                    partial = length_ab - distance(geometry, b, b2)
                    for side_a in range(2):
                        a2 = beside_a[1] if side_a else beside_a[0]
                        cost = partial + distance(geometry, a2, b2) - (lengths_a[1] if side_a else lengths_a[0])
                        if is_skewed(geometry):
                            ahead_a, ahead_b = drift_a * (1 - 2 * side_a), drift_b * (1 - 2 * side_b)
                            cost += turning_cost_of_join(geometry, a, a2, ahead_a, b, b2, ahead_b)
                        if cost < best_cost and not is_fixed(graph, a, a2):
                            best_cost, best_inside, best_outside = (cost, 2 * slot_a + side_a, 2 * slot_b + side_b)
    return best_cost, best_inside, best_outside


@inlined
def _merge_subtour(splice: Splice, merged: int, into: int, size: int) -> None:
    """Relabel a subtour as part of another, and note the smallest. That is far cheaper than a count."""
    sizes = splice.subtour_sizes
    for segment in range(splice.counters[SORTED_CUTS]):
        label = splice.subtour_of[np.uintp(segment)]
        splice.subtour_of[np.uintp(segment)] = np.int32(into) if label == np.int32(merged) else label
    sizes[into] += sizes[merged]
    sizes[merged] = size
    chosen = into
    for label in range(splice.counters[LABELS]):
        chosen = label if sizes[np.uintp(label)] < sizes[np.uintp(chosen)] else chosen
    splice.counters[SMALLEST_SUBTOUR] = chosen
    splice.counters[SUBTOURS] -= 1


@inlined
def _end_for_join(splice: Splice, edge: int, size: int) -> int:
    """The loose end at an edge, given as 2 * slot + side. A whole edge is cut."""
    slot, side = edge >> 1, edge & 1
    end = _loose_end(splice, slot, side, size)
    return end if end >= 0 else 2 * add_cut(splice, wrapped(slot - side, size)) + side


@internal
def make_join(geometry: Geometry, tour: Tour, splice: Splice, inside: int, outside: int) -> None:
    """Join two subtours, at the edges that `cheapest_join` gave."""
    size = len(tour.order)
    end_a, end_b = _end_for_join(splice, inside, size), _end_for_join(splice, outside, size)
    link_ends(splice, splice.mates[end_a], splice.mates[end_b])
    link_ends(splice, end_a, end_b)
    if is_skewed(geometry):
        count_subtours(splice, size)
        turning_gain(geometry, tour, splice)
    else:
        merged = splice.subtour_of[segment_at(splice, inside >> 1)]
        _merge_subtour(splice, merged, splice.subtour_of[segment_at(splice, outside >> 1)], size)


@inlined
def count_joins(splice: Splice, size: int) -> None:
    """Take the cuts of any joins into the count, as `apply_splice` needs."""
    if splice.counters[LABELS] > 1:
        count_subtours(splice, size)


@internal
def join_subtours(graph: Graph, tour: Tour, splice: Splice, limit: int, reach: int, hasty: bool) -> int:
    """Extend a counted splice until it leaves one cycle. Returns what that adds to the length of the splice's own
    edges, which is below `limit`, or else UNREACHABLE. Joins are sought within `reach` cities of a cut.

    A `hasty` search takes the first join that is free, and gives up at one that costs over twice its share.
    """
    size = len(tour.order)
    total = -turning_gain(graph.geometry, tour, splice)
    if is_skewed(graph.geometry) and total >= limit:
        return UNREACHABLE
    while splice.counters[SUBTOURS] > 1:
        allowed, joins_left = limit - total, splice.counters[SUBTOURS] - 1
        if hasty:
            allowed = min(allowed, 1 + 2 * allowed // joins_left)
        cost, inside, outside = cheapest_join(graph, tour, splice, allowed, reach, hasty)
        if inside < 0:
            return UNREACHABLE
        make_join(graph.geometry, tour, splice, inside, outside)
        total += cost
    count_joins(splice, size)
    return total
