"""Lin-Kernighan under Held and Karp's penalties. It builds the members of `eax`, and kicks its champion."""

from functools import cached_property

import numpy as np

from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.multilevel import descend_coarsely
from distsolve.algorithms.protocol import Task, shared
from distsolve.kernels.arrays import Ints
from distsolve.problem.alpha import penalise
from distsolve.problem.candidates import sorted_graph

_DEPTH = 30
# A few tours should each be good, and many should differ. So variety grows with the tours built, and sooner on a small
# problem. Greedy tours then skip more edges, and more work is done without the penalties, which hide some good edges.
_FIRST_SKIP, _LAST_SKIP, _LAST_PLAIN_SHARE = 0.08, 0.55, 0.5
_TOURS_TO_FULL_VARIETY, _CITIES_PER_TOUR_TO_FULL_VARIETY = 220, 15
# The edges that the coarse copies of a new tour keep, as shares of all.
_COARSE_SHARES = (0.01, 0.05)
_BUILDING_CANDIDATES, _KICKING_CANDIDATES = 8, 5
# The ascent gets one iteration for each so many seconds a city, within bounds. It then takes about 2% of the time.
_EFFORT_PER_ITERATION, _FEWEST_ITERATIONS, _MOST_ITERATIONS = 7e-6, 15, 150
_ITERATIONS_FOR_FIXED_WORK = 40


class _Penalties:
    """A problem under its penalties, with the searches on it that a worker's islands share."""

    def __init__(self, plain: LocalSearch, iterations: int) -> None:
        self._problem, self.candidates = penalise(plain.problem, plain.graph, _BUILDING_CANDIDATES, iterations)
        self.builders = 0

    @cached_property
    def builder(self) -> LocalSearch:
        return self._search_on(_BUILDING_CANDIDATES)

    @cached_property
    def kicker(self) -> LocalSearch:
        return self._search_on(_KICKING_CANDIDATES)

    def _search_on(self, count: int) -> LocalSearch:
        graph = sorted_graph(self._problem, self.candidates[:, :count].copy())
        return LocalSearch(self._problem, np.random.default_rng(0), graph)


class PenalisedSearch:
    """A local search on alpha-nearest candidates. Its lengths are not the problem's, so it deals in orders alone."""

    def __init__(self, task: Task, plain: LocalSearch) -> None:
        """`plain` gives the pool of candidates, and the random numbers."""
        seconds = task.seconds
        wanted = _ITERATIONS_FOR_FIXED_WORK if seconds is None else seconds / task.problem.size / _EFFORT_PER_ITERATION
        iterations = int(min(max(wanted, _FEWEST_ITERATIONS), _MOST_ITERATIONS))
        key = (_Penalties, id(plain.graph), iterations)
        self._penalties = shared(task, key, lambda: _Penalties(plain, iterations))
        self._penalties.builders += 1
        self.candidates = self._penalties.candidates
        self._problem = task.problem
        self._plain = plain
        self._islands = task.islands
        self._tours_built = 0
        self._last_optimum: Ints | None = None

    def new_optimum(self) -> Ints:
        """A randomised greedy tour, improved on coarse copies and then as a whole."""
        self._tours_built += 1
        builder = self._penalties.builder.drawing_from(self._plain.generator)
        order = builder.random_greedy(_FIRST_SKIP + (_LAST_SKIP - _FIRST_SKIP) * self._variety).order
        is_plain = self._draws_plain()
        if not is_plain:
            order = descend_coarsely(self._problem, order, (int(share * len(order)) for share in _COARSE_SHARES))
        search = self._plain if is_plain else builder
        solution = search.solution(order)
        search.descend_guided(solution, self._last_optimum, _DEPTH)
        self._last_optimum = solution.order
        return solution.order

    def end_building(self) -> None:
        """Free what only `new_optimum` needs, once no island of this worker builds. It would be made again."""
        self._last_optimum = None
        self._penalties.builders -= 1
        if not self._penalties.builders:
            vars(self._penalties).pop("builder", None)

    def kicked(self, order: Ints, kicks: int) -> Ints:
        """A tour after some kicks, of which none that lengthens it is kept."""
        search = self._plain if self._draws_plain() else self._penalties.kicker.drawing_from(self._plain.generator)
        solution = search.solution(order)
        search.kick(solution, kicks)
        return solution.order

    @property
    def _variety(self) -> float:
        """From 0 for the first tour to 1. The other islands build too, and the figures are those for two."""
        enough = min(_TOURS_TO_FULL_VARIETY, self._problem.size / _CITIES_PER_TOUR_TO_FULL_VARIETY)
        return min(1.0, self._tours_built * max(1.0, self._islands / 2) / enough)

    def _draws_plain(self) -> bool:
        return self._plain.generator.random() < _LAST_PLAIN_SHARE * self._variety
