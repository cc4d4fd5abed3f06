"""The shortest tour on a given set of edges, by integer programming with HiGHS.

The program is the cheapest cover by cycles. Each solve forbids the cycles that it found, until there is only one.
"""

from typing import Any

import numpy as np

from distsolve.kernels.arrays import NO_CITY, Ints, IntTable
from distsolve.kernels.construction import follow_links
from distsolve.problem.search_problem import Problem, fixed_partners

# HiGHS's figures are exact to about this share of the longest edge.
_TOLERANCE = 1e-6
# In mean edges. A shorter tour seldom needs an edge of a high reduced cost, and a program without those is far quicker.
_FIRST_REACH, _REACH_GROWTH = 1 / 32, 2


class SubtourCuts:
    """A search for the shortest tour among some candidate edges and those of a known tour."""

    def __init__(self, problem: Problem, candidates: IntTable, tour: Ints) -> None:
        """This solves the relaxation, which gives each edge its reduced cost."""
        from scipy.optimize import linprog
        from scipy.sparse import csc_array

        self._problem, self.tour, size = problem, tour, problem.size
        tails = np.append(np.repeat(np.arange(size), candidates.shape[1]), tour)
        ends = np.unique(np.sort(np.column_stack([tails, np.append(candidates, np.roll(tour, 1))])), axis=0)
        ends = self._ends = ends[(ends[:, 0] != NO_CITY) & (ends[:, 0] != ends[:, 1])].astype(np.int32)
        lengths, self._is_fixed = problem.distances(*ends.T).astype(np.float64), problem.is_fixed(*ends.T)
        self._unit = max(1.0, float(np.abs(lengths).max()) * _TOLERANCE)
        self._costs, self._reach = lengths / self._unit, _FIRST_REACH * problem.mean_edge(tour) / self._unit
        self._degrees = csc_array((np.ones(ends.size), (ends.ravel(), np.arange(ends.size) // 2)), (size, len(ends)))
        bounds = np.column_stack([self._is_fixed, np.ones(len(ends))])
        relaxed = linprog(self._costs, A_eq=self._degrees, b_eq=np.full(size, 2.0), bounds=bounds)
        self.is_over = not relaxed.success
        self._bound = relaxed.fun * self._unit if relaxed.success else -np.inf
        self._reduced = self._costs - (self._degrees.T @ relaxed.eqlin.marginals if relaxed.success else 0)
        self._cuts: list[Any] = []

    @property
    def gap(self) -> float:
        """How much shorter than `tour` a tour on these edges could be at most."""
        return float(self._problem.length(self.tour) - self._bound)

    def solve(self, most_nodes: int) -> None:
        """Solve the program once, which may shorten `tour`. The search is over once no shorter one can be left."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        size = self._problem.size
        if (cover := self._cheapest_cover(most_nodes)) is None:
            self.is_over = True
            return
        cycles, labels = connected_components(csr_array((np.ones(size), cover.T), (size, size)), directed=False)
        if cycles > 1:
            sides = labels[self._ends]
            crossing = np.flatnonzero(sides[:, 0] != sides[:, 1])
            entries = (np.ones(2 * len(crossing)), (sides[crossing].ravel(), crossing.repeat(2)))
            self._cuts.append(csr_array(entries, (cycles, len(sides))))
            return
        order = np.empty(size, np.int32)
        follow_links(fixed_partners(size, cover), 0, order)
        self.tour = min(self.tour, order, key=self._problem.length)
        # To change an edge from what the relaxation chose costs at least its reduced cost.
        widest = self.gap / self._unit + 1
        self.is_over, self._reach = self._reach >= widest, min(_REACH_GROWTH * self._reach, widest)

    def _cheapest_cover(self, most_nodes: int) -> IntTable | None:
        """The edges of a cover that keeps the cuts: the cheapest within reach, or the best found in so many nodes."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        steps = np.diff(np.argsort(self.tour)[self._ends]).ravel()
        is_in_tour = np.isin(np.abs(steps), (1, len(self.tour) - 1))
        kept = np.flatnonzero(is_in_tour | (self._reduced <= self._reach))
        is_taken = self._is_fixed | (is_in_tour & (self._reduced < -self._reach))
        rules = [LinearConstraint(self._degrees[:, kept], 2, 2)]
        rules += [LinearConstraint(cuts[:, kept], 2, np.inf) for cuts in self._cuts]
        options = {"node_limit": most_nodes, "mip_rel_gap": 0}
        found = milp(
            self._costs[kept], integrality=1, bounds=Bounds(is_taken[kept], 1), constraints=rules, options=options
        )
        return None if found.x is None else self._ends[kept[found.x > 0.5]]
