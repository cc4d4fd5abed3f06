"""Held and Karp's bound: penalties are raised on a sparse graph, and checked from time to time on the complete one."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from distsolve.bounds.complete_graph import CompleteGraph, StoppedError
from distsolve.bounds.one_tree import OneTree, minimum_one_tree, root_lengths
from distsolve.kernels.alpha import FIXED_LENGTH, Ascent, Edges, Memory, ascend, new_ascent, new_forest
from distsolve.kernels.arrays import UNREACHABLE, Floats, IntTable
from distsolve.problem.groups import nested_groups

_MEMORY = Memory(momentum=0.8, power=0.95, mean=0.9)
# A sweep's steps fall from the first size to that divided by their number. Each sweep is longer than the last.
_FIRST_STEP, _FIRST_SWEEP, _SWEEP_GROWTH = 0.3, 150, 4
_FEWEST_SWEEPS, _MOST_SWEEPS = 3, 7
_CHECKS_PER_SWEEP = 10
# Between two checks, the ascent gets at least so many times as long as a check takes.
_ASCENT_PER_CHECK = 1.5
_TIME_FOR_LAST_CHECK = 1.4
_EDGES_PER_SLICE = 1_000_000
# With no tour on the given roads, penalties may grow without end.
_LARGEST_PENALTY = 2.0**57
_RANK_OF_SPACING = 3
# In median spacings.
_LEAST_SPACING, _MOST_SPACING_IN_MATRIX = 0.02, 10.0


@dataclass(frozen=True)
class BoundLimits:
    """The time and memory that a bound may take. Each is asked again and again, and their answers may change."""

    seconds_left: Callable[[], float]
    should_stop: Callable[[], bool]
    """Whether to give up at once, even with no bound yet."""
    spare_bytes: Callable[[], float] = lambda: math.inf
    """The memory that a proof may still take."""


class HeldKarp:
    """The ascent on one graph. Another thread may read `best` at any time."""

    def __init__(self, graph: CompleteGraph, budget: BoundLimits) -> None:
        """This finds the first bound, however long that takes. Raises StoppedError, or InputError for no tour."""
        self._graph, self._budget, self._root = graph, budget, graph.size - 1
        self._keys = np.empty(0, np.int64)
        self._check_seconds = self._step_seconds = 0.0
        self._penalties = graph.first_penalties()[: self._root].astype(np.float64)
        self.best = self._check(self._penalties)

    def raise_bound(self, least_gain: float) -> bool:
        """Sweep until one gains less than this share of the bound, and then return True; or until the time is up.

        Raises StoppedError.
        """
        free = self._edges.lengths != FIXED_LENGTH
        ends, are_distances = self._edges.ends[free], self._graph.instance.points is not None
        weights = self._edges.lengths[free] + self._penalties[ends[:, 0]] + self._penalties[ends[:, 1]]
        own_spacings = _spacings(self._root, ends, weights, are_distances=are_distances)
        del ends, weights
        in_units = self._graph.units.of_instance
        for sweep in range(_MOST_SWEEPS):
            before = in_units(self.best.bound)
            if self.best.is_tour:
                return True
            if self._seconds_to_ascend() <= self._check_seconds / 2:
                return False
            self._sweep(self._new_ascent(own_spacings), _FIRST_SWEEP * _SWEEP_GROWTH**sweep)
            has_settled = sweep + 1 >= _FEWEST_SWEEPS and in_units(self.best.bound) - before <= least_gain * abs(before)
            if has_settled and self._seconds_to_ascend() > self._check_seconds:
                return True
        return True

    def _seconds_to_ascend(self) -> float:
        return self._budget.seconds_left() - _TIME_FOR_LAST_CHECK * self._check_seconds

    def _new_ascent(self, own_spacings: Floats) -> Ascent:
        graph, tree = self._graph, self.best.edges[:-2]
        self._penalties[:] = self.best.penalties[: self._root]
        weights = graph.lengths(tree) + self._penalties[tree].sum(axis=1)
        weights[np.isin(self._keys_of(tree), self._keys_of(graph.fixed))] = -np.inf
        to_root = root_lengths(graph).astype(np.float64)
        to_root[to_root == UNREACHABLE] = np.inf
        to_root[graph.fixed[graph.fixed[:, 1] == self._root, 0]] = FIXED_LENGTH
        return new_ascent(self._penalties, to_root, *nested_groups(tree, weights, own_spacings))

    def _sweep(self, ascent: Ascent, iterations: int) -> None:
        """Take so many steps, or else as many as fill the time, if that is too short for the next sweep as well."""
        left = checked_at = self._seconds_to_ascend()
        if self._step_seconds and left < _SWEEP_GROWTH * iterations * self._step_seconds:
            iterations = max(_FIRST_SWEEP, int(left / self._step_seconds))
        progress, next_check, rate = 0.0, 1 / _CHECKS_PER_SWEEP, 1 / iterations
        count = max(1, min(_EDGES_PER_SLICE // len(self._edges.lengths), iterations // (4 * _CHECKS_PER_SWEEP)))
        while progress < 1 and not self.best.is_tour:
            if self._budget.should_stop():
                raise StoppedError
            ages = np.minimum(progress + rate * np.arange(count), 1.0)
            before = self._seconds_to_ascend()
            ascend(self._edges, ascent, _MEMORY, self._forest, _FIRST_STEP / iterations**ages)
            left = self._seconds_to_ascend()
            self._step_seconds = max(before - left, 0.0) / count if left < math.inf else 0.0
            progress += rate * count if left > 0 else 1.0
            rate = max(1 / iterations, (1 - progress) * self._step_seconds / max(left, 1e-9))
            # A check that left no time for the last would cut the sweep short.
            has_time = min(checked_at - left, left) >= _ASCENT_PER_CHECK * self._check_seconds
            if progress >= 1 or (progress >= next_check and has_time):
                self.best = max(self.best, self._check(ascent.means), key=lambda tree: tree.bound)
                next_check, checked_at = progress + 1 / _CHECKS_PER_SWEEP, self._seconds_to_ascend()

    def _check(self, penalties: Floats) -> OneTree:
        """Find the minimum 1-tree over all edges, and give the sparse graph those that it was missing."""
        graph, before = self._graph, self._budget.seconds_left()
        whole = np.append(np.rint(penalties.clip(-_LARGEST_PENALTY, _LARGEST_PENALTY)), 0).astype(np.int64)
        tree, offered = minimum_one_tree(graph, whole, self._budget.should_stop)
        self._add_edges(tree.edges, offered, graph.near_edges(whole))
        self._check_seconds = max(before - self._budget.seconds_left(), 0.0)
        return tree

    def _add_edges(self, *lists: IntTable) -> None:
        keys = np.concatenate([self._keys, *map(self._keys_of, lists)])
        keys.sort()
        keys = keys[(np.diff(keys, prepend=-1) > 0) & (keys % self._graph.size != self._root)]
        ends = np.empty((len(keys), 2), np.int32)
        np.divmod(keys, self._graph.size, ends[:, 0], ends[:, 1], casting="unsafe")
        lengths = self._graph.lengths(ends)
        exists = lengths != UNREACHABLE
        self._keys, self._edges = keys[exists], Edges(ends[exists], lengths[exists].astype(np.float64))
        fixed = self._graph.fixed[self._graph.fixed[:, 1] != self._root]
        self._edges.lengths[np.searchsorted(self._keys, self._keys_of(fixed))] = FIXED_LENGTH
        self._forest = new_forest(self._root, len(self._keys))

    def _keys_of(self, ends: IntTable) -> np.ndarray:
        return np.asarray(np.minimum(*ends.T).astype(np.int64) * self._graph.size + np.maximum(*ends.T))


def _spacings(size: int, ends: IntTable, weights: Floats, *, are_distances: bool) -> Floats:
    """How far apart the nodes are around each one. In a matrix, only the differences between edges tell."""
    lowest = 0.0 if are_distances or not len(weights) else weights.min()
    own = np.full(size, lowest)
    for _ in range(_RANK_OF_SPACING):
        following = np.full(size, np.inf)
        for nodes in ends.T:
            np.minimum.at(following, nodes, np.where(weights > own[nodes], weights, np.inf))
        own = np.where(following < np.inf, following, own)
    own -= lowest
    typical = float(np.median(own[own > 0])) if own.any() else max(1.0, abs(lowest))
    return own.clip(_LEAST_SPACING * typical, None if are_distances else _MOST_SPACING_IN_MATRIX * typical)
