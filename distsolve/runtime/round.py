"""One pass over the tour: open its shards, keep every worker busy, and merge the results."""

import contextlib
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from distsolve.algorithms.protocol import PAPER
from distsolve.errors import InputError, SolverError
from distsolve.kernels.arrays import Ints
from distsolve.kernels.tour import Tour
from distsolve.runs.telemetry_rows import CUTTING, MERGING, PREVIEW, SETTLING, TAKING_UP
from distsolve.runtime.archipelago import Archipelago, InvalidResultError, Island
from distsolve.runtime.executor import Finished
from distsolve.runtime.incumbent import Incumbent
from distsolve.runtime.job_log import LoggedExecutor
from distsolve.runtime.messages import Lost, RemoteError
from distsolve.runtime.migration import Elite
from distsolve.runtime.schedule import Pass, lane_count
from distsolve.runtime.settings import Settings
from distsolve.runtime.telemetry import Telemetry
from distsolve.runtime.worker import Report
from distsolve.sharding.shard import can_change, extract, whole

_log = logging.getLogger("distsolve")
_POLL_SECONDS = 0.1
# How long reports are awaited once the run must stop. It exceeds the longest slice of work.
_LAST_CALL_SECONDS = 1.3
_SHORTEST_EXTRA_ISLAND = 0.3
_PREVIEW_SHARE = 0.003
# A shard that comes back invalid this often in a round shows a faulty algorithm, and not a passing fault.
_MOST_INVALID_RESULTS = 3


class Supervisor(Protocol):
    """What a round needs from the coordinator."""

    def should_stop(self) -> bool: ...

    def is_short_of_memory(self) -> bool: ...

    def shrink(self, held_bytes: int, cause: str) -> bool:
        """Make later rounds smaller. Returns False if they cannot be."""

    def slice_seconds(self, *, is_watched: bool) -> float: ...

    def use_spare_time(self) -> None:
        """The workers are busy, and nothing waits to be merged."""


@dataclass(frozen=True)
class Agenda:
    number: int
    plan: Pass
    regions: Sequence[Ints]
    ends: float | None
    """A time on the monotonic clock, or None if the work is fixed."""
    settings: Settings
    first_migrants: Sequence[Elite] = ()


