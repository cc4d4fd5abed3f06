"""One pass over the tour: open its shards, keep every worker busy, and merge the results."""

import logging
import math
import time
from collections import deque
from collections.abc import Sequence
from concurrent import futures
from typing import Protocol

from distsolve.algorithms.protocol import PAPER, Recipe
from distsolve.errors import InputError, SolverError
from distsolve.kernels.arrays import Ints
from distsolve.kernels.tour import Tour
from distsolve.runtime.archipelago import Archipelago, Island
from distsolve.runtime.executor import Executor, WorkerLostError
from distsolve.runtime.incumbent import Incumbent
from distsolve.runtime.settings import Settings
from distsolve.runtime.worker import PopulationKey, Report
from distsolve.sharding.shard import can_change, extract, whole

_log = logging.getLogger("distsolve")
_POLL_SECONDS = 0.1
# How long reports are awaited once the run must stop. It exceeds the longest slice of work.
_LAST_CALL_SECONDS = 1.3
_SHORTEST_EXTRA_ISLAND = 0.3
_PREVIEW_SHARE = 0.005


class Supervisor(Protocol):
    """What a round needs from the coordinator."""

    def should_stop(self) -> bool: ...

    def slice_seconds(self) -> float: ...

    def note_report(self, key: PopulationKey, recipe: Recipe, length: int, report: Report) -> None: ...

    def note_progress(self) -> None: ...


