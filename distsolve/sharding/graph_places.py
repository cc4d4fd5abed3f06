"""Stand-in coordinates for a matrix instance, so that it can be cut like any other."""

import numpy as np

from distsolve.kernels.arrays import FloatTable, Ints
from distsolve.kernels.geometry import Graph

_LANDMARKS = 12
_AXES = 3
# A tour's long edges would be short cuts, so an edge that is no candidate counts as many hops.
_HOPS_OF_A_TOUR_EDGE = 30.0


def graph_places(graph: Graph, order: Ints) -> FloatTable:
    """Points that are close when few candidate edges lie between their cities.

    They are the principal axes of the hop counts from far-flung landmarks. The tour's edges count too, since
    candidates alone may leave clusters unconnected.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    size, count = graph.candidates.shape
    heads = np.column_stack([graph.candidates, np.empty(size, np.int32)])
    heads[order, count] = np.roll(order, -1)
    weights = np.tile([*[1.0] * count, _HOPS_OF_A_TOUR_EDGE], size)
    edges = csr_array((weights, heads.ravel(), np.arange(0, heads.size + 1, count + 1, dtype=np.int32)), (size, size))
    hops = [dijkstra(edges, directed=False, indices=0)]
    while len(hops) < _LANDMARKS:
        hops.append(dijkstra(edges, directed=False, indices=int(np.min(hops, axis=0).argmax())))
    centred = np.column_stack(hops) - np.mean(hops, axis=1)
    _, axes = np.linalg.eigh(centred.T @ centred)
    return np.ascontiguousarray(centred @ axes[:, : -_AXES - 1 : -1])
