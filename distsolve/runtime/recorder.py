"""Turns what the coordinator finds into verified lengths, progress reports and files."""

import logging
import time
from collections.abc import Callable
from pathlib import Path

from distsolve.algorithms.protocol import Recipe
from distsolve.algorithms.registry import name_of
from distsolve.errors import InputError, SolverError
from distsolve.kernels.arrays import Ints
from distsolve.problem.catalogue import gap_percent, known_optimum
from distsolve.problem.encoding import Encoding
from distsolve.problem.tour_file import format_tour
from distsolve.runs.files import replace_file
from distsolve.runs.folder import RunFolder
from distsolve.runs.trace import Trace
from distsolve.runtime.executor import Executor
from distsolve.runtime.memory import MemoryWatch
from distsolve.runtime.result import Progress
from distsolve.runtime.worker import PopulationKey, Report

_log = logging.getLogger("distsolve")
_SECONDS_BETWEEN_REPORTS = 0.1
_SECONDS_BETWEEN_SAVES = 10.0
# Verifying and saving cost a pass over the tour, so on a huge one they come less often.
_SHARE_OF_THE_TIME = 0.01


class Recorder:
    def __init__(
        self,
        encoding: Encoding,
        folder: RunFolder | None,
        executor: Executor,
        memory: MemoryWatch,
        launched: float,
        deadline: float | None,
        on_progress: Callable[[Progress], None] | None,
    ) -> None:
        self._encoding, self._folder, self._executor, self._memory = encoding, folder, executor, memory
        self._launched, self._deadline, self._on_progress = launched, deadline, on_progress
        self._optimum = known_optimum(encoding.instance)
        self._trace = Trace()
        self._search_length: int | None = None
        self._next_check = self._next_report = self._next_save = 0.0
        self.tour: Ints
        self.length: int | float

    @property
    def gap_percent(self) -> float | None:
        return gap_percent(self.length, self._optimum)

    def note_best(self, round_number: int, length: int, order: Ints) -> None:
        now = time.monotonic()
        if length != self._search_length and now >= self._next_check:
            began = time.thread_time()
            self.accept(round_number, order)
            self._search_length = length
            self._next_check = now + (time.thread_time() - began) / _SHARE_OF_THE_TIME
        if self._folder is not None and now >= self._next_save:
            began = time.thread_time()
            self._save_in_passing(self._folder)
            self._next_save = now + max(_SECONDS_BETWEEN_SAVES, (time.thread_time() - began) / _SHARE_OF_THE_TIME)
        if self._on_progress is not None and now >= self._next_report:
            self._next_report = now + _SECONDS_BETWEEN_REPORTS
            self._on_progress(self._progress(round_number, now))

    def note_report(self, key: PopulationKey, recipe: Recipe, length: int, report: Report) -> None:
        seconds, scaled = time.monotonic() - self._launched, self._encoding.approximate_length(length)
        self._trace.add_state(seconds, key, name_of(recipe.algorithm), report.steps, scaled, report.state)

    def accept(self, round_number: int, order: Ints) -> None:
        """Check and measure a tour against the instance itself, with none of the search's code."""
        instance, tour = self._encoding.instance, self._encoding.decode(order)
        try:
            instance.check_tour(tour)
        except InputError as error:
            raise SolverError(f"the search made an invalid tour, which is a bug in distsolve: {error}") from error
        length = instance.tour_length(tour)
        if self._optimum is not None and length < self._optimum:
            raise SolverError(f"the length {length} is below the optimum {self._optimum}: a bug in distsolve")
        self.tour, self.length = tour, length
        self._trace.add_length(time.monotonic() - self._launched, round_number, length)

    def save(self, output: Path | None) -> None:
        """Write the tour to both places, even if one fails."""
        text = format_tour(self._encoding.instance, self.tour, self.length)
        failures, saved = [], []
        for path in filter(None, (output, self._folder.tour_path if self._folder else None)):
            try:
                replace_file(path, text.encode())
                saved.append(f"The tour is in {path}.")
            except OSError as error:
                failures.append(f"cannot write {path}: {error.strerror}.")
        if failures:
            raise SolverError(" ".join(failures + saved))

    def finish_folder(self, result: dict[str, object] | None) -> None:
        if self._folder is not None:
            try:
                self._folder.save_trace(self._trace)
                self._folder.save_result(result)
            except OSError as error:
                _log.warning("Cannot finish the run folder %s: %s.", self._folder.path, error.strerror)

    def _save_in_passing(self, folder: RunFolder) -> None:
        try:
            self.save(None)
            # The first save comes before the search, which should not wait for pyarrow to load.
            if self._next_save:
                folder.save_trace(self._trace)
        except (SolverError, OSError) as error:
            _log.warning("The search goes on, though saving failed: %s", error)

    def _progress(self, round_number: int, now: float) -> Progress:
        return Progress(
            seconds=now - self._launched,
            seconds_left=None if self._deadline is None else max(0.0, self._deadline - now),
            length=self.length,
            gap_percent=self.gap_percent,
            round=round_number,
            workers=self._executor.workers,
            actors=self._executor.actors,
            memory_bytes=self._memory.current,
        )
