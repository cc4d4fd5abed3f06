"""Nearest neighbours in a matrix of distances."""

import numpy as np

from distsolve.kernels.arrays import UNREACHABLE, IntTable, Longs
from distsolve.kernels.geometry import ONE_WAY, Geometry, is_skewed
from distsolve.kernels.jit import inlined, kernel


@inlined
def _shorter_way(geometry: Geometry, row: int, column: int, skew_sign: int) -> int:
    length = geometry.matrix[np.uintp(row), np.uintp(column)]
    if is_skewed(geometry):
        return int(length - abs(geometry.skews[np.uintp(row), np.uintp(column)]))
    return int(length + skew_sign * geometry.skews[np.uintp(row), np.uintp(column)] if skew_sign else length)


@kernel
def smallest_in_rows(geometry: Geometry, fixed: IntTable, penalties: Longs, costs: Longs, neighbours: IntTable) -> None:
    """For each city, the others with the least distance plus penalty. Partners on fixed edges come last.

    `costs` is scratch space for one row of `neighbours`.
    """
    size, last = len(geometry.matrix), len(costs) - 1
    for city in range(len(fixed) if last >= 0 else 0):
        row, found, worst = city % size, neighbours[city], 2 * UNREACHABLE
        # An entry node's neighbours are exits, and an exit's are entries.
        skew_sign = 0 if geometry.metric != ONE_WAY else -1 if city < size else 1
        first_other = size if skew_sign < 0 else 0
        for rank in range(len(costs)):
            costs[rank] = worst
        # Each row is read from its own diagonal on, so that ties do not all go to the first cities.
        for first, stop in ((row + 1, size), (0, row)):
            for column in range(first, stop):
                other = first_other + column
                cost = _shorter_way(geometry, row, column, skew_sign) + penalties[np.uintp(other)]
                if cost >= worst:
                    continue
                if other == fixed[city, 0] or other == fixed[city, 1]:
                    cost = UNREACHABLE
                rank = last
                while rank > 0 and costs[rank - 1] > cost:
                    found[rank], costs[rank] = found[rank - 1], costs[rank - 1]
                    rank -= 1
                if cost < worst:
                    found[rank], costs[rank] = other, cost
                worst = costs[last]
