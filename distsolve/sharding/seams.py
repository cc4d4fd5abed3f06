"""The seams of a partition: the cities near its cuts, whose edges no shard was free to choose."""

from collections.abc import Sequence

import numpy as np

from distsolve.kernels.arrays import Ints, IntTable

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
    rings = [np.flatnonzero(is_taken).astype(np.int32)]
    while len(rings[-1]) and sum(map(len, rings)) < count:
        reached = candidates[rings[-1], :_NEAREST].ravel()
        rings.append(np.unique(reached[~is_taken[reached]]))
        is_taken[rings[-1]] = True
    return np.sort(np.concatenate(rings)[:count])
