"""What the wall clock and counted work share: rounds that follow the schedule, and the repairs between them."""

import logging
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence

from distsolve.runs import telemetry_rows as rows
from distsolve.runs.population_file import SavedRound
from distsolve.search import journal
from distsolve.search.budgets.budget import Budget
from distsolve.search.context import Context
from distsolve.search.idle_workers import IdleWorkers
from distsolve.search.island_group import IslandGroup
from distsolve.search.islands import Islands
from distsolve.search.pauses import pause_after
from distsolve.search.planning.schedule import Situation, next_stage
from distsolve.search.shards import Shards
from distsolve.search.stage import Stage
from distsolve.search.state import Start
from distsolve.search.tour_keeper import BYPASSES, DESCENT, JUMPS, ROUND_START, CutShard, ShardResult

_log = logging.getLogger("distsolve")
SHORTEST_ROUND = 0.02
# The first descent gains so much that it may run this long past the deadline.
_DESCENT_OVERTIME = 0.7
_SECONDS_BETWEEN_PREVIEWS_OF_SHARDS = 1.0


class PlannedBudget(Budget):
    """A budget whose rounds come from `next_stage`. It writes the journal that a replay follows."""

    def __init__(self, context: Context, start: Start) -> None:
        super().__init__(context)
        self._resources = context.resources
        self._settings = context.resources.settings
        self._began = context.now()
        self._earlier_seconds = start.checkpoint.seconds_spent
        self._lent_seconds = 0.0
        self._last: Stage | None = None
        self._next_preview = 0.0
        self._has_warned_of_interval = False
        self._resources.journal.add(journal.of_start(start.checkpoint))

    def rounds(self) -> Iterator[tuple[Stage, SavedRound | None]]:
        context = self._context
        self.show_state()
        self._set_up()
        self.show_state()
        if context.tours.is_surely_shortest():
            return
        context.observer.note_first_round()
        if self._stop_reason(SHORTEST_ROUND) == "time_limit":
            seconds = self._resources.timeline.seconds - self._earlier_seconds
            _log.warning("The time limit left no time to search: start-up and the first tour took %.1f s.", seconds)
        while (reason := self._stop_reason(SHORTEST_ROUND)) is None:
            began, length = context.now(), context.tours.best_length
            self._resources.capacity.grow_back(began)
            yield self._next_round()
            worker_seconds = (context.now() - began) * len(self._resources.executor.workers)
            has_stood = self._last is not None and length == context.tours.best_length
            if has_stood and context.stop.has_converged(context.tours.hardness, self.rounds_done, worker_seconds):
                return
            self._lend_workers()
        self.reason_for_end = reason

    def end_round(self, stage: Stage, *, is_complete: bool) -> None:
        self._last = stage if is_complete else None
        self.rounds_done += is_complete

    def must_stop(self) -> bool:
        return self._stop_reason() is not None

    def in_passing(self, shards: Shards) -> bool:
        has_merged = bool(shards.waiting) and shards.merges.merge_early()
        is_due = shards.has_news and self._context.now() >= self._next_preview
        if is_due and shards.open and not shards.merges.merged:
            shards.has_news = False
            self._preview(list(shards.open.values()))
        return has_merged

    def end_wave(self, shards: Shards) -> None:
        super().end_wave(shards)
        self._next_preview = 0.0

    def note_finished(self, group: IslandGroup) -> None:
        has_missed = isinstance(group, Islands) and group.exchange.has_missed_interval
        if has_missed and group.stage.kicks_per_city is None and not self._has_warned_of_interval:
            self._has_warned_of_interval = True
            _log.warning("A round ended before migration_interval steps, so its islands exchanged nothing.")

    @abstractmethod
    def _set_up(self) -> None:
        """Prepare the tour for the first round of this launch."""

    @abstractmethod
    def _situation(self) -> Situation: ...

    @abstractmethod
    def _previewed(self, groups: Sequence[IslandGroup]) -> tuple[list[ShardResult], bool]:
        """What a preview takes of the open shards, and whether it recombines their tours."""

    def _spent(self) -> str | None:
        """The reason to stop, if the budget is used up."""
        return None

    def _lend_workers(self) -> None:
        context, began = self._context, self._context.now()

        def must_stop() -> bool:
            self.show_state()
            return self.must_stop()

        if self._resources.borrower is not None and not must_stop():
            self._resources.borrower(IdleWorkers(context.dispatcher), must_stop)
            self._lent_seconds += context.now() - began

    def _remove_jumps(self) -> None:
        self._repair(JUMPS, lambda: self._stop_reason() is not None)

    def _stop_reason(self, seconds_needed: float = 0.0) -> str | None:
        context = self._context
        return context.stop.reason(context.tours.length_in_instance(), context.now() + seconds_needed, self._spent())

    def _epochs(self, cut: CutShard, stage: Stage, seconds: float, islands: int, at_work: int) -> int:
        """The number of a shard's epochs. Each of its `islands` has `seconds`, and the run has `at_work` workers."""
        tuning = self._resources.tuning
        wanted = tuning.mixing_epochs(seconds / len(cut.tour), islands) if stage.deals(self._settings) else 0
        return tuning.epochs_in(seconds, at_work, wanted)

    def _exchange_interval(self) -> int | None:
        sharing = self._settings.sharing
        return None if sharing.exchange == "none" else sharing.migration_interval

    def _descend(self) -> bool:
        """Improve the first tour. Returns whether that ran to its end."""
        if not self._settings.assistance.local_search:
            return True
        self._remove_jumps()
        self.show_state()
        return self._repair(DESCENT, lambda: self._stop_reason(-_DESCENT_OVERTIME) is not None)

    def _next_round(self) -> tuple[Stage, SavedRound | None]:
        """The workers wait for repairs, so those come before rounds 1, 2, 4, 8 and so on, or before the only one."""
        self._resources.timeline.round = number = self.rounds_done
        is_due = number & (number - 1) == 0 and (number > 0 or self._settings.rounds == 1)
        if is_due and self._settings.assistance.local_search:
            self._repair(BYPASSES, lambda: self._stop_reason() is not None)
            self._remove_jumps()
        return next_stage(self._resources.capacity, self._situation(), self._resources.tuning), None

    def _repair(self, repair: str, must_stop: Callable[[], bool] = lambda: False) -> bool:
        """Do a repair, and note in the journal where it was stopped. Returns whether it ran to its end."""
        looks, has_stopped = 0, False

        def should_stop() -> bool:
            nonlocal looks, has_stopped
            has_stopped = has_stopped or must_stop()
            looks += not has_stopped
            return has_stopped

        with self._resources.timeline.doing(rows.SETTLING if repair == ROUND_START else rows.DESCENT):
            self._context.tours.do(repair, self.rounds_done, should_stop)
        self._resources.journal.add(journal.of_repair(repair, self.rounds_done, looks if has_stopped else None))
        return not has_stopped

    def _preview(self, groups: Sequence[IslandGroup]) -> None:
        """Merge what open shards have found into a copy of the tour."""
        timeline, began = self._resources.timeline, self._context.now()
        results, recombines = self._previewed(groups)
        if not results:
            return
        with timeline.doing(rows.PREVIEW):
            if self._context.tours.preview(results, recombines=recombines):
                self._resources.journal.add(journal.of_preview(results, recombines=recombines))
        pause = pause_after(self._context.now() - began, timeline.seconds)
        shortest = 0.0 if groups[0].cut.is_whole else _SECONDS_BETWEEN_PREVIEWS_OF_SHARDS
        self._next_preview = began + max(shortest, pause)
