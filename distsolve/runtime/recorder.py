"""Turns what the coordinator finds into verified lengths, progress reports and files."""

import contextlib
import logging
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from distsolve.errors import InputError, SolverError
from distsolve.problem.catalogue import gap_percent, known_optimum
from distsolve.problem.encoding import Encoding
from distsolve.problem.tour_file import tour_file_content
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.files import replace_file
from distsolve.runs.folder import RunFolder
from distsolve.runs.telemetry_rows import RECORDING, Length
from distsolve.runtime.coordinator import Resources, SearchState
from distsolve.runtime.result import Progress

_log = logging.getLogger("distsolve")
_SECONDS_BETWEEN_REPORTS = 0.1
# Saves come at half the time spent, within these bounds.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 3.0, 10.0
# Verifying and saving cost a pass over the tour, so on a huge one they come less often.
_SHARE_FOR_CHECKS, _SHARE_FOR_SAVES = 0.002, 0.02


@dataclass(frozen=True)
class Clock:
    """Times on the monotonic clock."""

    launched: float
    deadline: float | None

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.launched

    @property
    def seconds_left(self) -> float | None:
        return None if self.deadline is None else max(0.0, self.deadline - time.monotonic())


class Recorder:
    def __init__(
        self,
        encoding: Encoding,
        folder: RunFolder | None,
        resources: Resources,
        clock: Clock,
        start: Checkpoint,
        on_progress: Callable[[Progress], None] | None,
    ) -> None:
        self._encoding, self._folder, self._resources = encoding, folder, resources
        self._clock, self._start, self._on_progress = clock, start, on_progress
        self._optimum = known_optimum(encoding.instance)
        self._telemetry = resources.telemetry
        self._search_length: int | None = None
        self._next_check = self._next_report = self._next_save = 0.0
        self._last_failure = ""
        self._timing: dict[str, float] = {}
        self._busy_at_first_round = 0.0
        self._loading: threading.Thread | None = None
        self.most_workers = 0
        self.length: int | float = float("inf")
        if start.best is not None:
            instance = encoding.instance
            self.tour = start.best if instance.route.open else encoding.from_first_city(start.best)
            self.length = instance.tour_length(start.best)

    @property
    def gap_percent(self) -> float | None:
        return gap_percent(self.length, self._optimum)

    def note_state(self, state: SearchState) -> None:
        now, began = time.monotonic(), time.thread_time()
        self.most_workers = max(self.most_workers, len(self._resources.executor.workers))
        if self._folder is not None and now >= self._next_save and self._can_save_at_once():
            with self._telemetry.doing(RECORDING):
                self._accept(state)
                self._save_in_passing(self._folder, state)
            pause = min(max(_SHORTEST_PAUSE, self._clock.seconds / 2), _LONGEST_PAUSE)
            # The bound keeps one slow save from putting the next one far off.
            cost = min(time.thread_time() - began, 1e-6 * len(self.tour))
            self._next_save = now + max(pause, cost / _SHARE_FOR_SAVES)
        elif now >= self._next_check and state.length != self._search_length:
            with self._telemetry.doing(RECORDING):
                self._accept(state)
            self._next_check = now + (time.thread_time() - began) / _SHARE_FOR_CHECKS
        if self._folder is None:
            self._telemetry.take_samples()
        if self._on_progress is not None and now >= self._next_report:
            self._next_report = now + _SECONDS_BETWEEN_REPORTS
            self._on_progress(self._progress(state.round))

    def note_first_round(self) -> None:
        self._timing["set_up_seconds"], self._busy_at_first_round = self._clock.seconds, time.thread_time()

    def finish(self, state: SearchState, output: Path | None, *, is_out_of_time: bool) -> None:
        """Write the tour to both places, even if one fails; and if both fail, to a temporary file."""
        if self._timing:
            self._timing["search_seconds"] = self._clock.seconds - self._timing["set_up_seconds"]
            self._timing["coordinator_seconds"] = time.thread_time() - self._busy_at_first_round
        self._search_length = None
        self._accept(state)
        if self._loading is not None:
            self._loading.join()
        failures, saved = [], []
        for path in filter(None, (output, self._folder.tour_path if self._folder else None)):
            try:
                replace_file(path, self._tour_file(path))
                saved.append(path)
            except OSError as error:
                failures.append(f"cannot write {path}: {error.strerror}.")
        if self._folder is not None:
            self._try(self._save_state, self._folder, state, 0.0 if is_out_of_time else self._clock.seconds_left)
        if failures:
            places = [f"The tour is in {path}." for path in saved or _rescued(self._tour_file(Path("best.tour")))]
            raise SolverError(" ".join(failures + places))

    def finish_folder(self, result: dict[str, object]) -> None:
        if self._folder is not None:
            self._try(self._save_trace)
            timing = self._timing | {"telemetry_seconds": self._telemetry.cpu_seconds}
            self._try(self._folder.save_record, timing=timing, nodes=self._telemetry.nodes(), result=result)

    def _can_save_at_once(self) -> bool:
        """The first save is of the tour alone. The next needs pyarrow, for which the workers should not wait."""
        if self._next_save and self._loading is None:
            self._loading = threading.Thread(target=self._telemetry.load_writer, name="distsolve-pyarrow")
            self._loading.start()
        return self._loading is None or not self._loading.is_alive()

    def _accept(self, state: SearchState) -> None:
        """Check and measure a tour against the instance itself, with none of the search's code."""
        if state.length == self._search_length:
            return
        instance, tour = self._encoding.instance, self._encoding.decode(state.order)
        try:
            instance.check_tour(tour)
        except InputError as error:
            raise SolverError(f"the search made an invalid tour, which is a bug in distsolve: {error}") from error
        length, self._search_length = instance.tour_length(tour), state.length
        if self._optimum is not None and length < self._optimum:
            raise SolverError(f"the length {length} is below the optimum {self._optimum}: a bug in distsolve")
        # A resumed round of fixed work starts from before the saved tour.
        if length <= self.length or self._start.best is None:
            self.tour, self.length = tour, length
        self._telemetry.trace.add(Length(self._telemetry.seconds, state.round, float(self.length)))

    def _tour_file(self, path: Path) -> bytes:
        return tour_file_content(path, self._encoding.instance, self.tour, self.length)

    def _save_in_passing(self, folder: RunFolder, state: SearchState) -> None:
        self._try(replace_file, folder.tour_path, self._tour_file(folder.tour_path))
        if self._next_save:
            self._try(self._save_state, folder, state, self._clock.seconds_left)

    def _save_state(self, folder: RunFolder, state: SearchState, seconds_left: float | None) -> None:
        elites = [self._encoding.decode(order) for order in state.elites]
        schedule = (self._start.seed, state.round, self._telemetry.seconds, seconds_left)
        folder.save_checkpoint(Checkpoint(*schedule, self.tour, state.round_start, elites))
        self._save_trace()

    def _save_trace(self) -> None:
        with self._telemetry.own_work():
            self._telemetry.take_samples()
            self._telemetry.trace.save()

    def _try(self, save: Callable[..., None], *arguments: object, **keywords: object) -> None:
        """A full disk must not end the search, nor fill the log."""
        try:
            save(*arguments, **keywords)
        except OSError as error:
            if (cause := error.strerror or str(error)) != self._last_failure and self._folder is not None:
                self._last_failure = cause
                _log.warning("Cannot save in %s: %s. What was saved before is kept.", self._folder.path, cause)

    def _progress(self, round_number: int) -> Progress:
        return Progress(
            seconds=self._clock.seconds,
            seconds_left=self._clock.seconds_left,
            length=self.length,
            gap_percent=self.gap_percent,
            round=round_number,
            workers=len(self._resources.executor.workers),
            actors=self._resources.executor.actors,
            memory_bytes=self._resources.memory.current,
        )


def _rescued(content: bytes) -> list[Path]:
    with contextlib.suppress(OSError):
        path = Path(tempfile.mkdtemp(prefix="distsolve-")) / "best.tour"
        replace_file(path, content)
        return [path]
    return []
