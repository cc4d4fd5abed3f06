"""The budget of a run with a time limit."""

import functools
import logging
import math
from collections.abc import Iterator, Sequence

from distsolve.runs.population_file import SavedRound
from distsolve.search.budgets.budget import GRACE_SECONDS
from distsolve.search.budgets.planned import SHORTEST_ROUND, PlannedBudget
from distsolve.search.budgets.saved_rounds import last_saved, resumed_stage, why_not_resumable
from distsolve.search.budgets.timed_pacer import TimedPacer
from distsolve.search.context import Context
from distsolve.search.faults import GoOn
from distsolve.search.island_group import IslandGroup
from distsolve.search.islands import Islands
from distsolve.search.planning.schedule import Situation, shards_at_once
from distsolve.search.shards import Shards
from distsolve.search.stage import Stage
from distsolve.search.state import Start
from distsolve.search.tour_keeper import JUMPS, CutShard, ShardResult

_log = logging.getLogger("distsolve")
_SHARE_FOR_JUMPS = 0.5


class WallClock(PlannedBudget):
    """Time. Every worker has an island, workers may come and go, and a population is saved as it goes."""

    fault_policy = GoOn
    # A job's seconds count from its arrival, so only a filler can wait behind it.
    jobs_for_each_worker = 1
    converges_after_signal = True

    def __init__(self, context: Context, start: Start) -> None:
        super().__init__(context, start)
        assert context.stop.deadline is not None
        self._deadline = context.stop.deadline
        self._round_ends = self._wave_closes = math.inf
        self._open_shards = 1
        self.rounds_done = start.checkpoint.round
        self._saved = self._checked(start.saved_round)

    def waves(self, stage: Stage, saved: SavedRound | None) -> Iterator[Sequence[int]]:
        """Each has as many shards as fill the workers, and its share of the round's time."""
        assert stage.seconds is not None
        context = self._context
        work_left = dict.fromkeys(range(stage.shards), 1.0) if saved is None else saved.work_left
        numbers = list(work_left)
        context.saver.note_round(stage, saved, numbers)
        while numbers:
            waves = stage.waves(numbers, shards_at_once(len(self._resources.executor.workers), stage.islands))
            lengths = [max(work_left[each] for each in wave) for wave in waves]
            self._wave_closes = context.now() + (self._round_ends - context.now()) * lengths[0] / sum(lengths)
            self._open_shards = len(waves[0])
            context.saver.note_wave()
            yield waves[0]
            numbers = [each for wave in waves[1:] for each in wave]

    def islands_for(self, cut: CutShard, stage: Stage, workers: Sequence[int]) -> Islands:
        progress = 0.0 if cut.saved is None else cut.saved.progress
        report_seconds = functools.partial(self._report_seconds, stage.shard_cities)
        count = max(stage.islands, len(workers))
        seconds = max(self._seconds_left(), 1e-6) / (1 - progress)
        epochs = self._epochs(cut, stage, seconds, count, len(self._resources.executor.workers))
        pacer = TimedPacer(
            self._resources, self._wave_closes, progress, epochs, self._exchange_interval(), report_seconds
        )
        islands = Islands(cut, stage, pacer, self._resources, self._context.dispatcher.serials)
        islands.settle(workers, count)
        self._context.saver.note_open(islands)
        return islands

    def use_spare_workers(self, shards: Shards, workers: Sequence[int]) -> None:
        """Each joins the shard with the fewest islands. Too late for that, shards that have none are given up."""
        while shards.waiting and self._seconds_left() <= 0:
            shards.pass_over_next()
        groups = shards.open.values()
        if self._seconds_left() < self._resources.tuning.seconds_to_join:
            for group in [each for each in groups if each.is_over]:
                shards.close(group)
        elif groups and not shards.waiting:
            for worker in workers:
                group = min(groups, key=lambda each: len(each.live_islands))
                assert isinstance(group, Islands)
                self._context.placement.host(group, [group.add(worker)])

    def in_passing(self, shards: Shards) -> bool:
        # A stand-in that is relieved should hand over soon.
        if relieved := self._context.placement.take_relieved():
            self._context.dispatcher.cut_short(relieved)
        self._context.saver.begin_if_due()
        return super().in_passing(shards)

    def must_stop(self) -> bool:
        """Timed islands end by themselves, so at the limit their last reports are awaited."""
        return self._stop_reason(-GRACE_SECONDS) is not None

    def may_open_shard(self) -> bool:
        return self._seconds_left() > 0 and not self.must_stop()

    def has_time_to_move(self) -> bool:
        return self._seconds_left() >= self._resources.tuning.seconds_to_move

    def grace_left(self) -> float:
        return 0.0 if self._context.now() >= self._deadline + GRACE_SECONDS else GRACE_SECONDS

    def end_wave(self, shards: Shards) -> None:
        super().end_wave(shards)
        if shards.has_lost_all:
            self._saved = self._checked(last_saved(self._resources))

    def end_round(self, stage: Stage, *, is_complete: bool) -> None:
        super().end_round(stage, is_complete=is_complete)
        if is_complete or not (self._context.stop.interrupted() or self._saved):
            self._context.saver.remove_file()

    def _set_up(self) -> None:
        if self._saved is None:
            self._descend()

    def _next_round(self) -> tuple[Stage, SavedRound | None]:
        saved, self._saved = self._saved, None
        if saved is None:
            stage, _ = super()._next_round()
        else:
            self._resources.timeline.round = self.rounds_done = saved.round
            stage = resumed_stage(saved, self._resources, self._situation())
        self._round_ends = self._context.now() + (stage.seconds or 0.0)
        return stage, saved

    def _situation(self) -> Situation:
        now, executor = self._context.now(), self._resources.executor
        is_short_handed = len(executor.workers) < self._resources.capacity.worker_count and executor.starting
        longest = self._resources.tuning.round_while_starting if is_short_handed else math.inf
        if self._resources.borrower is not None:
            # The bound gets the workers only between rounds.
            longest = min(longest, max((self._deadline - now) / 2, self._resources.tuning.shortest_round))
        return Situation(
            round=self.rounds_done,
            workers=len(executor.workers),
            last=self._last,
            seconds_spent=self._earlier_seconds + now - self._began - self._lent_seconds,
            seconds_left=self._deadline - now,
            longest_round=longest,
        )

    def _previewed(self, groups: Sequence[IslandGroup]) -> tuple[list[ShardResult], bool]:
        return [group.result(self._resources.tuning.reporting_islands) for group in groups], True

    def _remove_jumps(self) -> None:
        now = self._context.now()
        until = now + _SHARE_FOR_JUMPS * (self._deadline - now)
        self._repair(JUMPS, lambda: self._stop_reason() is not None or self._context.now() > until)

    def _seconds_left(self) -> float:
        return self._wave_closes - self._context.now()

    def _report_seconds(self, cities: int) -> float:
        """Short at first, so that an early target is seen early; and longer where shards are many or huge."""
        tuning = self._resources.tuning
        usual = tuning.report_seconds * max(1.0, self._open_shards / 2, cities / tuning.largest_shard)
        early = max(SHORTEST_ROUND, (self._context.now() - self._began) / 5)
        return min(early, usual) if self._settings.has_goal else usual

    def _checked(self, saved: SavedRound | None) -> SavedRound | None:
        if saved is not None and (cause := why_not_resumable(saved, self._context.tours, self._resources.capacity)):
            _log.warning("The saved population is passed over, since %s. Going on from the best tour.", cause)
            return None
        return saved