class Round:
    def __init__(
        self,
        agenda: Agenda,
        incumbent: Incumbent,
        executor: LoggedExecutor,
        telemetry: Telemetry,
        supervisor: Supervisor,
    ) -> None:
        regions, ends = agenda.regions, agenda.ends
        self._number, self._plan, self._regions, self._ends = agenda.number, agenda.plan, regions, ends
        self._settings, self._first_migrants = agenda.settings, agenda.first_migrants
        self._incumbent, self._executor, self._telemetry, self._supervisor = incumbent, executor, telemetry, supervisor
        self._is_whole = len(regions[0]) == incumbent.problem.size
        self.elites: list[Ints] = []
        """The archive's tours, if the one shard is the whole problem."""
        self._pending = deque(range(len(regions)))
        self._open: list[Archipelago] = []
        self._done: dict[int, Archipelago | None] = {}
        self._next_to_merge = 0
        self._in_flight: dict[int, tuple[Archipelago, Island, int]] = {}
        self._last_served: dict[Island, float] = {}
        self._losses: Counter[int] = Counter()
        self._invalid_results: Counter[int] = Counter()
        self._has_shrunk = self._has_news = False
        self._next_preview = 0.0
        # Fixed work cuts every shard from the same tour, so that the order in which they finish cannot matter.
        tour = incumbent.tour
        self._source = Tour(tour.order.copy(), tour.slots.copy()) if ends is None else None

    def run(self) -> bool:
        """Returns whether it counts as done. Either way, all that was found is merged."""
        try:
            while (self._pending or self._open) and not (self._has_shrunk or self._supervisor.should_stop()):
                # Workers come first: whatever else takes time is done while they are busy.
                self._serve(self._open)
                self._open_shards()
                self._add_extra_islands()
                if not self._merge_next():
                    self._supervisor.use_spare_time()
                self._collect()
                self._preview()
                if self._supervisor.is_short_of_memory():
                    self._shrink("Memory is running high")
            while self._in_flight and not self._supervisor.should_stop():
                self._collect()
                self._supervisor.use_spare_time()
            last_call = time.monotonic() + _LAST_CALL_SECONDS
            while self._in_flight and time.monotonic() < last_call:
                self._collect()
            return not (self._pending or self._open)
        finally:
            for archipelago in list(self._open):
                self._close(archipelago)
            for _, done in sorted(self._done.items()):
                self._merge(done)
            with self._telemetry.doing(SETTLING):
                self._incumbent.settle()

    def _free_workers(self) -> list[int]:
        """A stand-in that is finishing its work holds the place of the actor that relieves it."""
        occupied = {island.worker for each in self._open for island in each.islands if not island.finished}
        occupied, workers = occupied | self._in_flight.keys(), self._executor.workers
        return [worker for worker in workers if worker not in occupied][: max(0, len(workers) - len(occupied))]

    def _open_shards(self) -> None:
        needed = min(self._settings.islands, len(self._executor.workers))
        while self._pending and len(free := self._free_workers()) >= needed:
            self._open_shard(free[: len(free) // min(len(self._pending), len(free) // needed)])

    def _open_shard(self, workers: list[int]) -> None:
        now, problem = time.monotonic(), self._incumbent.problem
        waves = math.ceil(len(self._pending) / lane_count(len(self._executor.workers), self._settings.islands))
        number = self._pending.popleft()
        if self._ends is not None and now >= self._ends:
            return
        tour = self._source or self._incumbent.tour
        with self._telemetry.doing(CUTTING, number):
            shard = whole(problem, tour) if self._is_whole else extract(problem, tour, self._regions[number])
        if not can_change(shard.problem):
            self._done[number] = None
            return
        closes = None if self._ends is None else now + (self._ends - now) / waves
        archipelago = Archipelago((self._number, number), shard, self._plan, self._settings, closes)
        islands = max(self._settings.islands, len(workers) if self._adds_islands else 1)
        for island in range(islands):
            place = island % len(workers)
            archipelago.add_island(workers[place], now, 1 / len(range(place, islands, len(workers))))
            archipelago.islands[-1].inbox = list(self._first_migrants[island::islands])
        self._open.append(archipelago)
        self._serve([archipelago])

    @property
    def _adds_islands(self) -> bool:
        """Whether spare workers become islands. That would change fixed work, or a published algorithm."""
        return self._ends is not None and self._settings.preset != PAPER

    def _serve(self, archipelagos: Sequence[Archipelago]) -> None:
        now = time.monotonic()
        ready: dict[int, list[tuple[Archipelago, Island]]] = {}
        for archipelago in archipelagos:
            for island in archipelago.islands:
                if not (island.finished or island.waiting or island.worker in self._in_flight):
                    ready.setdefault(island.worker, []).append((archipelago, island))
        for worker, choices in ready.items():
            archipelago, island = min(choices, key=lambda pair: self._last_served.get(pair[1], 0.0))
            self._last_served[island] = now
            # Islands that share a worker take turns, and each must have several before its time is up.
            turn = math.inf if len(choices) == 1 or island.seconds is None else island.seconds / 10
            seconds = min(self._supervisor.slice_seconds(is_watched=self._has_previews), turn)
            for migrant in island.inbox:
                self._telemetry.note_migration(archipelago.key, migrant, island.number)
            watched = self._is_whole and self._ends is None
            request = archipelago.request(island, now, seconds, watched=watched)
            self._in_flight[worker] = archipelago, island, request.serial
            self._executor.submit(worker, request)

    def _add_extra_islands(self) -> None:
        """A worker with nothing left to do joins the shard that has the most time left for each of its islands."""
        if self._pending or not (self._adds_islands and self._open):
            return
        now = time.monotonic()
        for worker in self._free_workers():
            archipelago = max(self._open, key=lambda each: ((each.closes or 0.0) - now) / len(each.islands))
            if (archipelago.closes or 0.0) - now >= _SHORTEST_EXTRA_ISLAND:
                archipelago.add_island(worker, now)
                self._serve([archipelago])

    def _collect(self) -> None:
        is_idle = self._in_flight and self._next_to_merge not in self._done
        for news in self._executor.collect(_POLL_SECONDS if is_idle else 0.0):
            if isinstance(news, Lost):
                self._lose(news)
            else:
                self._take(news)
        for archipelago in [each for each in self._open if each.finished]:
            self._close(archipelago)

    def _merge_next(self) -> bool:
        """Fixed work is merged in the order of its shards. Returns whether the next was ready."""
        if is_ready := self._next_to_merge in self._done:
            self._merge(self._done.pop(self._next_to_merge))
            self._next_to_merge += 1
        return is_ready

    def _take(self, news: Finished) -> None:
        if news.worker not in self._in_flight:
            return
        (archipelago, island, serial), report = self._in_flight[news.worker], news.outcome
        if isinstance(report, Report) and report.serial != serial:
            return
        del self._in_flight[news.worker]
        if archipelago not in self._open or island.finished:
            return
        if isinstance(report, MemoryError):
            self._give_up(archipelago, island)
            if not self._shrink("A worker ran out of memory"):
                raise SolverError("a worker ran out of memory, even on the smallest shard")
        elif isinstance(report, InputError | SolverError):
            raise report
        elif isinstance(report, BaseException):
            cause = report if isinstance(report, RemoteError) else f"{type(report).__name__}: {report}"
            raise SolverError(f"{island.recipe.algorithm.__name__} failed with {cause}") from report
        else:
            self._has_news = True
            self._checked(archipelago, lambda: archipelago.take(island, report), is_last=report.finished)

    def _checked(self, archipelago: Archipelago, take_up: Callable[[], None], *, is_last: bool = False) -> None:
        try:
            with self._telemetry.doing(TAKING_UP, archipelago.key[1]) if is_last else contextlib.nullcontext():
                take_up()
        except InvalidResultError as error:
            self._invalid_results[archipelago.key[1]] += 1
            if self._invalid_results[archipelago.key[1]] >= _MOST_INVALID_RESULTS:
                raise SolverError(str(error)) from None
            _log.warning("A worker sent an invalid tour, which is dropped.")
            if archipelago in self._open:
                self._give_up(archipelago, error.island)
        if self._is_whole:
            self.elites = [elite.tour for elite in archipelago.exchange.archive]

    def _lose(self, loss: Lost) -> None:
        self._in_flight.pop(loss.worker, None)
        is_repeated = False
        for archipelago in list(self._open):
            for island in archipelago.islands:
                if island.worker == loss.worker and not island.finished and archipelago in self._open:
                    self._losses[archipelago.key[1]] += 1
                    is_repeated |= self._losses[archipelago.key[1]] > len(archipelago.islands)
                    self._give_up(archipelago, island)
        # The system gives no reason when it kills for memory, so a shard that keeps killing is taken to be too large.
        if loss.out_of_memory or (is_repeated and self._ends is not None):
            self._shrink("A worker was killed for memory" if loss.out_of_memory else "A shard keeps losing its workers")

    def _give_up(self, archipelago: Archipelago, island: Island) -> None:
        """Fixed work starts the shard again, and so comes to the same tour. Timed work keeps what it has."""
        island.finished = True
        if self._ends is None:
            self._open.remove(archipelago)
            self._pending.appendleft(archipelago.key[1])
        elif archipelago.finished:
            self._close(archipelago)
            self._pending.appendleft(archipelago.key[1])

    def _shrink(self, cause: str) -> bool:
        """The round ends early, which frees its populations."""
        self._has_shrunk = self._has_shrunk or self._supervisor.shrink(self._plan.predicted_bytes, cause)
        return self._has_shrunk

    def _close(self, archipelago: Archipelago) -> None:
        self._open.remove(archipelago)
        self._checked(archipelago, archipelago.take_up_all)
        if self._ends is None:
            self._done[archipelago.key[1]] = archipelago
        else:
            self._merge(archipelago)

    def _merge(self, archipelago: Archipelago | None) -> None:
        if archipelago is not None:
            with self._telemetry.doing(MERGING, archipelago.key[1]):
                self._incumbent.merge(archipelago.shard, archipelago.best.tour)

    @property
    def _has_previews(self) -> bool:
        """With fixed work, only one shard's timing is sure not to matter."""
        return self._is_whole or self._ends is not None

    def _preview(self) -> None:
        """Show what open shards have found."""
        if not (self._has_news and self._has_previews and time.monotonic() >= self._next_preview):
            return
        began = time.thread_time()
        with self._telemetry.doing(PREVIEW):
            for archipelago in list(self._open) if self._ends is not None else ():
                self._checked(archipelago, archipelago.take_up_all)
            self._incumbent.preview((each.shard, each.best.tour) for each in self._open)
        pause = (time.thread_time() - began) / _PREVIEW_SHARE
        self._has_news, self._next_preview = False, time.monotonic() + (pause if self._is_whole else max(1.0, pause))
