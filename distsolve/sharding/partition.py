"""The regions that become shards."""

import math

import numpy as np

from distsolve.kernels.arrays import FloatTable, Ints
from distsolve.problem.ranking import among_smallest

# The golden section of a half turn: no two passes come close to sharing a direction.
_TURN = math.pi * (3 - math.sqrt(5)) / 2
_CITIES_TO_JUDGE_AXES = 4000


def partition(points: FloatTable, count: int, pass_number: int, halved: int = 0) -> list[Ints]:
    """Split the cities into `count` regions by repeated cuts across the longer of two turned axes.

    The regions are compact and of equal size, and the cuts lie elsewhere on each pass. The last `halved` of
    them are cut once more, as some rounds in older run folders were.
    """
    angle = _TURN * pass_number
    cosine, sine = math.cos(angle), math.sin(angle)
    axes = [cosine * points[:, 0] + sine * points[:, 1], cosine * points[:, 1] - sine * points[:, 0]]
    axes += [points[:, extra] for extra in range(2, points.shape[1])]
    regions: list[Ints] = []
    pending = [(np.arange(len(points), dtype=np.int32), count)]
    while pending:
        cities, parts = pending.pop()
        if parts == 1:
            regions.append(cities)
            continue
        sample = cities[:: len(cities) // _CITIES_TO_JUDGE_AXES + 1]
        along = axes[int(np.argmax([axis[sample].std() for axis in axes]))].take(cities)
        # An odd split puts its larger side first and last by turns, or it would always pass the same way.
        first_parts = (parts + pass_number % 2) // 2
        split = len(cities) * first_parts // parts
        is_first = among_smallest(along, split)
        pending += [(cities[~is_first], parts - first_parts), (cities[is_first], first_parts)]
    halves = [last[half] for last in regions[count - halved :] for half in partition(points[last], 2, pass_number)]
    return regions[: count - halved] + halves
