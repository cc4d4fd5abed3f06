"""Stand-in coordinates for a matrix instance, so that it can be cut like any other."""

import numpy as np

from distsolve.kernels.arrays import FloatTable, Ints, IntTable
from distsolve.kernels.geometry import Graph

_LANDMARKS = 12
_AXES = 3


def graph_places(graph: Graph, order: Ints) -> FloatTable:
    """Points that are close when few candidate edges lie between their cities.

    They are the principal axes of the hop counts from far-flung landmarks. The tour's edges count too, since
    candidates alone may leave clusters unconnected.
    """
    size = len(order)
    neighbours = np.empty((size, graph.candidates.shape[1] + 2), np.int32)
    neighbours[:, 2:] = graph.candidates
    neighbours[order, 0], neighbours[order, 1] = np.roll(order, 1), np.roll(order, -1)
    hops = [_hops_from(neighbours, 0)]
    while len(hops) < _LANDMARKS:
        hops.append(_hops_from(neighbours, int(np.min(hops, axis=0).argmax())))
    centred = np.column_stack(hops) - np.mean(hops, axis=1)
    _, axes = np.linalg.eigh(centred.T @ centred)
    return np.ascontiguousarray(centred @ axes[:, : -_AXES - 1 : -1])


def _hops_from(neighbours: IntTable, start: int) -> Ints:
    hops = np.full(len(neighbours), -1, np.int32)
    frontier, count = np.array([start]), 0
    while len(frontier):
        hops[frontier] = count
        reached = np.unique(neighbours[frontier])
        frontier, count = reached[hops[reached] < 0], count + 1
    return hops
