"""Candidate lists by alpha-nearness, chosen from a wider pool of neighbours."""

import numpy as np

from distsolve.kernels.alpha import SparseGraph, ascend, measure_alphas, new_spanning_tree
from distsolve.kernels.arrays import Ints
from distsolve.kernels.geometry import Graph
from distsolve.problem.candidates import neighbour_table, sorted_graph
from distsolve.problem.search_problem import Problem

_FIXED_EDGE_LENGTH = -1e30
_POOL = 16
# The ascent's step sizes, in mean edges.
_STEPS = np.geomspace(0.1, 0.003, 50)


def alpha_graph(problem: Problem, tour: Ints, count: int) -> Graph:
    """Build candidate lists by alpha-nearness. The tour's edges join the pool, to make it connected."""
    size = problem.size
    neighbours = np.column_stack(
        [neighbour_table(problem.geometry, problem.fixed, max(_POOL, count), 3), np.empty(size, np.int32)]
    )
    neighbours[tour, -1] = np.roll(tour, -1)
    starts, ends = np.repeat(np.arange(size), neighbours.shape[1]), neighbours.ravel().astype(np.int64)
    edges = np.sort(np.concatenate([starts * size + ends, ends * size + starts]))
    edges = edges[np.diff(edges, prepend=-1) > 0]
    tails, heads = (cities.astype(np.int32) for cities in np.divmod(edges, size))
    lengths, is_fixed = problem.distances(tails, heads), problem.is_fixed(tails, heads)
    first_edges = np.searchsorted(tails, np.arange(size + 1)).astype(np.int32)
    graph = SparseGraph(first_edges, heads, np.where(is_fixed, _FIXED_EDGE_LENGTH, lengths))
    penalties, tree, alphas = np.zeros(size), new_spanning_tree(size), np.empty(len(edges))
    ascend(graph, penalties, np.zeros(size), tree, problem.mean_edge(tour) * _STEPS)
    measure_alphas(graph, penalties, tree, 1 + np.argsort(tree.costs[1:]).astype(np.int32), alphas)
    alphas[is_fixed] = np.inf
    ranked = heads[np.lexsort((lengths, alphas, tails))]
    return sorted_graph(problem, ranked[first_edges[:-1, None] + np.arange(min(count, neighbours.shape[1] - 1))])
