"""When to verify, report and save what the coordinator finds."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distsolve.bounds.gap import certified_gap_percent
from distsolve.host.simulation import ClockCheck
from distsolve.kernels.arrays import Ints
from distsolve.problem.encoding import Encoding
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.folder import RunFolder
from distsolve.runs.telemetry_rows import RECORDING, Length
from distsolve.runtime.recording.headcount import Headcount
from distsolve.runtime.recording.saver import FolderSaver, write_final_tour
from distsolve.runtime.recording.status_writer import StatusWriter
from distsolve.runtime.recording.telemetry import Telemetry
from distsolve.runtime.recording.verified_tour import VerifiedTour
from distsolve.runtime.result import Progress
from distsolve.runtime.run_bound import RunBound
from distsolve.search import journal
from distsolve.search.executor import Executor
from distsolve.search.pauses import pause_after
from distsolve.search.state import SearchState

_SECONDS_BETWEEN_REPORTS = 0.1
# Saves come at half the time spent, within these bounds.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 3.0, 10.0
# Saving costs a pass over the tour, so on a huge one it comes less often.
_SHARE_FOR_SAVES = 0.02


@dataclass(frozen=True)
class Outputs:
    """The destinations of a run's results: a tour file, a run folder and a progress callback."""

    output: Path | None
    folder: RunFolder | None
    on_progress: Callable[[Progress], None] | None


@dataclass(frozen=True)
class Clock:
    """A run's launch and deadline, as times on the monotonic clock."""

    launched: float
    deadline: float | None

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.launched

    @property
    def seconds_left(self) -> float | None:
        return (
            None if self.deadline is None or self.deadline == math.inf else max(0.0, self.deadline - time.monotonic())
        )


