"""A member's tour in about a byte for each city: the step from each city's number to the next one's.

A shard numbers its cities along a good tour, so nearly all steps are small. The runs of packing.py are a third of the
size, but take several times as long to write and read.
"""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import Bytes, Ints
from distsolve.kernels.jit import kernel
from distsolve.kernels.tour import widened

_NO_STEP = 128
# The byte of a step that is too long for one.
_FAR = 0


class CompactTour(NamedTuple):
    """A tour that is never changed, so that equal members can share it."""

    steps: Bytes
    far_cities: Ints  # the city at the end of each step that is too long


def compacted(order: Ints) -> CompactTour:
    steps, far_cities = np.empty(len(order), np.uint8), np.empty(len(order) + 1, np.int32)
    return CompactTour(steps, far_cities[: _write_steps(order, steps, far_cities)].copy())


@kernel
def _write_steps(order: Ints, steps: Bytes, far_cities: Ints) -> int:
    """Returns the number of far cities."""
    count = previous = 0
    for slot in range(len(order)):
        city = widened(order[slot])
        step = city - previous + _NO_STEP
        is_far = (step <= _FAR) | (step > 255)
        steps[slot] = _FAR if is_far else step
        far_cities[np.uintp(count)] = city
        count += is_far
        previous = city
    return count


@kernel
def expand(tour: CompactTour, order: Ints) -> None:
    """Write out the tour's cities."""
    count = city = 0
    for slot in range(len(order)):
        city += widened(tour.steps[slot]) - _NO_STEP
        if tour.steps[slot] == _FAR:
            city = widened(tour.far_cities[np.uintp(count)])
            count += 1
        order[slot] = city
