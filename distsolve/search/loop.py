"""The search from first tour to last round."""

import contextlib
import logging
import math
from collections.abc import Callable

from distsolve.runs.population_file import SavedRound
from distsolve.runs.telemetry_rows import DESCENT as DOING_CHORES
from distsolve.runs.telemetry_rows import PARTITION, SETTLING, RoundStart
from distsolve.search import journal
from distsolve.search.dispatcher import Dispatcher
from distsolve.search.planning.schedule import Situation, next_stage, shards_at_once
from distsolve.search.population_saver import PopulationSaver
from distsolve.search.saved_rounds import last_saved, resumed_stage, why_not_resumable
from distsolve.search.stage import Stage
from distsolve.search.state import Observer, Resources, SearchState, Start
from distsolve.search.stopping import StopRule
from distsolve.search.tour_keeper import BYPASSES, DESCENT, JUMPS, ROUND_START, TourKeeper
from distsolve.search.wave import Context, Wave

_log = logging.getLogger("distsolve")
_SHORTEST_ROUND = 0.02
# The first descent gains so much that it may run this long past the deadline.
_DESCENT_OVERTIME = 0.7
_SHARE_FOR_JUMPS = 0.5


class Coordinator:
    """The owner of the best tour, which runs rounds until there is a reason to stop.

    It lives in the driver, and does not know whether its workers are threads, actors or scripted.
    """

    def __init__(
        self, tours: TourKeeper, stop: StopRule, resources: Resources, observer: Observer, start: Start
    ) -> None:
        self._tours = tours
        self._stop = stop
        self._resources = resources
        self._observer = observer
        self._settings = stop.settings
        self._timeline = resources.timeline
        self._clock = resources.timeline.clock
        self._dispatcher = Dispatcher(resources.executor, resources.timeline)
        self._saver = PopulationSaver(resources, tours, stop.deadline)
        self._context = Context(
            resources=resources,
            tours=tours,
            dispatcher=self._dispatcher,
            saver=self._saver,
            stop_reason=self.stop_reason,
            is_hurried=stop.is_hurried,
            report_seconds=self._report_seconds,
            show_state=self._show_state,
        )
        self._began = self._clock()
        self._earlier_seconds = start.checkpoint.seconds_spent
        is_fixed = self._settings.fixes_work
        self._is_new = start.checkpoint.round_start is None or not is_fixed
        self.rounds_done = 0 if is_fixed and self._is_new else start.checkpoint.round
        self._saved = None if is_fixed else self._checked(start.saved_round)
        self._last: Stage | None = None
        # Fixed work follows the same stages after a resume, so the last one can be worked out again.
        for number in range(self.rounds_done if is_fixed else 0):
            self._last = next_stage(
                resources.capacity, Situation(number, self._planned_workers, self._last), resources.tuning
            )

    def search(self) -> str:
        """Run rounds until there is a reason to stop, and return that reason."""
        if not self._set_up():
            return "finished"
        with contextlib.closing(self._dispatcher):
            while (reason := self.stop_reason(_SHORTEST_ROUND)) is None:
                began, length = self._clock(), self._tours.best_length
                saved, self._saved = self._saved, None
                stage = self._next_stage(saved)
                is_complete = self._run_round(stage, saved)
                self._end_round(stage, is_complete=is_complete)
                worker_seconds = (self._clock() - began) * len(self._resources.executor.workers)
                has_stood = is_complete and length == self._tours.best_length
                if has_stood and self._stop.has_converged(self._tours.hardness, self.rounds_done, worker_seconds):
                    return "finished"
        return reason

    def state(self) -> SearchState:
        return self._tours.state(self.rounds_done)

    def stop_reason(self, seconds_needed: float = 0.0) -> str | None:
        return self._stop.reason(self._tours.length_in_instance(), self.rounds_done, self._clock() + seconds_needed)

    def _report_seconds(self, shards: int, cities: int) -> float:
        """Short at first, so that an early target is seen early; and longer where shards are many or huge."""
        tuning = self._resources.tuning
        usual = tuning.report_seconds * max(1.0, shards / 2, cities / tuning.largest_shard)
        return min(max(_SHORTEST_ROUND, (self._clock() - self._began) / 5), usual) if self._settings.has_goal else usual

    def _show_state(self) -> None:
        self._observer.note_state(self.state())

    @property
    def _planned_workers(self) -> int:
        return max(1, sum(self._resources.capacity.workers.values()))

    def _set_up(self) -> bool:
        """Descend from the first tour. Returns whether there is anything to search for."""
        self._show_state()
        if self._is_new and self._saved is None:
            has_ended = True
            if self._settings.assistance.local_search:
                self._remove_jumps()
                self._show_state()
                has_ended = self._do(DESCENT, lambda: self.stop_reason(-_DESCENT_OVERTIME) is not None)
            if has_ended and self._settings.fixes_work:
                self._do(ROUND_START)
        self._show_state()
        if self._tours.is_surely_shortest():
            return False
        self._observer.note_first_round()
        if self.stop_reason(_SHORTEST_ROUND) == "time_limit":
            seconds = self._timeline.seconds - self._earlier_seconds
            _log.warning("The time limit left no time to search: start-up and the first tour took %.1f s.", seconds)
        return True

    def _next_stage(self, saved: SavedRound | None) -> Stage:
        """Do the repairs that are due, and plan the round; or go on with a saved one."""
        resources = self._resources
        self._timeline.round = self.rounds_done = self.rounds_done if saved is None else saved.round
        resources.capacity.grow_back(self._clock())
        if saved is not None:
            return resumed_stage(saved, resources, self._situation())
        self._mend_long_edges()
        stage = next_stage(resources.capacity, self._situation(), resources.tuning)
        # An island of fixed work cannot move, so a thread would keep a large population from the actors.
        while stage.seconds is None and stage.members and resources.executor.starting and not self.stop_reason():
            for _ in self._dispatcher.collect(0.1):
                pass
            self._show_state()
        return stage

    def _situation(self) -> Situation:
        now, executor = self._clock(), self._resources.executor
        if self._settings.fixes_work or self._stop.deadline is None:
            return Situation(self.rounds_done, self._planned_workers, self._last)
        is_short_handed = len(executor.workers) < self._planned_workers and executor.starting
        return Situation(
            round=self.rounds_done,
            workers=len(executor.workers),
            last=self._last,
            seconds_spent=self._earlier_seconds + now - self._began,
            seconds_left=self._stop.deadline - now,
            longest_round=self._resources.tuning.round_while_starting if is_short_handed else math.inf,
        )

    def _run_round(self, stage: Stage, saved: SavedRound | None) -> bool:
        """Returns whether every shard was done. Timed shards come in waves that fill the workers."""
        ends = None if stage.seconds is None else self._clock() + stage.seconds
        self._begin_round(stage, saved)
        work_left = dict.fromkeys(range(stage.shards), 1.0) if saved is None else saved.work_left
        numbers = list(work_left)
        self._saver.note_round(stage, saved, numbers)
        while numbers:
            at_once = shards_at_once(len(self._resources.executor.workers), stage.islands)
            size, closes = len(numbers) if ends is None else at_once, None
            if ends is not None:
                lengths = [
                    max(work_left[each] for each in numbers[at : at + size]) for at in range(0, len(numbers), size)
                ]
                closes = self._clock() + (ends - self._clock()) * lengths[0] / sum(lengths)
            self._saver.note_wave()
            wave = Wave(self._context, stage, numbers[:size], closes)
            if not wave.run():
                self._saved = self._checked(last_saved(self._resources)) if wave.has_lost_all else None
                return False
            numbers = numbers[size:]
        return True

    def _begin_round(self, stage: Stage, saved: SavedRound | None) -> None:
        resources, kept = self._resources, None
        if saved is not None and resources.population_path is not None:
            # Without the file a replay fails, and says why. The run goes on.
            kept = "a saved population that could not be kept"
            with contextlib.suppress(OSError):
                kept = resources.journal.keep(resources.population_path)
        resources.journal.add(journal.of_stage(stage, kept))
        names = stage.algorithm_names(self._settings)
        part = "the seams" if stage.seams_of else f"{stage.shards} shards" if stage.shards > 1 else "the whole tour"
        self._timeline.stage = f"round {stage.round + 1}: {names} on {part}"
        self._timeline.trace.add(RoundStart(self._timeline.seconds, stage.round, names, stage.shards, 0, stage.seconds))
        with self._timeline.doing(PARTITION):
            self._tours.begin(stage, saved)

    def _end_round(self, stage: Stage, *, is_complete: bool) -> None:
        with self._timeline.doing(SETTLING):
            self._tours.check()
        self._last = stage if is_complete else None
        self.rounds_done += is_complete
        if is_complete and self._settings.fixes_work:
            self._do(ROUND_START)
        if is_complete or not (self._stop.interrupted() or self._saved):
            self._saver.remove_file()

    def _mend_long_edges(self) -> None:
        """The workers wait for this, so it comes before rounds 1, 2, 4, 8 and so on, or before the only one."""
        number = self.rounds_done
        is_due = number & (number - 1) == 0 and (number > 0 or self._settings.rounds == 1)
        if is_due and self._settings.assistance.local_search:
            self._do(BYPASSES, lambda: self.stop_reason() is not None)
            self._remove_jumps()

    def _remove_jumps(self) -> None:
        now, deadline = self._clock(), self._stop.deadline
        until = math.inf if deadline is None or self._settings.fixes_work else now + _SHARE_FOR_JUMPS * (deadline - now)
        self._do(JUMPS, lambda: self.stop_reason() is not None or self._clock() > until)

    def _do(self, repair: str, must_stop: Callable[[], bool] = lambda: False) -> bool:
        """Do a repair, and note in the journal where it was stopped. Returns whether it ran to its end."""
        looks, has_stopped = 0, False

        def should_stop() -> bool:
            nonlocal looks, has_stopped
            has_stopped = has_stopped or must_stop()
            looks += not has_stopped
            return has_stopped

        with self._timeline.doing(SETTLING if repair == ROUND_START else DOING_CHORES):
            self._tours.do(repair, self.rounds_done, should_stop)
        self._resources.journal.add(journal.of_repair(repair, self.rounds_done, looks if has_stopped else None))
        return not has_stopped

    def _checked(self, saved: SavedRound | None) -> SavedRound | None:
        if saved is not None and (cause := why_not_resumable(saved, self._tours, self._resources.capacity)):
            _log.warning("The saved population is passed over, since %s. Going on from the best tour.", cause)
            return None
        return saved