class Recorder:
    """The coordinator's Observer. It paces checks, saves and progress reports, so that they cost the search little."""

    def __init__(
        self,
        encoding: Encoding,
        outputs: Outputs,
        executor: Executor,
        telemetry: Telemetry,
        clock: Clock,
        start: Checkpoint,
        bounding: RunBound | None,
        status: StatusWriter | None,
        stop: Callable[[], None],
    ) -> None:
        """`stop` is called if the progress callback asks for that."""
        self._stop: Callable[[], None] | None = stop
        self._listeners = [
            each for each in (status.note_progress if status else None, outputs.on_progress) if each is not None
        ]
        self._encoding = encoding
        self._bounding = bounding
        self._proofs_tour: Ints | None = None
        self._outputs, self._executor, self._telemetry = outputs, executor, telemetry
        self._clock, self._clock_check = clock, ClockCheck()
        folder = outputs.folder
        self._saver = None if folder is None else FolderSaver(folder, encoding, telemetry, start.seed)
        self.best = VerifiedTour(encoding, start.best)
        self.headcount = Headcount()
        self.lengths: list[Length] = []
        self.starting_length: int | float | None = None
        self._latest_state: SearchState | None = None
        self._search_length: int | None = None
        self._next_check = self._next_report = self._next_save = 0.0
        self._timing: dict[str, float] = {}
        self._busy_at_first_round = 0.0
        self._has_reported_bound = False

    @property
    def lower_bound(self) -> int | float | None:
        return None if self._bounding is None else self._bounding.bound

    def note_state(self, state: SearchState) -> None:
        now, began = time.monotonic(), time.thread_time()
        self._latest_state = None if self._timing else state
        self.headcount.note(len(self._executor.workers), now)
        if self._saver is not None and now >= self._next_save and self._saver.can_save_at_once():
            with self._telemetry.doing(RECORDING):
                self._verify(state)
                self._saver.save_in_passing(self.best, state, self._clock.seconds_left)
            pause = min(max(_SHORTEST_PAUSE, self._clock.seconds / 2), _LONGEST_PAUSE)
            # The bound keeps one slow save from putting the next one far off.
            cost = min(time.thread_time() - began, 1e-6 * len(self.best.tour))
            self._next_save = now + max(pause, cost / _SHARE_FOR_SAVES)
        elif now >= self._next_check and state.length != self._search_length:
            with self._telemetry.doing(RECORDING):
                self._verify(state)
            self._next_check = now + pause_after(time.thread_time() - began, self._clock.seconds)
        self._trade_with_proof(state)
        if self._saver is None:
            self._telemetry.take_samples()
        # The first bound is reported at once, since it may end the run.
        is_first_bound = self.lower_bound is not None and not self._has_reported_bound
        if self._listeners and (now >= self._next_report or is_first_bound):
            self._has_reported_bound |= is_first_bound
            self._next_report = now + _SECONDS_BETWEEN_REPORTS
            self._report(self._progress(state))

    def note_first_round(self) -> None:
        if self._latest_state is not None:
            self._verify(self._latest_state)
            self.starting_length = self.best.length if self.best.length < math.inf else None
        self._timing["set_up_seconds"], self._busy_at_first_round = self._clock.seconds, time.thread_time()
        if self._bounding is not None:
            self._bounding.start()

    def verify_now(self, state: SearchState) -> None:
        """Bring `best` up to date, whatever the pace of checks."""
        self._verify(state)
        self._trade_with_proof(state)

    def finish(self, state: SearchState, reason: str | None, other_tour: Ints | None = None) -> None:
        """Verify and write the last tour, and the checkpoint. Raises SolverError if the tour cannot be written.

        `reason` is None if the search has failed. `other_tour` is one that a replayed run had beside its search's.
        """
        if self._timing:
            self._timing["search_seconds"] = self._clock.seconds - self._timing["set_up_seconds"]
            self._timing["coordinator_seconds"] = time.thread_time() - self._busy_at_first_round
        self._search_length = None
        self.verify_now(state)
        if not self._timing and self.best.length < math.inf:
            self.starting_length = self.best.length
        if other_tour is not None:
            self.best.offer_other(other_tour)
        if self._saver is not None and reason is not None:
            is_own = np.array_equal(self.best.tour, self._encoding.decode(state.order))
            self._saver.folder.journal.add(journal.of_end(reason, state.round, self.best.tour, is_searchs_own=is_own))
        # A tour over a missing road is kept only in the folder, for a resumed run.
        output, folder = self._outputs.output if self.best.length < math.inf else None, self._outputs.folder
        try:
            write_final_tour(self.best, [path for path in (output, folder and folder.tour_path) if path])
        finally:
            if self._saver is not None:
                self._saver.save_state(self.best, state, 0.0 if reason == "time_limit" else self._clock.seconds_left)

    def finish_folder(self, result: dict[str, object]) -> None:
        """Add the result to the run's folder, if it has one."""
        if self._saver is not None:
            self._saver.save_result(self._timing | {"clock_slowdown": self._clock_check.slowdown}, result)

    def _report(self, progress: Progress) -> None:
        try:
            for listener in self._listeners:
                listener(progress)
        except StopIteration:
            # Only once: a second request would hurry the stop, as a second Ctrl-C does.
            if self._stop is not None:
                self._stop()
                self._stop = None

    def _verify(self, state: SearchState) -> None:
        if state.length != self._search_length:
            self.best.offer(state.order)
            self._search_length = state.length
            self._trace_length(state)

    def _trade_with_proof(self, state: SearchState) -> None:
        """Take any tour that the proof has found, and tell it the best length."""
        if self._bounding is None:
            return
        if (tour := self._bounding.tour) is not None and tour is not self._proofs_tour:
            self._proofs_tour = tour
            self.best.offer_other(tour)
            self._trace_length(state)
        self._bounding.length = self.best.length

    def _trace_length(self, state: SearchState) -> None:
        if self.best.length < math.inf:
            self.lengths.append(Length(self._telemetry.seconds, state.round, float(self.best.length)))
            self._telemetry.trace.add(self.lengths[-1])

    def _progress(self, state: SearchState) -> Progress:
        bound = self.lower_bound
        return Progress(
            seconds=self._clock.seconds,
            seconds_left=self._clock.seconds_left,
            length=self.best.length,
            gap_percent=self.best.gap_percent,
            round=state.round,
            workers=len(self._executor.workers),
            actors=self._executor.actors,
            memory_bytes=self._telemetry.memory.current,
            lower_bound=bound,
            certified_gap_percent=certified_gap_percent(self.best.length, bound),
            share_replayed=state.share_replayed,
        )
