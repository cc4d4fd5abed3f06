"""Alpha-nearness on a sparse graph: how much longer the minimum spanning tree gets if it must hold an edge.

Penalties on the cities, raised where the tree branches and lowered at its leaves, first make the tree more like
a tour (Held and Karp's ascent).
"""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import NO_CITY, Floats, Ints
from distsolve.kernels.jit import inlined, internal, kernel
from distsolve.kernels.tour import widened

_UNSEEN, _IN_TREE = -1, -2


class SparseGraph(NamedTuple):
    """A graph as lists of edges: city i's are those from starts[i] to starts[i + 1]. Each stands once each way."""

    starts: Ints
    heads: Ints
    lengths: Floats


class SpanningTree(NamedTuple):
    """A spanning tree, with the scratch space that builds it."""

    parents: Ints
    costs: Floats  # of the edge to the parent, with penalties
    degrees: Ints
    heap: Ints
    heap_places: Ints


def new_spanning_tree(size: int) -> SpanningTree:
    parents, degrees, heap, heap_places = np.zeros((4, size), np.int32)
    return SpanningTree(parents, np.zeros(size), degrees, heap, heap_places)


@inlined
def _sift_up(tree: SpanningTree, city: int, place: int) -> None:
    while place > 0:
        above = tree.heap[np.uintp((place - 1) >> 1)]
        if tree.costs[np.uint32(above)] <= tree.costs[np.uintp(city)]:
            break
        tree.heap[np.uintp(place)], tree.heap_places[np.uint32(above)] = above, place
        place = (place - 1) >> 1
    tree.heap[np.uintp(place)], tree.heap_places[np.uintp(city)] = city, place


@inlined
def _remove_root(tree: SpanningTree, remaining: int) -> None:
    """The hole sinks to a leaf, and the last entry rises from there."""
    place = 0
    while 2 * place + 1 < remaining:
        child = 2 * place + 1
        child += tree.costs[tree.heap[child + 1]] < tree.costs[tree.heap[child]]
        if child == remaining:
            break
        tree.heap[np.uintp(place)], tree.heap_places[np.uint32(tree.heap[child])] = tree.heap[child], place
        place = child
    _sift_up(tree, tree.heap[remaining], place)


@internal
def _span(graph: SparseGraph, penalties: Floats, tree: SpanningTree) -> None:
    """Prim's algorithm. The graph must be connected."""
    for city in range(len(penalties)):
        tree.heap_places[city], tree.costs[city], tree.degrees[city] = _UNSEEN, np.inf, 0
    tree.heap[0], tree.parents[0], waiting = 0, NO_CITY, 1
    while waiting > 0:
        city = widened(tree.heap[0])
        waiting -= 1
        _remove_root(tree, waiting)
        tree.heap_places[city] = _IN_TREE
        if city != 0:
            tree.degrees[city] += 1
            tree.degrees[tree.parents[city]] += 1
        for edge in range(graph.starts[city], graph.starts[city + 1]):
            other = graph.heads[edge]
            cost = graph.lengths[np.uintp(edge)] + penalties[city] + penalties[other]
            if (tree.heap_places[other] != _IN_TREE) & (cost < tree.costs[other]):
                tree.costs[other], tree.parents[other] = cost, city
                place = widened(tree.heap_places[other])
                if place == _UNSEEN:
                    place, waiting = waiting, waiting + 1
                _sift_up(tree, other, place)


@kernel
def ascend(graph: SparseGraph, penalties: Floats, momentum: Floats, tree: SpanningTree, steps: Floats) -> None:
    """Move each penalty by its city's excess degree, once for each step size, and leave the last tree."""
    for iteration in range(len(steps)):
        _span(graph, penalties, tree)
        for city in range(len(penalties)):
            momentum[city] = 0.7 * (tree.degrees[city] - 2) + 0.3 * momentum[city]
            penalties[city] += steps[iteration] * momentum[city]
    _span(graph, penalties, tree)


@kernel
def measure_alphas(graph: SparseGraph, penalties: Floats, tree: SpanningTree, by_cost: Ints, alphas: Floats) -> None:
    """An edge's alpha is its cost less the heaviest on the tree's path between its ends.

    `by_cost` lists the cities other than the root by the cost of the edge to their parent. Joining those edges
    in turn, the smaller set under the larger, makes a tree of logarithmic depth. In that, the latest join on
    the way between two cities is the heaviest edge.
    """
    size, leaders, set_sizes, joined_at = len(penalties), tree.heap, tree.heap_places, tree.degrees
    for city in range(size):
        leaders[city], set_sizes[city], joined_at[city] = city, 1, size
    for turn in range(len(by_cost)):
        a, b = by_cost[turn], tree.parents[by_cost[turn]]
        while leaders[a] != a:
            a = leaders[a]
        while leaders[b] != b:
            b = leaders[b]
        if set_sizes[a] > set_sizes[b]:
            a, b = b, a
        leaders[a], joined_at[a] = b, turn
        set_sizes[b] += set_sizes[a]
    for city in range(size):
        for edge in range(graph.starts[city], graph.starts[city + 1]):
            a, b, latest = np.int32(city), graph.heads[edge], 0
            while a != b:
                if joined_at[a] > joined_at[b]:
                    a, b = b, a
                latest, a = joined_at[a], leaders[a]
            cost = graph.lengths[edge] + penalties[city] + penalties[graph.heads[edge]]
            alphas[edge] = cost - tree.costs[by_cost[latest]]
