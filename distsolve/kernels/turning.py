"""What the direction of travel is worth, where each edge is a little shorter one way than the other.

An edge's length is then the mean of its two directions, and its skew is what one direction adds to that. A cycle's
drift is the sum of its skews. It is travelled the better way round, so its length is the sum of the means, less the
size of its drift. Running sums along the tour give a segment's drift at once, so a move that reverses one is
judged at its true cost, however long the segment is.
"""

import numpy as np

from distsolve.kernels.geometry import Geometry, is_skewed, skew
from distsolve.kernels.jit import inlined, internal
from distsolve.kernels.splice import (
    CUTS,
    HAS_SKEW_SUMS,
    SEGMENT_DIRECTIONS,
    SKEW_SUMS,
    SUBTOUR_DRIFTS,
    Splice,
    city_at_end,
    cross_segment,
    segment_bounds,
    sorted_cut,
)
from distsolve.kernels.tour import Tour, wrapped


@inlined
def forget_skew_sums(splice: Splice) -> None:
    """Call it when a splice is next used on another tour, or on one that something else has changed."""
    splice.counters[HAS_SKEW_SUMS] = False


@inlined
def _sum_skews(geometry: Geometry, tour: Tour, splice: Splice) -> None:
    size, total = len(tour.order), 0
    for slot in range(size):
        splice.turning[SKEW_SUMS, slot] = total
        total += skew(geometry, tour.order[slot], tour.order[wrapped(slot + 1, size)])
    splice.turning[SKEW_SUMS, size] = total
    splice.counters[HAS_SKEW_SUMS] = True


@inlined
def _segment_drift(splice: Splice, segment: int, size: int) -> int:
    first, count = segment_bounds(splice, segment, size)
    last, sums = wrapped(first + count - 1, size), splice.turning[SKEW_SUMS]
    return int(sums[np.uintp(last)] - sums[np.uintp(first)] + (sums[size] if last < first else 0))


@internal
def _measure_drifts(geometry: Geometry, tour: Tour, splice: Splice) -> int:
    size, turning = len(tour.order), splice.turning
    if not splice.counters[HAS_SKEW_SUMS]:
        _sum_skews(geometry, tour, splice)
    turning[SEGMENT_DIRECTIONS, : splice.counters[CUTS]] = 0
    gain = -abs(turning[SKEW_SUMS, size])
    for rank in range(splice.counters[CUTS]):
        if turning[SEGMENT_DIRECTIONS, rank]:
            continue
        drift, end = 0, 2 * sorted_cut(splice, rank)
        segment, far_end = cross_segment(splice, end)
        while not turning[SEGMENT_DIRECTIONS, segment]:
            direction = 1 if end & 1 else -1
            turning[SEGMENT_DIRECTIONS, segment] = direction
            drift += direction * _segment_drift(splice, segment, size)
            end = int(splice.mates[far_end])
            drift += skew(geometry, city_at_end(tour, splice, far_end), city_at_end(tour, splice, end))
            segment, far_end = cross_segment(splice, end)
        turning[SUBTOUR_DRIFTS, splice.subtour_of[rank]] = drift
        gain += abs(drift)
    return int(gain)


@inlined
def turning_gain(geometry: Geometry, tour: Tour, splice: Splice) -> int:
    """What a counted splice gains beyond its edges' means, with each of its subtours travelled the better way."""
    return _measure_drifts(geometry, tour, splice) if is_skewed(geometry) else 0


@inlined
def drift_from(splice: Splice, segment: int) -> int:
    """The drift of a segment's subtour, for travel up the segment's slots. It must follow `turning_gain`."""
    drift = splice.turning[SUBTOUR_DRIFTS, splice.subtour_of[np.uintp(segment)]]
    return int(drift * splice.turning[SEGMENT_DIRECTIONS, np.uintp(segment)])


@inlined
def turning_cost_of_join(geometry: Geometry, a: int, a2: int, drift_a: int, b: int, b2: int, drift_b: int) -> int:
    """What two cycles lose by sharing a direction, once (a,a2) and (b,b2) are replaced by (a,b) and (a2,b2).

    Their drifts are for travel from a to a2, and from b to b2.
    """
    paths = drift_a - skew(geometry, a, a2) - drift_b + skew(geometry, b, b2)
    return abs(drift_a) + abs(drift_b) - abs(paths + skew(geometry, a, b) + skew(geometry, b2, a2))