def lane_count(workers: int, islands: int) -> int:
    """A lane is a group of workers that takes one shard at a time, and shares out its islands."""
    return max(1, workers // islands)


class Round:
    def __init__(
        self,
        number: int,
        recipes: Sequence[Recipe],
        regions: Sequence[Ints],
        ends: float | None,
        settings: Settings,
        incumbent: Incumbent,
        executor: Executor,
        supervisor: Supervisor,
    ) -> None:
        """`ends` is a time on the monotonic clock, or None if the work is fixed."""
        self._number, self._recipes, self._regions, self._ends = number, recipes, regions, ends
        self._settings, self._incumbent, self._executor, self._supervisor = (settings, incumbent, executor, supervisor)
        lanes = min(len(regions), lane_count(executor.workers, settings.islands))
        self._lanes = [range(lane, executor.workers, lanes) for lane in range(lanes)]
        self._pending = deque(range(len(regions)))
        self._open: dict[int, Archipelago] = {}
        self._done: dict[int, Archipelago | None] = {}
        self._next_to_merge = 0
        self._in_flight: dict[futures.Future[Report], tuple[Archipelago, Island]] = {}
        self._last_served: dict[Island, float] = {}
        self._next_preview = 0.0
        # Fixed work cuts every shard from the same tour, so that the order in which they finish cannot matter.
        tour = incumbent.tour
        self._source = Tour(tour.order.copy(), tour.slots.copy()) if ends is None else None

    def run(self) -> bool:
        """Returns whether it ran to its end. Either way, all that was found is merged."""
        try:
            while (self._pending or self._open) and not self._supervisor.should_stop():
                self._open_shards()
                self._occupy_workers()
                self._collect(_POLL_SECONDS)
                self._preview()
                self._supervisor.note_progress()
            last_call = time.monotonic() + _LAST_CALL_SECONDS
            while self._in_flight and time.monotonic() < last_call:
                self._collect(_POLL_SECONDS)
            return not (self._pending or self._open)
        finally:
            for lane in list(self._open):
                self._close(lane)
            for _, archipelago in sorted(self._done.items()):
                self._merge(archipelago)
            self._incumbent.settle()

    def _open_shards(self) -> None:
        for lane, workers in enumerate(self._lanes):
            while self._pending and lane not in self._open:
                self._open_shard(lane, workers)

    def _open_shard(self, lane: int, workers: range) -> None:
        now, problem = time.monotonic(), self._incumbent.problem
        waves = math.ceil(len(self._pending) / len(self._lanes))
        number = self._pending.popleft()
        tour = self._source or self._incumbent.tour
        shard = whole(problem, tour) if len(self._regions) == 1 else extract(problem, tour, self._regions[number])
        if not can_change(shard.problem):
            self._done[number] = None
            return
        closes = None if self._ends is None else now + (self._ends - now) / waves
        archipelago = Archipelago((self._number, number), shard, self._recipes, self._settings, closes)
        islands = max(self._settings.islands, len(workers) if self._adds_islands else 1)
        for island in range(islands):
            worker = island % len(workers)
            archipelago.add_island(workers[worker], now, 1 / len(range(worker, islands, len(workers))))
        self._open[lane] = archipelago

    @property
    def _adds_islands(self) -> bool:
        """Whether spare workers become islands. That would change fixed work, or a published algorithm."""
        return self._ends is not None and self._settings.preset != PAPER

    def _occupy_workers(self) -> None:
        now = time.monotonic()
        busy = {island.worker for _, island in self._in_flight.values()}
        for worker in set(range(self._executor.workers)) - busy:
            if not (ready := self._ready_on(worker)) and self._add_extra_island(worker, now):
                ready = self._ready_on(worker)
            if ready:
                archipelago, island = min(ready, key=lambda pair: self._last_served.get(pair[1], 0.0))
                self._last_served[island] = now
                # Islands that share a worker take turns, and each must have several before its time is up.
                turn = math.inf if len(ready) == 1 or island.seconds is None else island.seconds / 10
                seconds = min(self._supervisor.slice_seconds(), turn)
                watched = len(self._regions) == 1 and self._ends is None
                request = archipelago.request(island, now, seconds, watched=watched)
                self._in_flight[self._executor.submit(worker, request)] = archipelago, island

    def _ready_on(self, worker: int) -> list[tuple[Archipelago, Island]]:
        return [
            (archipelago, island)
            for archipelago in self._open.values()
            for island in archipelago.islands
            if island.worker == worker and not (island.finished or island.waiting)
        ]

    def _add_extra_island(self, worker: int, now: float) -> bool:
        """A worker with nothing left to do joins the shard that has the most time left."""
        if self._pending or not self._open or not self._adds_islands:
            return False
        archipelago = max(self._open.values(), key=lambda each: each.closes or 0.0)
        if (archipelago.closes or 0.0) - now < _SHORTEST_EXTRA_ISLAND:
            return False
        archipelago.add_island(worker, now)
        return True

    def _collect(self, timeout: float) -> None:
        for future in futures.wait(self._in_flight, timeout, futures.FIRST_COMPLETED).done:
            archipelago, island = self._in_flight.pop(future)
            try:
                report = future.result()
            except WorkerLostError as error:
                if not self._supervisor.should_stop():
                    _log.warning("Worker %d was lost (%s). This process takes its place.", island.worker, error)
                island.started = False
                continue
            except (InputError, SolverError):
                raise
            except Exception as error:
                name = island.recipe.algorithm.__name__
                raise SolverError(f"{name} failed with {type(error).__name__}: {error}") from error
            length = archipelago.take(island, report)
            self._supervisor.note_report((*archipelago.key, island.number), island.recipe, length, report)
        for lane in [lane for lane, archipelago in self._open.items() if archipelago.finished]:
            self._close(lane)
        while self._next_to_merge in self._done:
            self._merge(self._done.pop(self._next_to_merge))
            self._next_to_merge += 1

    def _close(self, lane: int) -> None:
        archipelago = self._open.pop(lane)
        archipelago.close()
        if self._ends is None:
            self._done[archipelago.key[1]] = archipelago
        else:
            self._merge(archipelago)

    def _merge(self, archipelago: Archipelago | None) -> None:
        if archipelago is not None:
            self._incumbent.merge(archipelago.shard, archipelago.best.tour)

    def _preview(self) -> None:
        """Show what open shards have found. With fixed work, only one shard's timing is sure not to matter."""
        began = time.monotonic()
        is_whole = len(self._regions) == 1
        if self._open and (is_whole or (self._ends is not None and began >= self._next_preview)):
            self._incumbent.preview((each.shard, each.best.tour) for each in self._open.values())
            self._next_preview = began + max(1.0, (time.monotonic() - began) / _PREVIEW_SHARE)
