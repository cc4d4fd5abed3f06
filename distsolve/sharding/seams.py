"""The seams of a partition: the cities near its cuts, whose edges no shard was free to choose.

They are solved again, either by themselves or as part of a later shard that overlaps the earlier ones.
"""

from collections.abc import Sequence

import numpy as np

from distsolve.kernels.arrays import Flags, Ints, IntTable

_CITIES_PER_BLOCK = 1 << 16
# A seam widens along a city's nearest candidates. By the far ones, it would run around the whole rim.
_NEAREST = 5


def seam_cities(candidates: IntTable, regions: Sequence[Ints], count: int) -> Ints:
    """The `count` cities that are fewest candidate edges away from another region, or all that lead to one.

    Counting edges makes a seam wide where cities are sparse, and narrow where they are dense.
    """
    labels = np.full(len(candidates), -1, np.int32)
    for number, region in enumerate(regions):
        labels[region] = number
    is_taken = np.zeros(len(candidates), np.bool_)
    for start in range(0, len(candidates), _CITIES_PER_BLOCK):
        rows = slice(start, start + _CITIES_PER_BLOCK)
        is_cut = labels[candidates[rows]] != labels[rows, None]
        is_taken[rows] |= is_cut.any(axis=1)
        is_taken[candidates[rows][is_cut]] = True
    return _widened(candidates[:, :_NEAREST], np.flatnonzero(is_taken).astype(np.int32), ~is_taken, count)


def with_overlaps(candidates: IntTable, regions: Sequence[Ints], shifts: int, size: int) -> list[Ints]:
    """The regions, each widened up to `size` cities into those of earlier shifts. Region i is in shift i % `shifts`.

    Those of one shift stay apart, so that they can be solved at the same time.
    """
    widened = list(regions)
    is_done = np.zeros(len(candidates), np.bool_)
    for shift in range(shifts):
        is_free = is_done.copy()
        for number in range(shift, len(regions), shifts):
            widened[number] = _widened(candidates, regions[number], is_free, max(size, len(regions[number])))
            is_done[regions[number]] = True
    return widened


def _widened(candidates: IntTable, cities: Ints, is_free: Flags, count: int) -> Ints:
    """At most `count` cities: these, and ring after ring of the free ones around them, which are then free no more."""
    rings = [cities]
    while len(rings[-1]) and sum(map(len, rings)) < count:
        reached = candidates[rings[-1]].ravel()
        rings.append(np.unique(reached[is_free[reached]]))
        is_free[rings[-1]] = False
    return np.sort(np.concatenate(rings)[:count])
