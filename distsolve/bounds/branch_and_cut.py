"""The proof that no tour is shorter than a given length, or else a tour that is.

The edges that no bound has ruled out go into a linear programme. That is tightened by cuts, and split in two on an edge
where cuts no longer help.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distsolve.bounds.complete_graph import CompleteGraph
from distsolve.bounds.cuts import WHOLE_TOLERANCE, Cuts, broken_cuts, incidence, rows_of
from distsolve.bounds.one_tree import OneTree
from distsolve.bounds.relaxation import Relaxation, Relaxed
from distsolve.kernels.arrays import Flags, Floats, Ints, IntTable
from distsolve.kernels.construction import follow_links
from distsolve.problem.search_problem import fixed_partners

# Rounds of cuts that may gain less than a share of the gap, before a branch is split: at the root, and below it.
_ROOT_PATIENCE, _PATIENCE, _LEAST_GAIN = 8, 1, 0.01
_TRIALS, _TRIALS_TO_TRUST = 8, 2
_FREE = -1
# Beyond so many bytes of open branches, the deepest are taken first, which keeps their number down.
_MOST_BYTES_OPEN = 64 << 20


class Branch(NamedTuple):
    """The tours in which some edges are settled."""

    bound: float
    serial: int
    settled: np.ndarray
    """For each edge: 0, 1 or _FREE."""


class BranchAndCut:
    """A search of the tours on some edges that are shorter than a cutoff. It takes and gives the graph's units."""

    def __init__(self, graph: CompleteGraph, tree: OneTree, ends: IntTable, cuts: Cuts, cutoff: Fraction) -> None:
        self._graph, self._serials = graph, itertools.count(0, -1)
        is_fixed = np.isin(ends @ [graph.size, 1], graph.fixed @ [graph.size, 1])
        costs, self._offset = _small_costs(graph, tree, ends, is_fixed)
        self._programme = Relaxation(graph.size, ends, costs)
        self._programme.add(rows_of(cuts, incidence(graph.size, ends)))
        settled = np.where(is_fixed, 1, _FREE).astype(np.int8)
        self._current: Branch | None = Branch(_rounded_down(tree.bound - self._offset), 1, settled)
        self._cutoff = math.inf
        self._generator = np.random.default_rng(0)
        self._open: list[Branch] = []
        self._deep: list[Branch] = []
        self._gains = self._trials = np.empty((0, 2))
        self.lower_cutoff(cutoff)

    @property
    def bound(self) -> Fraction:
        """No tour is shorter."""
        branches = (*self._open[:1], *self._deep, *([self._current] if self._current else []))
        return self._offset + Fraction(min([self._cutoff, *(branch.bound for branch in branches)]))

    def lower_cutoff(self, cutoff: Fraction) -> None:
        self._cutoff = min(self._cutoff, _rounded_down(cutoff - self._offset))

    def search(self) -> Iterator[Ints | None]:
        """Yield after each programme that is solved: a shorter tour through the nodes, or None."""
        while self._current is not None:
            is_root = self._current.serial > 0
            relaxed = None
            for relaxed in self._tighten(_ROOT_PATIENCE if is_root else _PATIENCE):  # noqa: B007
                yield None
            if relaxed is None or relaxed.bound >= self._cutoff:
                self._current = None
            elif not _fractional(relaxed.values).size:
                order = self._close_with_tour(relaxed)
                yield order
            else:
                self._split(relaxed, is_root=is_root)
            while self._current is None and (self._open or self._deep):
                branch = self._deep.pop() if self._deep else heapq.heappop(self._open)
                self._current = branch if branch.bound < self._cutoff else None

    def _tighten(self, patience: int) -> Iterator[Relaxed | None]:
        """Solve the current branch and add cuts, until they gain little. A whole solution is then a tour."""
        programme, size, branch = self._programme, self._graph.size, self._current
        assert branch is not None
        programme.restrict((branch.settled == 1).astype(np.float64), (branch.settled != 0).astype(np.float64))
        last = -math.inf
        while (relaxed := programme.solve()) is not None:
            self._current = branch._replace(bound=max(branch.bound, relaxed.bound))
            yield relaxed
            if relaxed.bound >= self._cutoff:
                return
            patience -= relaxed.bound - last < _LEAST_GAIN * (self._cutoff - relaxed.bound)
            last, is_whole = relaxed.bound, not _fractional(relaxed.values).size
            if patience <= 0 and not is_whole:
                return
            # Here nothing lies outside. So the node that stands for that has no edges, and the set of all is no cut.
            found = broken_cuts(size + 1, programme.ends, relaxed.values, programme.tight_cuts(), self._generator)
            found = found.chosen(np.setdiff1d(found.cut_of_set, found.cut_of_set[found.set_sizes == size]))
            if not len(found.cut_sizes):
                return
            programme.drop_idle_cuts()
            programme.add(rows_of(found, incidence(size, programme.ends)))
        yield None

    def _close_with_tour(self, relaxed: Relaxed) -> Ints:
        order = np.empty(self._graph.size, np.int32)
        follow_links(fixed_partners(len(order), self._programme.ends[relaxed.values > 0.5]), 0, order)
        self._cutoff, self._current = min(self._cutoff, relaxed.bound), None
        return order

    def _split(self, relaxed: Relaxed, *, is_root: bool) -> None:
        """Settle the edges that the reduced costs allow, and go on with the more promising half of the branch."""
        assert self._current is not None
        values, costs, settled = relaxed.values, relaxed.reduced_costs, self._current.settled.copy()
        is_sure = (settled == _FREE) & (relaxed.bound + np.abs(costs) >= self._cutoff)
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
        edges, gap = _fractional(values), self._cutoff - bound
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


def _rounded_down(length: Fraction | int) -> float:
    nearest = float(length)
    return nearest if nearest <= length else math.nextafter(nearest, -math.inf)


def _small_costs(graph: CompleteGraph, tree: OneTree, ends: IntTable, is_fixed: Flags) -> tuple[Floats, int]:
    """Costs that are near 0 on good edges, and what every tour is longer than its cost.

    Where all lengths are huge, a programme in floating point would lose the differences between them.
    """
    root, lengths = graph.size - 1, graph.lengths(ends).astype(object)
    charges = tree.penalties.astype(object)
    weights = lengths + charges[ends].sum(axis=1)
    at_root = ends[:, 1] == root
    charges[root] -= min(weights[at_root & ~is_fixed], default=0)
    inner = np.sort(weights[~at_root & ~is_fixed])
    half = inner[min(len(inner) - 1, graph.size // 2)] // 2 if len(inner) else 0
    charges[:root] -= half
    charges[root] += half
    costs = lengths + charges[ends].sum(axis=1)
    offset = costs[is_fixed].sum() - 2 * charges.sum()
    return np.array([*map(_rounded_down, np.where(is_fixed, 0, costs))]), int(offset)
