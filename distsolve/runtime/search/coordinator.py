"""The search from first tour to last round."""

import contextlib
import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distsolve.algorithms.protocol import RoundContext
from distsolve.algorithms.registry import name_of
from distsolve.kernels.tour import new_tour
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import Encoding
from distsolve.runs.telemetry_rows import DESCENT, FIRST_TOUR, LOOKING_AHEAD, PARTITION, SETTLING, RoundStart
from distsolve.runtime.host.machine import usable_cores
from distsolve.runtime.host.memory import release_free_memory
from distsolve.runtime.model.messages import Heartbeat
from distsolve.runtime.model.migration import Archive, Elite
from distsolve.runtime.planning.capacity import Capacity
from distsolve.runtime.planning.schedule import shards_at_once
from distsolve.runtime.search.first_tour import first_tour, is_surely_shortest
from distsolve.runtime.search.incumbent import Incumbent
from distsolve.runtime.search.population_saver import PopulationSaver
from distsolve.runtime.search.round import Round
from distsolve.runtime.search.round_setup import RoundPlanner, RoundSetup
from distsolve.runtime.search.state import Observer, SearchState, Start
from distsolve.runtime.search.stopping import StopRule
from distsolve.runtime.tracing.job_log import LoggedExecutor
from distsolve.runtime.tracing.telemetry import Telemetry
from distsolve.runtime.workers.executor import Executor
from distsolve.sharding.shard import can_change

_log = logging.getLogger("distsolve")
_SHORTEST_SLICE, _LONGEST_SLICE = 0.02, 1.0
_SHORTEST_ROUND = 0.02
# These lists are held for every city, so they are shorter than a shard's.
_CANDIDATES = 7
_FEWEST_CITIES_FOR_THREADS = 10_000
# The first descent gains so much that it may run this long past the deadline.
_DESCENT_OVERTIME = 0.7
_ROUND_WHILE_STARTING = 2.0
# A move on the whole tour may reverse half of it. Past this size, the first descent is left to the shards.
_SHARE_FOR_GAPS = 0.5
_MOST_CITIES_TO_DESCEND = 200_000


@dataclass(frozen=True)
class Resources:
    """What a search runs on: its workers, their memory, and the telemetry."""

    executor: Executor
    capacity: Capacity
    heartbeats: Callable[[], Mapping[str, Sequence[Heartbeat]]]
    """Gives the latest memory readings, by node."""
    telemetry: Telemetry
    population_path: Path | None
    """Where to save the populations, if the run has a folder."""


