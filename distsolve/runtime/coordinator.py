"""The search from first tour to last round. It owns the best tour, and does not know what its executor is."""

import math
import time
from collections.abc import Callable
from typing import Protocol

import numpy as np

from distsolve.algorithms.protocol import PAPER, Outlook, Recipe
from distsolve.kernels.arrays import Ints
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import Encoding, locations
from distsolve.problem.greedy import greedy_tour, unsearched_tour
from distsolve.runtime.executor import Executor
from distsolve.runtime.incumbent import Incumbent
from distsolve.runtime.round import Round, lane_count
from distsolve.runtime.settings import Settings
from distsolve.runtime.worker import PopulationKey, Report
from distsolve.sharding.partition import partition
from distsolve.sharding.shard import can_change

_SHORTEST_SLICE, _LONGEST_SLICE = 0.02, 1.0
_SHORTEST_ROUND = 0.02
# These lists are held for every city, so they are shorter than a shard's.
_CANDIDATES = 7
# The first descent gains so much that it may run this long past the deadline.
_DESCENT_OVERTIME = 0.7
_ROUND_WHILE_STARTING = 2.0
# A move on the whole tour may reverse half of it. Past this size, the first descent is left to the shards.
_MOST_CITIES_TO_DESCEND = 200_000
_FEWEST_CITIES_FOR_SKELETON = 2000


class Observer(Protocol):
    def note_best(self, round_number: int, length: int, order: Ints) -> None:
        """Called often, whether or not the tour has changed. `order` is only lent."""

    def note_report(self, key: PopulationKey, recipe: Recipe, length: int, report: Report) -> None: ...


class Coordinator:
    def __init__(
        self,
        encoding: Encoding,
        settings: Settings,
        executor: Executor,
        observer: Observer,
        deadline: float | None,
        interrupted: Callable[[], bool],
    ) -> None:
        """`deadline` is a time on the monotonic clock. Without one, the work must be fixed."""
        self._encoding, self._settings, self._executor, self._observer = (encoding, settings, executor, observer)
        self._deadline, self._interrupted = deadline, interrupted
        self._problem = problem = encoding.problem
        self._points = locations(problem.geometry)
        self._began = time.monotonic()
        self._rounds = settings.rounds
        self.rounds_done = 0
        self._graph = quadrant_graph(problem, _CANDIDATES)
        # A published algorithm must not be credited with a tour that it did not find, not even the input's order.
        is_published = settings.preset == PAPER
        order = unsearched_tour(problem, np.random.default_rng(0)) if is_published else greedy_tour(self._graph)
        self.incumbent = Incumbent(problem, self._graph, order)

    def search(self) -> str:
        """Run rounds until there is a reason to stop, and return that reason."""
        self.note_progress()
        if not can_change(self._problem):
            return "finished"
        if self._settings.preset != PAPER and self._problem.size <= _MOST_CITIES_TO_DESCEND:
            self.incumbent.descend(lambda: self._stop_reason(-_DESCENT_OVERTIME) is not None)
            self.note_progress()
        while (reason := self._stop_reason(_SHORTEST_ROUND)) is None:
            if self._needs_skeleton():
                self.incumbent.improve_skeleton(np.random.default_rng(self.rounds_done), self.should_stop)
            self.rounds_done += self._next_round().run()
            self.note_progress()
        return reason

    def should_stop(self) -> bool:
        return self._stop_reason(0.0) is not None

    def slice_seconds(self) -> float:
        """Short at first, so that an early target is seen early."""
        now = time.monotonic()
        seconds = min(max(_SHORTEST_SLICE, (now - self._began) / 5), _LONGEST_SLICE)
        return seconds if self._deadline is None else min(seconds, self._deadline - now)

    def note_report(self, key: PopulationKey, recipe: Recipe, length: int, report: Report) -> None:
        self._observer.note_report(key, recipe, length, report)

    def note_progress(self) -> None:
        self._observer.note_best(self.rounds_done, self.incumbent.best_length, self.incumbent.best_order)

    def _stop_reason(self, seconds_needed: float) -> str | None:
        target = self._settings.target
        if self._interrupted():
            return "interrupted"
        if target is not None and self._encoding.approximate_length(self.incumbent.best_length) <= target:
            return "target"
        if self._rounds is not None and self.rounds_done >= self._rounds:
            return "rounds"
        if self._deadline is not None and time.monotonic() + seconds_needed >= self._deadline:
            return "time_limit"
        if self._rounds is None and self._settings.preset == PAPER and self.rounds_done:
            return "finished"
        return None

    def _needs_skeleton(self) -> bool:
        """Before rounds 0, 2, 4, 8 and so on: ever more rarely, since the workers wait for it."""
        is_due = self.rounds_done != 1 and self.rounds_done & (self.rounds_done - 1) == 0
        is_large = self._points is not None and self._problem.size > _FEWEST_CITIES_FOR_SKELETON
        return is_due and is_large and self._settings.preset != PAPER

    def _next_round(self) -> Round:
        now, size, can_shard = time.monotonic(), self._problem.size, self._points is not None
        if self._rounds is None and self._deadline is not None:
            lanes = lane_count(self._executor.workers, self._settings.islands)
            longest = _ROUND_WHILE_STARTING if self._executor.starting else math.inf
            times = (now - self._began, self._deadline - now)
            outlook = Outlook(size, self.rounds_done, lanes, *times, can_shard, longest)
        else:
            outlook = Outlook(size, self.rounds_done, can_shard=can_shard)
        plans = [recipe.algorithm.plan_round(recipe, outlook) for recipe in self._settings.recipes]
        seconds = min((plan.seconds for plan in plans if plan.seconds is not None), default=None)
        shard_cities = self._settings.sharing.shard_cities or min(plan.shard_cities for plan in plans)
        return Round(
            self.rounds_done,
            [plan.recipe for plan in plans],
            self._regions(math.ceil(size / shard_cities), outlook.workers),
            None if seconds is None else now + seconds,
            self._settings,
            self.incumbent,
            self._executor,
            self,
        )

    def _regions(self, count: int, lanes: int) -> list[Ints]:
        if count == 1 or self._points is None:
            return [np.arange(self._problem.size, dtype=np.int32)]
        if count > lanes:
            count = min(lanes * math.ceil(count / lanes), self._problem.size)
        return partition(self._points, count, self.rounds_done)
