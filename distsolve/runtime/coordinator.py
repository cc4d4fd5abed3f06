"""The search from first tour to last round. It owns the best tour, and does not know what its executor is."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from distsolve.algorithms.ilk import IlkParameters, IteratedLinKernighan
from distsolve.algorithms.protocol import PAPER, Outlook, Recipe
from distsolve.kernels.arrays import FloatTable, Ints
from distsolve.kernels.tour import new_tour
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import Encoding, locations
from distsolve.problem.greedy import greedy_tour, unsearched_tour
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runtime.deployment import Deployment
from distsolve.runtime.executor import Executor
from distsolve.runtime.incumbent import Incumbent
from distsolve.runtime.memory import MemoryWatch, release_free_memory
from distsolve.runtime.round import Round
from distsolve.runtime.schedule import Pass, lane_count, plan_pass
from distsolve.runtime.settings import Settings
from distsolve.runtime.worker import PopulationKey, Report
from distsolve.sharding.graph_places import graph_places
from distsolve.sharding.partition import partition, skeleton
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
_SKELETON_SEARCH = Recipe(IteratedLinKernighan, IlkParameters(temperature=0.0, kicks_per_city=0.4))


@dataclass(frozen=True)
class Resources:
    deployment: Deployment
    executor: Executor
    memory: MemoryWatch


@dataclass(frozen=True)
class SearchState:
    """Its arrays are only lent. `round_start` is a tour of the instance, and the others of the problem."""

    round: int
    length: int
    order: Ints
    round_start: Ints | None
    elites: Sequence[Ints]


class Observer(Protocol):
    def note_state(self, state: SearchState) -> None:
        """Called often, whether or not the tour has changed."""

    def note_first_round(self) -> None: ...

    def note_report(self, key: PopulationKey, recipe: Recipe, report: Report) -> None: ...


class Coordinator:
    def __init__(
        self,
        encoding: Encoding,
        settings: Settings,
        resources: Resources,
        observer: Observer,
        deadline: float | None,
        interrupted: Callable[[], bool],
        start: Checkpoint,
    ) -> None:
        """`deadline` is a time on the monotonic clock. Without one, the work must be fixed."""
        self._encoding, self._settings, self._resources, self._observer = encoding, settings, resources, observer
        self._deadline, self._interrupted, self._earlier_seconds = deadline, interrupted, start.seconds_spent
        self._problem, self._capacity = encoding.problem, resources.deployment.capacity
        self._is_fixed = settings.rounds is not None or deadline is None or settings.preset == PAPER
        self._began = time.monotonic()
        self._graph = quadrant_graph(self._problem, _CANDIDATES)
        self._round_start = start.round_start if self._is_fixed else None
        self.rounds_done = start.round if self._round_start is not None or not self._is_fixed else 0
        self._incumbent = Incumbent(self._problem, self._graph, self._first_tour(start))
        self._elites = [] if self._is_fixed else [encoding.encode(tour) for tour in start.elites]
        self._saved_elites = self._elites
        self._round: Round | None = None
        release_free_memory()

    def search(self) -> str:
        """Run rounds until there is a reason to stop, and return that reason."""
        self.note_progress()
        if not can_change(self._problem):
            return "finished"
        if self._round_start is None and self._descend():
            self._mark_round_start()
        self.note_progress()
        self._observer.note_first_round()
        while (reason := self._stop_reason(_SHORTEST_ROUND)) is None:
            if self._needs_skeleton():
                self._skeleton_round().run()
            self._round = self._next_round()
            if self._round.run():
                self.rounds_done += 1
                self._mark_round_start()
            self._elites, self._round = self._round.elites or self._elites, None
            self.note_progress()
        return reason

    def state(self) -> SearchState:
        elites = (self._round and self._round.elites) or self._elites
        best = self._incumbent
        return SearchState(self.rounds_done, best.best_length, best.best_order, self._round_start, elites)

    def should_stop(self) -> bool:
        return self._stop_reason(0.0) is not None

    def is_short_of_memory(self) -> bool:
        resources = self._resources
        return self._capacity.is_pressed(resources.deployment.pulses(resources.executor, resources.memory))

    def shrink(self, held_bytes: int, cause: str) -> bool:
        return self._capacity.shrink(held_bytes, cause)

    def slice_seconds(self) -> float:
        """Short at first, so that an early target is seen early."""
        now = time.monotonic()
        seconds = min(max(_SHORTEST_SLICE, (now - self._began) / 5), _LONGEST_SLICE)
        return seconds if self._deadline is None else min(seconds, self._deadline - now)

    def note_report(self, key: PopulationKey, recipe: Recipe, report: Report) -> None:
        if recipe is not _SKELETON_SEARCH:
            self._observer.note_report(key, recipe, report)

    def note_progress(self) -> None:
        self._observer.note_state(self.state())

    def _first_tour(self, start: Checkpoint) -> Ints:
        saved = self._round_start if self._is_fixed else start.best
        if saved is not None:
            return self._encoding.encode(saved)
        # A published algorithm must not be credited with a tour that it did not find, not even the input's order.
        if self._settings.preset == PAPER:
            return unsearched_tour(self._problem, np.random.default_rng(0))
        return greedy_tour(self._graph)

    def _descend(self) -> bool:
        if self._settings.preset == PAPER or self._problem.size > _MOST_CITIES_TO_DESCEND:
            return True
        return self._incumbent.descend(lambda: self._stop_reason(-_DESCENT_OVERTIME) is not None)

    def _mark_round_start(self) -> None:
        """Fixed work goes on from the tour just as a checkpoint would give it back, from the same first city."""
        if self._is_fixed:
            self._round_start = self._encoding.decode(self._incumbent.tour.order)
            self._incumbent.tour = new_tour(self._encoding.encode(self._round_start))

    def _stop_reason(self, seconds_needed: float) -> str | None:
        target, rounds = self._settings.target, self._settings.rounds
        if self._interrupted():
            return "interrupted"
        if target is not None and self._encoding.approximate_length(self._incumbent.best_length) <= target:
            return "target"
        if rounds is not None and self.rounds_done >= rounds:
            return "rounds"
        if self._deadline is not None and time.monotonic() + seconds_needed >= self._deadline:
            return "time_limit"
        if rounds is None and self._settings.preset == PAPER and self.rounds_done:
            return "finished"
        return None

    def _needs_skeleton(self) -> bool:
        """Before rounds 0, 2, 4, 8 and so on: ever more rarely, since the workers wait for it."""
        is_due = self.rounds_done != 1 and self.rounds_done & (self.rounds_done - 1) == 0
        is_large = self._encoding.instance.points is not None and self._problem.size > _FEWEST_CITIES_FOR_SKELETON
        return is_due and is_large and self._settings.preset != PAPER

    def _skeleton_round(self) -> Round:
        """It is fixed work on one worker, and takes nothing from the seed, which `probe` must not depend on."""
        region, recipes = skeleton(self._problem, self._graph, self._incumbent.tour), [_SKELETON_SEARCH]
        held = self._capacity.footprint.population_bytes(recipes, len(region), None)
        plan = Pass(recipes, 1, len(region), None, None, held, held)
        settings = replace(self._settings, seed=0, islands=1)
        return Round(self.rounds_done, plan, [region], None, settings, self._incumbent, self._resources.executor, self)

    def _next_round(self) -> Round:
        now, size, executor = time.monotonic(), self._problem.size, self._resources.executor
        if self._is_fixed or self._deadline is None:
            outlook = Outlook(size, self.rounds_done)
        else:
            lanes = lane_count(len(executor.workers), self._settings.islands)
            times = (self._earlier_seconds + now - self._began, self._deadline - now)
            longest = _ROUND_WHILE_STARTING if executor.starting else math.inf
            outlook = Outlook(size, self.rounds_done, lanes, *times, longest)
        plan = plan_pass(self._settings, outlook, self._capacity)
        ends = None if plan.seconds is None else now + plan.seconds
        regions = self._regions(plan.shards)
        round_ = Round(self.rounds_done, plan, regions, ends, self._settings, self._incumbent, executor, self)
        if plan.shards == 1:
            round_.first_migrants, self._saved_elites = self._saved_elites, []
        return round_

    def _regions(self, count: int) -> list[Ints]:
        size = self._problem.size
        if count == 1:
            return [np.arange(size, dtype=np.int32)]
        points = self._points if self._points is not None else graph_places(self._graph, self._incumbent.tour.order)
        if not self._problem.directed:
            return partition(points, count, self.rounds_done)
        # A city's entry and exit stay together.
        entries = partition(points[: size // 2], count, self.rounds_done)
        return [np.concatenate([region, region + size // 2]) for region in entries]

    @cached_property
    def _points(self) -> FloatTable | None:
        return locations(self._problem.geometry)
