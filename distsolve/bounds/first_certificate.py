"""Held and Karp's bound as a certificate. Each set that Kruskal's algorithm forms on the 1-tree is a subtour cut."""

import numpy as np

from distsolve.bounds.certificates.certificate import Certificate
from distsolve.bounds.complete_graph import CompleteGraph
from distsolve.bounds.cuts import ranges
from distsolve.bounds.one_tree import OneTree, root_lengths
from distsolve.kernels.arrays import Longs

# Larger sets nest so deeply that they stay runs of one order, and keep their multipliers.
_LARGEST_SET_TO_LIST = 500


def first_certificate(graph: CompleteGraph, tree: OneTree) -> Certificate:
    """In half of the graph's units, where a set's multiplier is the rise in weight from its forming to its merging."""
    root, edges, penalties = graph.size - 1, tree.edges[:-2], tree.penalties
    weights = graph.lengths(edges) + penalties[edges].sum(axis=1)
    is_fixed = np.isin(edges @ [graph.size, 1], graph.fixed @ [graph.size, 1])
    weights[is_fixed] = weights.min()
    ranking = np.argsort(weights, kind="stable")
    parents, sizes, starts = _dendrogram(edges[ranking])
    levels = np.append(np.zeros(root, np.int64), weights[ranking])
    rises = levels[parents[:-1]] - levels[:-1]
    values = np.append(rises[:root] - 2 * penalties[:root], 2 * _root_level(graph, tree) - levels[-1])
    cities = graph.cities_of(np.arange(graph.size, dtype=np.int32)).astype(np.int64)
    order = cities[np.append(np.argsort(starts[:root]), root)]
    sets = root + np.flatnonzero(rises[root:] > 0)
    runs, listed = sets[sizes[sets] > _LARGEST_SET_TO_LIST], sets[sizes[sets] <= _LARGEST_SET_TO_LIST]
    places = ranges(starts[listed], sizes[listed])
    return Certificate(
        shift=graph.units.scale.numerator.bit_length() - graph.units.scale.denominator.bit_length() + 1,
        values=values[np.argsort(cities)],
        order=order,
        run_starts=starts[runs],
        run_stops=starts[runs] + sizes[runs],
        run_multipliers=rises[runs],
        cut_multipliers=rises[listed],
        cut_sizes=np.ones(len(listed), np.int64),
        set_sizes=sizes[listed],
        set_nodes=order[places],
    )


def _root_level(graph: CompleteGraph, tree: OneTree) -> int:
    """The weight of the root's heaviest free edge in the tree. If both are fixed, that of its lightest other edge."""
    root = graph.size - 1
    weights = root_lengths(graph) + tree.penalties[:root]
    tied = graph.fixed[graph.fixed[:, 1] == root, 0]
    return int(np.sort(np.delete(weights, tied))[max(0, 1 - len(tied))])


def _dendrogram(edges: np.ndarray) -> tuple[Longs, Longs, Longs]:
    """The nodes, and then the set that each edge forms. For each: its parent, its size, and its start in one order."""
    count = len(edges) + 1
    tops, parents, sizes = list(range(2 * count - 1)), list(range(2 * count - 1)), [1] * count + [0] * len(edges)
    for merged, ends in enumerate(edges.tolist(), count):
        for node in ends:
            while tops[node] != node:
                tops[node] = tops[tops[node]]
                node = tops[node]
            tops[node] = parents[node] = merged
            sizes[merged] += sizes[node]
    starts, filled = [0] * len(sizes), [0] * len(sizes)
    for child in reversed(range(len(sizes) - 1)):
        starts[child] = starts[parents[child]] + filled[parents[child]]
        filled[parents[child]] += sizes[child]
    return np.array(parents), np.array(sizes), np.array(starts)
