"""The edges that a tour shorter than a cutoff may have. Each function gives None if they are too many for a proof."""

import math

import numpy as np

from distsolve.bounds.certificates.certificate import Certificate
from distsolve.bounds.certificates.checker import Checker
from distsolve.bounds.complete_graph import CompleteGraph
from distsolve.bounds.one_tree import OneTree
from distsolve.kernels.alpha import FIXED_LENGTH, Edges, measure_alphas, new_forest
from distsolve.kernels.arrays import UNREACHABLE, IntTable

_MOST_EDGES = 60_000
_ROUNDING = 2.0**-48
_LARGEST_MARGIN = 2**56


def left_by_tree(graph: CompleteGraph, tree: OneTree, cutoff: float) -> IntTable | None:
    """`cutoff` is in the graph's units."""
    size, root = graph.size, graph.size - 1
    ends = np.column_stack(np.triu_indices(size, 1)).astype(np.int32)
    lengths = graph.lengths(ends)
    ends, lengths = ends[lengths != UNREACHABLE], lengths[lengths != UNREACHABLE].astype(np.float64)
    keys, penalties = ends @ [size, 1], tree.penalties.astype(np.float64)
    error = _ROUNDING * (np.abs(lengths) + np.abs(penalties).max() + abs(cutoff))
    fixed, in_tree = (np.searchsorted(keys, edges @ [size, 1]) for edges in (graph.fixed, tree.edges))
    lengths[fixed] = FIXED_LENGTH
    weights = lengths + penalties[ends].sum(axis=1)
    # How much heavier the 1-tree gets if it must hold the edge. The root's edges are measured apart.
    alphas, spanning = np.empty(len(ends)), in_tree[:-2]
    inner = Edges(np.where(ends[:, 1:] == root, ends[spanning[0]], ends), lengths)
    measure_alphas(
        inner, penalties, spanning[np.argsort(weights[spanning])].astype(np.int32), new_forest(size, 0), alphas
    )
    alphas = np.where(ends[:, 1] == root, weights - weights[in_tree[-2:]].max(), alphas)
    alphas[in_tree] = 0.0
    kept = ends[tree.bound + alphas - error < cutoff]
    return kept if len(kept) <= _MOST_EDGES else None


def left_by_certificate(graph: CompleteGraph, certificate: Certificate, cutoff: float) -> IntTable | None:
    """`cutoff` is in the instance's units. A tour is longer than the bound by the reduced cost of any of its edges."""
    checker = Checker(graph.instance, certificate)
    margin = math.ldexp(max(0, cutoff - checker.bound()), certificate.shift - 1) * (1 + _ROUNDING)
    if margin > _LARGEST_MARGIN:
        return None
    nodes, kept = graph.nodes(), [graph.fixed]
    for tails, heads, _ in checker.light_edges(math.ceil(margin)):
        kept.append(np.column_stack([nodes[tails], nodes[heads]]))
        if sum(map(len, kept)) > _MOST_EDGES:
            return None
    return np.unique(np.sort(np.concatenate(kept)), axis=0)
