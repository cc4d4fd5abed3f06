"""One pass over the tour: open its shards, keep every worker busy, and merge the results."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from distsolve.errors import SolverError
from distsolve.kernels.tour import Tour
from distsolve.runs.telemetry_rows import CUTTING, PREVIEW, TAKING_UP
from distsolve.runtime.model.messages import Lost
from distsolve.runtime.model.migration import Archive
from distsolve.runtime.model.pacing import pause_after
from distsolve.runtime.planning.schedule import shards_at_once
from distsolve.runtime.search.dispatcher import Answer, Dispatcher
from distsolve.runtime.search.faults import FaultCounts, raise_failure
from distsolve.runtime.search.incumbent import Incumbent
from distsolve.runtime.search.island_group import InvalidResultError, Island, IslandGroup
from distsolve.runtime.search.merge_queue import MergeQueue
from distsolve.runtime.search.population_saver import PopulationSaver
from distsolve.runtime.search.round_setup import RoundSetup
from distsolve.runtime.tracing.job_log import LoggedExecutor
from distsolve.runtime.tracing.telemetry import Telemetry
from distsolve.sharding.shard import can_change

_POLL_SECONDS = 0.1
# How long reports are awaited once the run must stop. It exceeds the longest slice of work.
_LAST_CALL_SECONDS = 1.3
_SHORTEST_EXTRA_ISLAND = 0.3
# Slurm and Kubernetes kill a job 30 s after they ask it to stop.
_SILENCE_WHILE_SAVING, _LONGEST_LAST_SAVE = 3.0, 20.0
# Dropping members frees too little where they are less than this share of an island's memory.
_LEAST_SHARE_OF_MEMBERS = 0.4


class RoundControl(Protocol):
    """What a round needs from the coordinator."""

    def should_stop(self) -> bool:
        """Whether the run must end now."""

    def is_interrupted(self) -> bool:
        """Whether it must end because of a signal, and so may be resumed."""

    def is_short_of_memory(self) -> bool:
        """Whether a node is close to its limit."""

    def shrink(self, held_bytes: int, cause: str) -> bool:
        """Make later rounds smaller. Returns False if they cannot be."""

    def slice_seconds(self, *, is_watched: bool) -> float:
        """How long a worker may go on before it reports."""

    def use_spare_time(self) -> None:
        """Called while the workers are busy, and nothing waits to be merged."""


class Round:
    """One pass over the tour. It decides which shards are open, and which workers host their islands."""

    def __init__(
        self,
        setup: RoundSetup,
        incumbent: Incumbent,
        executor: LoggedExecutor,
        telemetry: Telemetry,
        control: RoundControl,
        saver: PopulationSaver | None = None,
    ) -> None:
        self._setup, self._settings, self._ends = setup, setup.settings, setup.ends
        self._incumbent, self._telemetry, self._control = incumbent, telemetry, control
        self._saver = saver if setup.plan.deals_members else None
        self._is_timed = setup.ends is not None
        self._is_whole = len(setup.regions[0]) == incumbent.problem.size
        self._dispatcher, self._faults = Dispatcher(executor, telemetry), FaultCounts()
        self._merges = MergeQueue(incumbent, telemetry, in_order=not self._is_timed)
        self._whole_group: IslandGroup | None = None
        self._pending = deque(range(len(setup.regions)))
        self._saved = dict(enumerate(setup.saved))
        self._open: list[IslandGroup] = []
        self._has_shrunk = self._has_news = False
        self._next_preview = 0.0
        # Fixed work cuts every shard from the same tour, so that the order in which they finish cannot matter.
        tour = incumbent.tour
        self._source = None if self._is_timed else Tour(tour.order.copy(), tour.slots.copy())

    @property
    def archive(self) -> Archive | None:
        """The elites so far, if the one shard is the whole problem."""
        group = self._whole_group
        return Archive(group.shard.cities, group.exchange.archive) if group and group.exchange.archive else None

    def run(self) -> bool:
        """Run the round, and return whether it was completed. Either way, all that was found is merged."""
        try:
            while (self._pending or self._open) and not (self._has_shrunk or self._control.should_stop()):
                # Workers come first: whatever else takes time is done while they are busy.
                self._serve(self._open)
                self._fill_vacancies()
                self._open_shards()
                self._add_extra_islands()
                if self._merges.is_ready:
                    self._merges.merge_next()
                else:
                    self._control.use_spare_time()
                self._collect()
                self._preview()
                if self._saver is not None and self._open:
                    self._saver.begin(self._open)
                    self._saver.advance()
                if self._control.is_short_of_memory():
                    self._free_memory()
            if self._saver is not None and self._control.is_interrupted():
                self._save_populations(self._saver)
            self._await_last_reports()
            return not (self._pending or self._open)
        finally:
            for group in list(self._open):
                self._close(group)
            self._merges.finish()

    def _save_populations(self, saver: PopulationSaver) -> None:
        """Save them before the run stops, for as long as the workers keep answering."""
        began = heard = time.monotonic()
        saver.begin(self._open, at_once=True)
        while saver.is_saving and time.monotonic() < min(heard + _SILENCE_WHILE_SAVING, began + _LONGEST_LAST_SAVE):
            self._fill_vacancies()
            self._dispatcher.serve(self._open, 0.0, watched=False)
            heard = time.monotonic() if self._collect() else heard
            saver.advance()

    def _await_last_reports(self) -> None:
        while self._dispatcher.is_busy and not self._control.should_stop():
            self._collect()
            self._control.use_spare_time()
        last_call = time.monotonic() + _LAST_CALL_SECONDS
        while self._dispatcher.is_busy and time.monotonic() < last_call:
            self._collect()

    def _open_shards(self) -> None:
        needed = min(self._settings.islands, self._dispatcher.worker_count)
        while self._pending and len(free := self._dispatcher.free_workers(self._open)) >= needed:
            self._open_shard(free[: len(free) // min(len(self._pending), len(free) // needed)])

    def _open_shard(self, workers: list[int]) -> None:
        now, setup = time.monotonic(), self._setup
        waves = math.ceil(len(self._pending) / shards_at_once(self._dispatcher.worker_count, self._settings.islands))
        number = self._pending.popleft()
        if self._ends is not None and now >= self._ends:
            return
        saved = self._saved.pop(number, None)
        with self._telemetry.doing(CUTTING, number):
            shard = setup.shard(number, self._incumbent.problem, self._source or self._incumbent.tour, saved)
        if not can_change(shard.problem):
            self._merges.skip(number)
            return
        times = None if self._ends is None else (now, now + (self._ends - now) / waves)
        group = IslandGroup((setup.number, number), shard, setup.plan, self._settings, times, saved)
        # More islands than were asked for would change fixed work.
        islands = max(self._settings.islands, len(workers) if self._is_timed else 1)
        for island in range(islands):
            place = island % len(workers)
            group.add_island(workers[place], now, 1 / len(range(place, islands, len(workers))))
            group.islands[-1].inbox = [each.renumbered(shard.cities) for each in setup.first_migrants[island::islands]]
        self._open.append(group)
        self._serve([group])

    def _fill_vacancies(self) -> None:
        """An actor takes the members of the stand-in that it relieves."""
        for group in self._open:
            while group.has_vacancy and (free := self._dispatcher.free_workers(self._open)):
                group.fill_vacancy(free[0], time.monotonic())
                self._serve([group])

    def _add_extra_islands(self) -> None:
        """Add each idle worker as an island to the shard that has the most time left for each of its islands."""
        if self._pending or not (self._is_timed and self._open):
            return
        now = time.monotonic()
        for worker in self._dispatcher.free_workers(self._open):
            group = max(self._open, key=lambda each: ((each.closes or 0.0) - now) / max(1, len(each.working)))
            if (group.closes or 0.0) - now >= _SHORTEST_EXTRA_ISLAND:
                group.add_island(worker, now)
                self._serve([group])

    def _serve(self, groups: Sequence[IslandGroup]) -> None:
        seconds = self._control.slice_seconds(is_watched=self._has_previews)
        self._dispatcher.serve(groups, seconds, watched=self._is_whole and not self._is_timed)

    def _collect(self) -> bool:
        """Returns whether there was news."""
        is_idle = self._dispatcher.is_busy and not self._merges.is_ready
        all_news = list(self._dispatcher.collect(_POLL_SECONDS if is_idle else 0.0))
        for news in all_news:
            if isinstance(news, Lost):
                self._lose(news)
            elif news.group in self._open and not news.island.finished:
                self._take(news)
            else:
                self._dispatcher.drop_parcels(getattr(news.outcome, "parcels", ()))
        for group in [each for each in self._open if each.finished]:
            self._close(group)
        return bool(all_news)

    def _take(self, answer: Answer) -> None:
        group, island, report = answer
        if isinstance(report, MemoryError):
            self._give_up(group, island)
            if not self._shrink("A worker ran out of memory"):
                raise SolverError("a worker ran out of memory, even on the smallest shard")
        elif isinstance(report, BaseException):
            raise_failure(island, report)
        else:
            self._has_news = True
            with self._telemetry.doing(TAKING_UP, group.shard_number) if report.finished else contextlib.nullcontext():
                self._checked(group, lambda: group.take(island, report, time.monotonic()))

    def _checked(self, group: IslandGroup, take_up: Callable[[], None]) -> None:
        """Take up a group's tours, and give up an island that sent an invalid one."""
        try:
            take_up()
        except InvalidResultError as error:
            self._faults.note_invalid_result(group, error)
            if group in self._open:
                self._give_up(group, error.island)
        if self._is_whole:
            self._whole_group = group

    def _lose(self, loss: Lost) -> None:
        is_repeated = False
        for group in list(self._open):
            for island in group.islands:
                if island.worker == loss.worker and not island.finished and group in self._open:
                    is_repeated |= self._faults.note_loss(group)
                    self._give_up(group, island)
        # The system gives no reason when it kills for memory, so a shard that keeps killing is taken to be too large.
        if loss.out_of_memory or (is_repeated and self._is_timed):
            self._shrink("A worker was killed for memory" if loss.out_of_memory else "A shard keeps losing its workers")

    def _give_up(self, group: IslandGroup, island: Island) -> None:
        """Abandon an island. Fixed work restarts the shard, to reach the same tour.

        Timed work keeps what it has. A shard with no island left is opened again, with its last saved members.
        """
        self._dispatcher.drop_parcels(group.lose(island))
        if self._saver is not None:
            self._saver.abandon()
        if not self._is_timed:
            self._open.remove(group)
            self._pending.appendleft(group.shard_number)
        elif group.finished:
            saved = self._saver.saved_copy(group) if self._saver else None
            self._close(group, is_merged=saved is None)
            if saved is not None:
                self._saved[group.shard_number] = replace(saved, best=group.best.tour)
            self._pending.appendleft(group.shard_number)

    def _free_memory(self) -> None:
        """Drop members where that frees enough, since ending the round would cost all of them."""
        cause, held = "Memory is running high", self._setup.plan.predicted_bytes
        if self._open and all(group.bytes_of_members >= _LEAST_SHARE_OF_MEMBERS * held for group in self._open):
            self._control.shrink(held, cause)
            for group in self._open:
                group.thin()
        else:
            self._shrink(cause)

    def _shrink(self, cause: str) -> bool:
        """End the round early, which frees its populations."""
        self._has_shrunk = self._has_shrunk or self._control.shrink(self._setup.plan.predicted_bytes, cause)
        return self._has_shrunk

    def _close(self, group: IslandGroup, *, is_merged: bool = True) -> None:
        self._open.remove(group)
        if group.dealer is not None:
            self._dispatcher.drop_parcels(group.dealer.take_parcels())
        if self._saver is not None:
            self._saver.abandon()
        self._checked(group, group.take_up_all)
        if is_merged:
            self._merges.add(group)
        else:
            # A shard is merged once, and this one will be open again.
            self._incumbent.preview([(group.shard, group.best.tour)])

    @property
    def _has_previews(self) -> bool:
        """Whether open shards may be previewed. Fixed work allows it only with one shard, lest timing matter."""
        return self._is_whole or self._is_timed

    def _preview(self) -> None:
        """Merge what the open shards have found into a copy of the tour, so that it can be reported."""
        if not (self._has_news and self._has_previews and time.monotonic() >= self._next_preview):
            return
        began = time.thread_time()
        with self._telemetry.doing(PREVIEW):
            for group in list(self._open) if self._is_timed else ():
                self._checked(group, group.take_up_news)
            self._incumbent.preview((each.shard, each.best.tour) for each in self._open)
        pause = pause_after(time.thread_time() - began, self._telemetry.seconds)
        self._has_news, self._next_preview = False, time.monotonic() + (pause if self._is_whole else max(1.0, pause))
