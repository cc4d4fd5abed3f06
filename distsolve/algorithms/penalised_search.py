"""Lin-Kernighan under Held and Karp's penalties. It builds the members of a population, and kicks its champion."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distsolve.algorithms import work
from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.multilevel import descend_coarsely
from distsolve.algorithms.protocol import Task, shared
from distsolve.algorithms.tables import Candidates, tables_for
from distsolve.algorithms.work import count_work
from distsolve.kernels.arrays import Ints
from distsolve.kernels.tour import links_of
from distsolve.problem.skews import cities_along, one_way_problem

_DEPTH = 30
# A few tours should each be good, and many should differ. So variety grows with the tours built, and sooner on a small
# problem. Greedy tours then skip more edges, and more work is done without the penalties, which hide some good edges.
_FIRST_SKIP, _LAST_SKIP, _LAST_PLAIN_SHARE = 0.08, 0.55, 0.5
_TOURS_TO_FULL_VARIETY, _CITIES_PER_TOUR_TO_FULL_VARIETY = 220, 15
# The edges that the coarse copies of a new tour keep, as shares of all.
_COARSE_SHARES = (0.01, 0.05)
CITIES_PER_SLICE = 200_000
# With skews, tours that are built on the means lack the edges that are good in one direction only. So this share is
# built with two nodes for each city, and then gets the reversals that it could not make there.
_ONE_WAY_SHARE, _TURNING_DEPTH = 0.4, 2


class PenalisedSearch:
    """A local search on alpha-nearest candidates. Its lengths are not the problem's, so it deals in orders alone."""

    def __init__(
        self,
        task: Task,
        candidates: Candidates,
        generator: np.random.Generator,
        cities_per_slice: int = CITIES_PER_SLICE,
    ) -> None:
        self.tables = tables = tables_for(task, candidates)
        plain = shared(task, id(tables), lambda: LocalSearch(task.problem, np.random.default_rng(0), tables.graph))
        self.plain = plain.drawing_from(generator)
        """The search without the penalties."""
        self._penalised = self.plain.on(tables.penalised, tables.penalised_graph)
        self.slices = math.ceil(task.problem.size / cities_per_slice)
        """How many a new optimum takes."""
        self._problem = task.problem
        self._islands = task.islands
        self._tours_built = 0
        self._last_optimum: Ints | None = None
        self._one_way: PenalisedSearch | None = None
        if len(task.problem.geometry.skews) and not task.problem.directed:
            one_way = shared(task, one_way_problem, lambda: one_way_problem(task.problem))
            self._one_way = PenalisedSearch(replace(task, problem=one_way, _tables=None), candidates, generator)

    def new_optimum(self) -> Ints:
        """A randomised greedy tour, improved on coarse copies and then as a whole."""
        return next(order for order in self.new_optimum_in_slices() if order is not None)

    def new_optimum_in_slices(self) -> Iterator[Ints | None]:
        """The same, with None after each slice of the work but the last."""
        if self._one_way is not None and self.plain.generator.random() < _ONE_WAY_SHARE:
            solution = self.plain.solution(cities_along(self._one_way.new_optimum()))
            self.plain.descend(solution, depth=_TURNING_DEPTH)
            yield solution.order
            return
        self._tours_built += 1
        skip = _FIRST_SKIP + (_LAST_SKIP - _FIRST_SKIP) * self._variety
        order = self.tables.greedy.tour(skip, self.plain.generator)
        count_work(work.GREEDY_TOUR * len(order))
        search = self._either_search()
        if search is self._penalised:
            order = descend_coarsely(self._problem, order, (int(share * len(order)) for share in _COARSE_SHARES))
        solution = search.solution(order)
        guide = None if self._last_optimum is None else links_of(self._last_optimum)
        for number, cities in enumerate(np.array_split(order, self.slices)):
            if number:
                yield None
            search.descend_guided(solution, cities, guide, _DEPTH)
        self._last_optimum = solution.order
        yield solution.order

    def kicked(self, order: Ints, kicks: int) -> Ints:
        """A tour after some kicks, of which none that lengthens it is kept."""
        search = self._either_search() if self._one_way is None else self.plain
        solution = search.solution(order)
        search.kick(solution, kicks)
        return solution.order

    @property
    def _variety(self) -> float:
        """From 0 for the first tour to 1. The other islands build too, and the figures are those for two."""
        enough = min(_TOURS_TO_FULL_VARIETY, self._problem.size / _CITIES_PER_TOUR_TO_FULL_VARIETY)
        return min(1.0, self._tours_built * max(1.0, self._islands / 2) / enough)

    def _either_search(self) -> LocalSearch:
        return self.plain if self.plain.generator.random() < _LAST_PLAIN_SHARE * self._variety else self._penalised
