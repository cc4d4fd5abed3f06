"""The proof that no tour is shorter than a given length, or else a tour that is.

Edges that Held and Karp's bound rules out are dropped. The rest go into a linear programme, which is tightened by
cuts, and split in two on an edge where cuts no longer help.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distsolve.bounds.complete_graph import CompleteGraph
from distsolve.bounds.cuts import WHOLE_TOLERANCE, broken_cuts, incidence, rows_of
from distsolve.bounds.one_tree import OneTree
from distsolve.bounds.relaxation import Relaxation, Relaxed
from distsolve.kernels.alpha import FIXED_LENGTH, Edges, measure_alphas, new_forest
from distsolve.kernels.arrays import UNREACHABLE, Floats, Ints, IntTable
from distsolve.kernels.construction import follow_links
from distsolve.problem.search_problem import fixed_partners

_MOST_EDGES = 60_000
# Rounds of cuts that may gain less than a share of the gap, before a branch is split: at the root, and below it.
_ROOT_PATIENCE, _PATIENCE, _LEAST_GAIN = 8, 1, 0.01
_TRIALS, _TRIALS_TO_TRUST = 8, 2
_FREE = -1
# Beyond so many bytes of open branches, the deepest are taken first, which keeps their number down.
_MOST_BYTES_OPEN = 64 << 20
_ROUNDING = 2.0**-48


class Branch(NamedTuple):
    """The tours in which some edges are settled."""

    bound: float
    serial: int
    settled: np.ndarray
    """For each edge: 0, 1 or _FREE."""


def possible_edges(graph: CompleteGraph, tree: OneTree, cutoff: float) -> IntTable | None:
    """The edges that a tour shorter than `cutoff` may have, or None if they are too many for a proof."""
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


class BranchAndCut:
    """A search of the tours shorter than `cutoff`, in the graph's units. The caller may lower that at any time."""

    def __init__(self, graph: CompleteGraph, ends: IntTable, bound: float, cutoff: float) -> None:
        self._graph, self.cutoff, self._serials = graph, cutoff, itertools.count(0, -1)
        self._programme = Relaxation(graph.size, ends, graph.lengths(ends).astype(np.float64))
        is_fixed = np.isin(ends @ [graph.size, 1], graph.fixed @ [graph.size, 1])
        self._current: Branch | None = Branch(bound, 1, np.where(is_fixed, 1, _FREE).astype(np.int8))
        self._generator = np.random.default_rng(0)
        self._open: list[Branch] = []
        self._deep: list[Branch] = []
        self._gains = self._trials = np.empty((0, 2))

    @property
    def bound(self) -> float:
        """No tour is shorter."""
        branches = (*self._open[:1], *self._deep, *([self._current] if self._current else []))
        return min([self.cutoff, *(branch.bound for branch in branches)])

    def search(self) -> Iterator[Ints | None]:
        """Yield after each programme that is solved: a shorter tour through the nodes, or None."""
        while self._current is not None:
            is_root = self._current.serial > 0
            relaxed = None
            for relaxed in self._tighten(_ROOT_PATIENCE if is_root else _PATIENCE):  # noqa: B007
                yield None
            if relaxed is None or relaxed.bound >= self.cutoff:
                self._current = None
            elif not _fractional(relaxed.values).size:
                order = self._close_with_tour(relaxed)
                yield order
            else:
                self._split(relaxed, is_root=is_root)
            while self._current is None and (self._open or self._deep):
                branch = self._deep.pop() if self._deep else heapq.heappop(self._open)
                self._current = branch if branch.bound < self.cutoff else None

    def _tighten(self, patience: int) -> Iterator[Relaxed | None]:
        """Solve the current branch and add cuts, until they gain little. A whole solution is then a tour."""
        programme, size, branch = self._programme, self._graph.size, self._current
        assert branch is not None
        programme.drop_idle_cuts()
        programme.restrict((branch.settled == 1).astype(np.float64), (branch.settled != 0).astype(np.float64))
        last = -math.inf
        while (relaxed := programme.solve()) is not None:
            self._current = branch._replace(bound=max(branch.bound, relaxed.bound))
            yield relaxed
            if relaxed.bound >= self.cutoff:
                return
            patience -= relaxed.bound - last < _LEAST_GAIN * (self.cutoff - relaxed.bound)
            last, is_whole = relaxed.bound, not _fractional(relaxed.values).size
            if patience <= 0 and not is_whole:
                return
            # Here nothing lies outside. So the node that stands for that has no edges, and the set of all is no cut.
            found = broken_cuts(size + 1, programme.ends, relaxed.values, self._generator)
            found = found.chosen(np.setdiff1d(found.cut_of_set, found.cut_of_set[found.set_sizes == size]))
            if not len(found.cut_sizes):
                return
            programme.add(rows_of(found, incidence(size, programme.ends)))
        yield None

    def _close_with_tour(self, relaxed: Relaxed) -> Ints:
        order = np.empty(self._graph.size, np.int32)
        follow_links(fixed_partners(len(order), self._programme.ends[relaxed.values > 0.5]), 0, order)
        self.cutoff, self._current = min(self.cutoff, relaxed.bound), None
        return order

    def _split(self, relaxed: Relaxed, *, is_root: bool) -> None:
        """Settle the edges that the reduced costs allow, and go on with the more promising half of the branch."""
        assert self._current is not None
        values, costs, settled = relaxed.values, relaxed.reduced_costs, self._current.settled.copy()
        is_sure = (settled == _FREE) & (relaxed.bound + np.abs(costs) >= self.cutoff)
        is_sure[_fractional(values)] = False
        settled[is_sure] = costs[is_sure] < 0
        if is_root:
            self._programme.keep_edges(settled != 0)
            values, settled = values[settled != 0], settled[settled != 0]
            self._gains, self._trials = np.zeros((2, len(values), 2))
        edge, gains = self._branching_edge(values, relaxed.bound)
        halves = [Branch(self._current.bound, next(self._serials), settled.copy()) for _ in range(2)]
        halves[0].settled[edge], halves[1].settled[edge] = (0, 1) if gains[0] < gains[1] else (1, 0)
        if len(self._open) * len(settled) < _MOST_BYTES_OPEN:
            heapq.heappush(self._open, halves[1])
        else:
            self._deep.append(halves[1])
        self._current = halves[0]

    def _branching_edge(self, values: Floats, bound: float) -> tuple[int, Floats]:
        """The edge whose two halves promise the most, and their gains. Edges are tried until their gains are known."""
        edges, gap = _fractional(values), self.cutoff - bound
        shifts = np.column_stack([values[edges], 1 - values[edges]])
        usual = (self._gains.sum(axis=0) + gap) / (self._trials.sum(axis=0) + 1)
        trials = self._trials[edges]
        gains = shifts * np.where(trials > 0, self._gains[edges] / trials.clip(1), usual)
        ranking = np.argsort(-gains.prod(axis=1), kind="stable")[:_TRIALS]
        for place in ranking[trials[ranking, 0] < _TRIALS_TO_TRUST]:
            estimates = np.array([self._programme.estimate(int(edges[place]), value) for value in (0.0, 1.0)])
            gains[place] = (estimates - bound).clip(1e-4 * gap, 2 * gap)
            self._gains[edges[place]] += gains[place] / shifts[place]
            self._trials[edges[place]] += 1
        best = ranking[gains[ranking].prod(axis=1).argmax()]
        return int(edges[best]), gains[best]


def _fractional(values: Floats) -> Ints:
    return np.flatnonzero(np.abs(values - 0.5) < 0.5 - WHOLE_TOLERANCE).astype(np.int32)
