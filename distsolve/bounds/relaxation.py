"""The linear programme of a tour on some edges, held in HiGHS, with bounds that do not rest on its tolerances."""

import math
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array, vstack

from distsolve.bounds.cuts import Cuts, Rows
from distsolve.kernels.arrays import Floats, IntTable

# A cut that has had no part in so many solutions in a row is dropped.
_MOST_IDLE_SOLVES = 10
_TRIAL_ITERATIONS = 40
_SUMMING_ERROR = 1e-12
_LONGEST_SOLVE = 2.0


class StalledError(Exception):
    """HiGHS did not solve a programme in a reasonable time."""


class Relaxed(NamedTuple):
    """A solution, and what its dual values prove."""

    values: Floats
    bound: float
    reduced_costs: Floats
    """Moving an edge from its bound adds the size of this to `bound`."""
    of_nodes: Floats
    of_cuts: Floats
    """The multipliers."""


class Relaxation:
    """Each node has two edges, each edge is taken by a share between its bounds, and the cuts hold."""

    def __init__(self, size: int, ends: IntTable, lengths: Floats) -> None:
        """An edge may end at the node `size`, which can have any number."""
        self._size, self.ends, self._lengths = size, ends, lengths
        # HiGHS's tolerances are absolute. A power of two rounds nothing.
        self._unit = 2.0 ** (math.frexp(float(np.abs(lengths).mean()))[1] - 10)
        # For each cut: its row, its least value, and the solutions in a row in which it has had no part.
        self.cuts = Cuts.joined([])
        self._rows = csr_array((0, len(ends)), dtype=np.float64)
        self._least, self._idle = np.empty(0), np.empty(0, np.int64)
        self._lower, self._upper = np.zeros(len(ends)), np.ones(len(ends))
        self._highs = highs = highspy.Highs()
        for option, value in (("output_flag", False), ("presolve", "off"), ("simplex_dual_edge_weight_strategy", 1)):
            highs.setOptionValue(option, value)
        none, nodes = np.empty(0, np.int32), ends[ends < size]
        starts = np.append(0, (ends < size).sum(axis=1).cumsum()[:-1]).astype(np.int32)
        highs.addRows(size, np.full(size, 2.0), np.full(size, 2.0), 0, none, none, np.empty(0))
        columns = (lengths / self._unit, self._lower, self._upper)
        highs.addCols(len(ends), *columns, len(nodes), starts, nodes, np.ones(len(nodes)))

    def restrict(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper)).astype(np.int32)
        self._highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        self._lower, self._upper = lower.copy(), upper.copy()

    def add(self, added: Rows) -> None:
        rows, count = added.factors, len(added.least)
        entries = (rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data.astype(float))
        self._highs.addRows(count, added.least, np.full(count, np.inf), *entries)
        self._rows, self._least = vstack([self._rows, rows], format="csr"), np.append(self._least, added.least)
        self._idle = np.append(self._idle, np.zeros(count, np.int64))
        self.cuts = Cuts.joined([self.cuts, added.cuts])

    def drop_idle_cuts(self) -> None:
        if len(idle := np.flatnonzero(self._idle > _MOST_IDLE_SOLVES)) > len(self._idle) // 4:
            self._highs.deleteRows(len(idle), (self._size + idle).astype(np.int32))
            kept = np.flatnonzero(self._idle <= _MOST_IDLE_SOLVES)
            self._rows, self._least, self._idle = self._rows[kept], self._least[kept], self._idle[kept]
            self.cuts = self.cuts.chosen(kept)

    def tight_cuts(self) -> Cuts:
        return self.cuts.chosen(np.flatnonzero(self._idle == 0))

    def keep_edges(self, is_kept: np.ndarray) -> None:
        dropped = np.flatnonzero(~is_kept).astype(np.int32)
        self._highs.deleteCols(len(dropped), dropped)
        self.ends, self._lengths = self.ends[is_kept], self._lengths[is_kept]
        self._lower, self._upper = self._lower[is_kept], self._upper[is_kept]
        self._rows = self._rows[:, np.flatnonzero(is_kept)]

    def solve(self) -> Relaxed | None:
        """None if there is no solution. Raises StalledError."""
        status = self._run(highspy.kHighsIInf)
        if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kModelEmpty):
            return None
        if status != highspy.HighsModelStatus.kOptimal:
            raise StalledError
        solution = self._highs.getSolution()
        duals = np.array(solution.row_dual) * self._unit
        self._idle = np.where(np.array(solution.row_value)[self._size :] > self._least + 1e-6, self._idle + 1, 0)
        # Any multipliers give a true bound, provided that those of the cuts are not negative.
        of_nodes, of_cuts = duals[: self._size], duals[self._size :].clip(0)
        reduced = self._lengths - np.append(of_nodes, 0)[self.ends].sum(axis=1) - of_cuts @ self._rows
        of_edges = reduced * np.where(reduced > 0, self._lower, self._upper)
        terms = np.concatenate([2 * of_nodes, of_cuts * self._least, of_edges])
        bound = float(terms.sum() - _SUMMING_ERROR * np.abs(terms).sum())
        return Relaxed(np.array(solution.col_value), bound, reduced, of_nodes, of_cuts)

    def estimate(self, edge: int, value: float) -> float:
        """About what the bound would be with an edge set to 0 or 1. It guides the branching, and proves nothing."""
        self._highs.changeColBounds(edge, value, value)
        is_infeasible = self._run(_TRIAL_ITERATIONS) == highspy.HighsModelStatus.kInfeasible
        estimate = math.inf if is_infeasible else self._highs.getObjectiveValue() * self._unit
        self._highs.changeColBounds(edge, self._lower[edge], self._upper[edge])
        return estimate

    def _run(self, iterations: int) -> object:
        self._highs.setOptionValue("simplex_iteration_limit", iterations)
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + _LONGEST_SOLVE)
        self._highs.run()
        return self._highs.getModelStatus()
