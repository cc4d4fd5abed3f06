"""The minimum 1-tree over all edges, whose weight less twice the penalties is a certain bound.

A 1-tree is a spanning tree of all nodes but the root, with two edges at the root. Every tour is one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from distsolve.bounds.complete_graph import CompleteGraph, StoppedError, edges_to
from distsolve.errors import InputError
from distsolve.kernels.alpha import join_along
from distsolve.kernels.arrays import NO_CITY, UNREACHABLE, IntTable, Longs
from distsolve.kernels.spanning import Offers, choose_ways_out


@dataclass(frozen=True)
class OneTree:
    """A minimum 1-tree under some penalties. It holds all the fixed edges."""

    penalties: Longs
    edges: IntTable
    """Each has its lower node first. The root's two come last."""
    bound: int
    """No tour is shorter, in the graph's units."""
    is_tour: bool


def root_lengths(graph: CompleteGraph) -> Longs:
    """The length from each other node to the root."""
    return graph.lengths(edges_to(np.full((graph.size - 1, 1), graph.size - 1, np.int32)))


def minimum_one_tree(
    graph: CompleteGraph, penalties: Longs, should_stop: Callable[[], bool]
) -> tuple[OneTree, IntTable]:
    """The tree, and the other ways out that were offered for it.

    Raises StoppedError, or InputError if there is no 1-tree and so no tour.
    """
    root = graph.size - 1
    parts, chosen = np.arange(root, dtype=np.int32), np.empty((root, 2), np.int32)
    offers = Offers(parts, np.full(root, NO_CITY, np.int32), np.full(root, -UNREACHABLE), np.empty(root, np.int64))
    fixed = graph.fixed[graph.fixed[:, 1] != root]
    taken, offered = [fixed[: join_along(parts, fixed)]], [fixed[:0]]
    while parts.any():
        if should_stop():
            raise StoppedError
        earlier = offers.partners.copy()
        graph.offer(penalties, offers, should_stop)
        nodes = np.flatnonzero((offers.partners != NO_CITY) & (offers.partners != earlier)).astype(np.int32)
        offered.append(np.column_stack([nodes, offers.partners[nodes]]))
        ways = chosen[: choose_ways_out(offers, chosen)]
        if not len(ways):
            raise _no_tour(graph)
        taken.append(ways[: join_along(parts, ways)].copy())
    edges = np.sort(np.concatenate([*taken, _root_edges(graph, penalties)]))
    excess = np.bincount(edges.ravel()) - 2
    bound = _exact_sum(graph.lengths(edges), 1) + _exact_sum(penalties, excess)
    return OneTree(penalties, edges, bound, not excess.any()), np.concatenate(offered)


def _root_edges(graph: CompleteGraph, penalties: Longs) -> IntTable:
    root, lengths = graph.size - 1, root_lengths(graph)
    weights = np.where(lengths == UNREACHABLE, UNREACHABLE, lengths + penalties[:root])
    weights[graph.fixed[graph.fixed[:, 1] == root, 0]] = -UNREACHABLE
    lightest = np.argpartition(weights, 1)[:2]
    if (weights[lightest] == UNREACHABLE).any():
        raise _no_tour(graph)
    return np.column_stack([lightest, [root, root]]).astype(np.int32)


def _exact_sum(values: Longs, factors: Longs | int) -> int:
    """The sum of products with small factors. The halves of each value are summed apart, so nothing overflows."""
    return (int(((values >> 31) * factors).sum()) << 31) + int(((values & (1 << 31) - 1) * factors).sum())


def _no_tour(graph: CompleteGraph) -> InputError:
    instance = graph.instance
    cause = "" if instance.route.open else f" that passes city {instance.city_label(instance.size - 1)} only once"
    return InputError(f"no {'route' if instance.route.open else 'tour'} exists{cause}: the roads do not allow it")
