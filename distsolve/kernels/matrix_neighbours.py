"""Nearest neighbours in a matrix of distances."""

import numpy as np

from distsolve.kernels.arrays import UNREACHABLE, IntTable, Longs, LongTable
from distsolve.kernels.jit import kernel


@kernel
def smallest_in_rows(matrix: LongTable, fixed: IntTable, penalties: Longs, costs: Longs, neighbours: IntTable) -> None:
    """For each city, the others with the least distance plus penalty. Partners on fixed edges come last.

    `costs` is scratch space for one row of `neighbours`.
    """
    size, last = len(matrix), len(costs) - 1
    for city in range(size if last >= 0 else 0):
        row, found, worst = matrix[city], neighbours[city], 2 * UNREACHABLE
        for rank in range(len(costs)):
            costs[rank] = worst
        # Each row is read from its own diagonal on, so that ties do not all go to the first cities.
        for first, stop in ((city + 1, size), (0, city)):
            for other in range(first, stop):
                cost = row[np.uintp(other)] + penalties[np.uintp(other)]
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