class Coordinator:
    """The owner of the best tour, which runs rounds until there is a reason to stop.

    It lives in the driver, and does not know whether its workers are threads or actors.
    """

    def __init__(
        self, encoding: Encoding, stop: StopRule, resources: Resources, observer: Observer, start: Start
    ) -> None:
        checkpoint = start.checkpoint
        self._encoding, self._stop, self._resources, self._observer = encoding, stop, resources, observer
        self._settings, self._problem, self._telemetry = stop.settings, encoding.problem, resources.telemetry
        self._is_fixed, self._earlier_seconds = self._settings.fixes_work, checkpoint.seconds_spent
        self._executor = LoggedExecutor(resources.executor, resources.telemetry)
        self._began = time.monotonic()
        self._round_start = checkpoint.round_start if self._is_fixed else None
        self.rounds_done = checkpoint.round if self._round_start is not None or not self._is_fixed else 0
        self._looked_ahead_to = -1
        with self._telemetry.doing(FIRST_TOUR):
            is_large = self._problem.size >= _FEWEST_CITIES_FOR_THREADS
            threads = min(usable_cores(), self._settings.workers or usable_cores()) if is_large else 1
            graph = quadrant_graph(self._problem, _CANDIDATES, threads=threads)
            self._incumbent = Incumbent(self._problem, graph, first_tour(encoding, graph, self._settings, checkpoint))
            release_free_memory()
        orders = [] if self._is_fixed else [encoding.encode(tour) for tour in checkpoint.elites]
        elites = [Elite.of(order, self._problem.length(order)) for order in orders]
        self._archive = Archive(np.arange(self._problem.size, dtype=np.int32), elites) if elites else None
        self._planner = RoundPlanner(self._problem, graph, self._settings, resources.capacity, elites)
        self._saved_round = None if self._is_fixed else start.saved_round
        if self._saved_round is not None and (cause := self._planner.why_not_resumable(self._saved_round)):
            _log.warning("The saved population is passed over, since %s. Going on from the best tour.", cause)
            self._saved_round = None
        self._saver = None
        if (path := resources.population_path) is not None and stop.deadline is not None:
            self._saver = PopulationSaver(path, checkpoint.seed, stop.deadline, self._incumbent, self._telemetry)
        self._round: Round | None = None

    def search(self) -> str:
        """Run rounds until there is a reason to stop, and return that reason."""
        self._observer.note_state(self.state())
        if not can_change(self._problem):
            return "finished"
        with self._telemetry.doing(DESCENT):
            if self._round_start is None and self._saved_round is None and self._descend():
                self._mark_round_start()
        self._observer.note_state(self.state())
        if is_surely_shortest(self._encoding, self._settings, self._incumbent.best_length):
            return "finished"
        self._observer.note_first_round()
        if self._stop_reason(_SHORTEST_ROUND) == "time_limit":
            _log.warning(
                "The time limit left no time to search: start-up and the first tour took %.1f s.",
                self._telemetry.seconds - self._earlier_seconds,
            )
        with contextlib.closing(self._executor):
            while (reason := self._stop_reason(_SHORTEST_ROUND)) is None:
                began, length = time.monotonic(), self._incumbent.best_length
                self._run_round()
                work = (time.monotonic() - began) * len(self._executor.workers)
                has_stood = length == self._incumbent.best_length and not self.is_interrupted()
                effort = max(self._problem.size, self._encoding.least_effort)
                if has_stood and self._stop.has_converged(effort, self.rounds_done, work):
                    return "finished"
        return reason

    def state(self) -> SearchState:
        """The search as it stands now."""
        archive = (self._round.archive if self._round else None) or self._archive
        best = self._incumbent
        return SearchState(self.rounds_done, best.best_length, best.best_order, self._round_start, archive)

    # The next six methods are the `RoundControl` of its rounds.

    def should_stop(self) -> bool:
        return self._stop_reason(0.0) is not None

    def is_interrupted(self) -> bool:
        return self._stop.interrupted()

    def is_short_of_memory(self) -> bool:
        return self._resources.capacity.is_short_of_memory(self._resources.heartbeats())

    def shrink(self, held_bytes: int, cause: str) -> bool:
        return self._resources.capacity.shrink(held_bytes, cause)

    def slice_seconds(self, *, is_watched: bool) -> float:
        now = time.monotonic()
        # Short at first if the tours are watched, so that an early target is seen early.
        seconds = min(max(_SHORTEST_SLICE, (now - self._began) / 5), _LONGEST_SLICE) if is_watched else _LONGEST_SLICE
        return seconds if self._stop.deadline is None else min(seconds, self._stop.deadline - now)

    def use_spare_time(self) -> None:
        self._observer.note_state(self.state())
        following = self.rounds_done + (not self._telemetry.in_skeleton)
        if self._looked_ahead_to < following < (self._settings.rounds or 0):
            self._looked_ahead_to = following
            with self._telemetry.doing(LOOKING_AHEAD):
                self._planner.look_ahead(following)

    def _run_round(self) -> None:
        if self._saved_round is not None:
            self.rounds_done = self._saved_round.round
            self._incumbent.go_back_to(self._saved_round.tour)
        self._telemetry.round = self.rounds_done
        self._resources.capacity.grow_back()
        if self._saved_round is None and self._planner.needs_bypasses(self.rounds_done):
            with self._telemetry.doing(DESCENT):
                self._incumbent.bypass_long_edges(self.should_stop)
                if (longest_road := self._encoding.longest_road) is not None:
                    self._incumbent.close_gaps(longest_road, self.rounds_done, self._stop_within_share())
        if self._saved_round is None and self._planner.needs_skeleton(self.rounds_done):
            self._telemetry.in_skeleton = True
            self._new_round(lambda: self._planner.skeleton(self.rounds_done, self._incumbent.tour)).run()
            self._telemetry.in_skeleton = False
        self._round = self._new_round(self._next_setup)
        if self._round.run():
            self.rounds_done += 1
            with self._telemetry.doing(SETTLING):
                self._mark_round_start()
        if self._saver is not None and not self.is_interrupted():
            self._saver.remove_file()
        self._archive, self._round = self._round.archive or self._archive, None

    def _stop_within_share(self) -> Callable[[], bool]:
        """A stop rule for work that the workers wait for, which also ends at a share of the time left."""
        now, deadline = time.monotonic(), self._stop.deadline
        until = math.inf if deadline is None or self._is_fixed else now + _SHARE_FOR_GAPS * (deadline - now)
        return lambda: self.should_stop() or time.monotonic() > until

    def _new_round(self, make_setup: Callable[[], RoundSetup]) -> Round:
        with self._telemetry.doing(PARTITION):
            return Round(make_setup(), self._incumbent, self._executor, self._telemetry, self, self._saver)

    def _next_setup(self) -> RoundSetup:
        began = self._telemetry.seconds
        saved, self._saved_round = self._saved_round, None
        if saved is None:
            setup = self._planner.next_round(self._context(), self._incumbent.tour)
        else:
            setup = self._planner.resumed_round(saved, self._context())
        if self._saver is not None:
            self._saver.note_new_round()
        plan, names = setup.plan, ",".join(name_of(recipe.algorithm) for recipe in setup.plan.recipes)
        self._telemetry.trace.add(RoundStart(began, setup.number, names, plan.shards, plan.halved_shards, plan.seconds))
        return setup

    def _context(self) -> RoundContext:
        now, size, executor = time.monotonic(), self._problem.size, self._resources.executor
        if self._is_fixed or self._stop.deadline is None:
            return RoundContext(size, self.rounds_done)
        workers = shards_at_once(len(executor.workers), self._settings.islands)
        times = (self._earlier_seconds + now - self._began, self._stop.deadline - now)
        longest = _ROUND_WHILE_STARTING if executor.starting else math.inf
        can_hand_over = len(executor.workers) >= sum(self._resources.capacity.workers.values())
        return RoundContext(size, self.rounds_done, workers, *times, longest, can_hand_over)

    def _descend(self) -> bool:
        if not self._settings.assistance.local_search or self._problem.size > _MOST_CITIES_TO_DESCEND:
            return True
        return self._incumbent.descend(lambda: self._stop_reason(-_DESCENT_OVERTIME) is not None)

    def _mark_round_start(self) -> None:
        """With fixed work, note the tour from which the next round starts.

        The search goes on from it just as a checkpoint would give it back, from the same first city.
        """
        if self._is_fixed:
            self._round_start = self._encoding.decode(self._incumbent.tour.order)
            self._incumbent.tour = new_tour(self._encoding.encode(self._round_start))

    def _stop_reason(self, seconds_needed: float) -> str | None:
        length = self._encoding.approximate_length(self._incumbent.best_length)
        target = self._settings.target
        if target is not None and length <= target and self._encoding.longest_road is not None:
            length = self._encoding.instance.tour_length(self._encoding.decode(self.state().order))
        return self._stop.reason(length, self.rounds_done, seconds_needed)
