"""Sets of nodes with little weight on the edges that leave them, by Stoer and Wagner's algorithm."""

from distsolve.kernels.arrays import FlagTable, Floats, FloatTable, Ints
from distsolve.kernels.jit import kernel


@kernel
def light_cuts(weights: FloatTable, limit: float, leaders: Ints, ties: Floats, sides: FlagTable) -> int:
    """Write a row of `sides` for each phase whose cut weighs less than `limit`, and return their number.

    A minimum cut is among the phases. The symmetric `weights` are overwritten.
    """
    size, found = len(weights), 0
    for node in range(size):
        leaders[node] = node
    for left in range(size, 1, -1):
        # A negative tie marks a node that is merged away, or already added in this phase.
        for node in range(size):
            ties[node] = 0.0 if leaders[node] == node else -1.0
        previous = last = 0
        cut = 0.0
        for _ in range(left - 1):
            previous, ties[last], cut = last, -1.0, -1.0
            for node in range(size):
                if ties[node] >= 0:
                    ties[node] += weights[previous, node]
                    if ties[node] > cut:
                        last, cut = node, ties[node]
        for node in range(size):
            sides[found, node] = leaders[node] == last
            leaders[node] = previous if leaders[node] == last else leaders[node]
            weights[previous, node] += weights[last, node]
            weights[node, previous] = weights[previous, node]
        found += cut < limit
    return found
