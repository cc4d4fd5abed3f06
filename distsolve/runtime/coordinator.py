"""The search from first tour to last round. It owns the best tour, and does not know what its executor is."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from distsolve.algorithms.ilk import IlkParameters, IteratedLinKernighan
from distsolve.algorithms.protocol import PAPER, Outlook, Recipe
from distsolve.algorithms.registry import name_of
from distsolve.kernels.arrays import Ints
from distsolve.kernels.tour import new_tour
from distsolve.problem import assignment
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import Encoding
from distsolve.problem.greedy import greedy_tour, unsearched_tour
from distsolve.problem.lower_bound import lower_bound
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.telemetry_rows import DESCENT, FIRST_TOUR, LOOKING_AHEAD, PARTITION, SETTLING, RoundStart
from distsolve.runtime.deployment import Deployment
from distsolve.runtime.executor import Executor
from distsolve.runtime.incumbent import Incumbent
from distsolve.runtime.job_log import LoggedExecutor
from distsolve.runtime.memory import MemoryWatch, release_free_memory
from distsolve.runtime.migration import Elite
from distsolve.runtime.regions import Regions
from distsolve.runtime.round import Agenda, Round
from distsolve.runtime.schedule import Pass, lane_count, plan_pass
from distsolve.runtime.settings import Settings
from distsolve.runtime.telemetry import Telemetry
from distsolve.sharding.partition import skeleton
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
# A huge instance is likely to have many workers, which all wait for the skeleton. Islands share out its kicks.
_HUGE_SKELETON_ISLANDS = 10
_HUGE_SKELETON_SEARCH = Recipe(IteratedLinKernighan, IlkParameters(temperature=0.0, kicks_per_city=0.135))


@dataclass(frozen=True)
class Resources:
    deployment: Deployment
    executor: Executor
    memory: MemoryWatch
    telemetry: Telemetry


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
        self._is_fixed, self._telemetry = settings.fixes_work, resources.telemetry
        self._executor = LoggedExecutor(resources.executor, resources.telemetry)
        self._began = time.monotonic()
        self._round_start = start.round_start if self._is_fixed else None
        self.rounds_done = start.round if self._round_start is not None or not self._is_fixed else 0
        self._looked_ahead_to = -1
        with self._telemetry.doing(FIRST_TOUR):
            self._graph = quadrant_graph(self._problem, _CANDIDATES)
            self._incumbent = Incumbent(self._problem, self._graph, self._first_tour(start))
            release_free_memory()
        self._regions = Regions(self._problem, self._graph)
        self._elites = [] if self._is_fixed else [encoding.encode(tour) for tour in start.elites]
        self._saved_elites = [Elite.of(order, self._problem.length(order)) for order in self._elites]
        self._round: Round | None = None

    def search(self) -> str:
        """Run rounds until there is a reason to stop, and return that reason."""
        self.note_progress()
        if not can_change(self._problem):
            return "finished"
        with self._telemetry.doing(DESCENT):
            if self._round_start is None and self._descend():
                self._mark_round_start()
        self.note_progress()
        if self._is_surely_shortest():
            return "finished"
        self._observer.note_first_round()
        with contextlib.closing(self._executor):
            while (reason := self._stop_reason(_SHORTEST_ROUND)) is None:
                self._run_round()
        return reason

    def _run_round(self) -> None:
        self._telemetry.round = self.rounds_done
        if self._needs_skeleton():
            self._telemetry.in_skeleton = True
            self._new_round(self._skeleton_agenda).run()
            self._telemetry.in_skeleton = False
        self._round = self._new_round(self._next_agenda)
        if self._round.run():
            self.rounds_done += 1
            with self._telemetry.doing(SETTLING):
                self._mark_round_start()
        self._elites, self._round = self._round.elites or self._elites, None

    def _new_round(self, make_agenda: Callable[[], Agenda]) -> Round:
        with self._telemetry.doing(PARTITION):
            return Round(make_agenda(), self._incumbent, self._executor, self._telemetry, self)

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

    def slice_seconds(self, *, is_watched: bool) -> float:
        """Short at first if the tours are watched, so that an early target is seen early."""
        now = time.monotonic()
        seconds = min(max(_SHORTEST_SLICE, (now - self._began) / 5), _LONGEST_SLICE) if is_watched else _LONGEST_SLICE
        return seconds if self._deadline is None else min(seconds, self._deadline - now)

    def use_spare_time(self) -> None:
        self.note_progress()
        following = self.rounds_done + (not self._telemetry.in_skeleton)
        if self._looked_ahead_to < following < (self._settings.rounds or 0):
            self._looked_ahead_to = following
            with self._telemetry.doing(LOOKING_AHEAD):
                plan = plan_pass(self._settings, Outlook(self._problem.size, following), self._capacity)
                self._regions.prepare(plan, following)

    def note_progress(self) -> None:
        self._observer.note_state(self.state())

    def _first_tour(self, start: Checkpoint) -> Ints:
        saved = self._round_start if self._is_fixed and not start.is_given else start.best
        tours = [] if saved is None else [self._encoding.encode(saved)]
        if self._settings.preset == PAPER:
            # A published algorithm must not be credited with a tour that it did not find, not even the input's order.
            return tours[0] if tours else unsearched_tour(self._problem, np.random.default_rng(0))
        # Shards can do little with a given tour that is worse than a greedy one.
        if start.is_given or not tours:
            tours.append(greedy_tour(self._graph))
            if (
                self._problem.directed
                and self._problem.size <= 2 * assignment.MOST_CITIES
                and can_change(self._problem)
            ):
                tours.append(assignment.patched_tour(self._problem))
        return min(tours, key=self._problem.length)

    def _descend(self) -> bool:
        if self._settings.preset == PAPER or self._problem.size > _MOST_CITIES_TO_DESCEND:
            return True
        return self._incumbent.descend(lambda: self._stop_reason(-_DESCENT_OVERTIME) is not None)

    def _is_surely_shortest(self) -> bool:
        encoding = self._encoding
        # Scaled distances are each off by up to half a unit.
        noise = 0.0 if encoding.instance.metric.rounds else self._problem.size / self._problem.scale
        bound = lower_bound(encoding.instance)
        return bound is not None and encoding.approximate_length(self._incumbent.best_length) <= bound + noise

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

    def _skeleton_agenda(self) -> Agenda:
        """It is fixed work, and takes nothing from the seed, which `probe` must not depend on."""
        is_huge, settings = self._problem.size > _MOST_CITIES_TO_DESCEND, self._settings
        region = skeleton(self._problem, self._graph, self._incumbent.tour)
        recipes, islands = ([_HUGE_SKELETON_SEARCH], _HUGE_SKELETON_ISLANDS) if is_huge else ([_SKELETON_SEARCH], 1)
        held = self._capacity.footprint.population_bytes(recipes, len(region), None)
        plan = Pass(recipes, 1, len(region), None, None, held, held)
        apart = replace(settings, seed=0, islands=islands, sharing=replace(settings.sharing, topology="none"))
        return Agenda(self.rounds_done, plan, [region], None, apart)

    def _next_agenda(self) -> Agenda:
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
        names = ",".join(name_of(recipe.algorithm) for recipe in plan.recipes)
        self._telemetry.trace.add(
            RoundStart(self._telemetry.seconds, self.rounds_done, names, plan.shards, plan.halved_shards, plan.seconds)
        )
        regions = self._regions.cut(plan, self.rounds_done, self._incumbent.tour.order)
        migrants, self._saved_elites = (self._saved_elites, []) if plan.shards == 1 else ([], self._saved_elites)
        return Agenda(self.rounds_done, plan, regions, ends, self._settings, migrants)
