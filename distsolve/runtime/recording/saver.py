"""Writing a run's tour, checkpoint and telemetry, during the search and at its end."""

import contextlib
import logging
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from distsolve.errors import SolverError
from distsolve.problem.encoding import Encoding
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.files import replace_file
from distsolve.runs.folder import RunFolder
from distsolve.runtime.recording.telemetry import Telemetry
from distsolve.runtime.recording.verified_tour import VerifiedTour
from distsolve.search.state import SearchState

_log = logging.getLogger("distsolve")


class FolderSaver:
    """The writer of a run's folder. A save that fails is logged, and the search goes on."""

    def __init__(self, folder: RunFolder, encoding: Encoding, telemetry: Telemetry, seed: int) -> None:
        self.folder, self._encoding, self._telemetry, self._seed = folder, encoding, telemetry, seed
        self._has_saved = False
        self._loading: threading.Thread | None = None
        self._last_failure = ""

    def can_save_at_once(self) -> bool:
        """Whether a save can go ahead without waiting for pyarrow to load.

        The first save is of the tour alone. Later ones need pyarrow, so this starts loading it on a thread.
        """
        if self._has_saved and self._loading is None:
            self._loading = threading.Thread(target=self._telemetry.load_writer, name="distsolve-pyarrow")
            self._loading.start()
        return self._loading is None or not self._loading.is_alive()

    def save_in_passing(self, best: VerifiedTour, state: SearchState, seconds_left: float | None) -> None:
        """Save during the search."""
        with self._surviving_failure():
            replace_file(self.folder.tour_path, best.file_content(self.folder.tour_path))
        if self._has_saved:
            self.save_state(best, state, seconds_left)
        self._has_saved = True

    def save_state(self, best: VerifiedTour, state: SearchState, seconds_left: float | None) -> None:
        """Save a checkpoint, and the telemetry."""
        if self._loading is not None:
            self._loading.join()
        elites = [self._encoding.decode(order) for order in state.elites]
        schedule = (self._seed, state.round, self._telemetry.seconds, seconds_left)
        with self._surviving_failure():
            self.folder.save_checkpoint(Checkpoint(*schedule, best.tour, state.round_start, elites))
            self.folder.journal.save()
            self._save_trace()

    def save_result(self, timing: dict[str, float], result: dict[str, object]) -> None:
        """Complete the telemetry and run.json."""
        with self._surviving_failure():
            self._save_trace()
        timing = timing | {"telemetry_seconds": self._telemetry.cpu_seconds}
        with self._surviving_failure():
            self.folder.save_record(timing=timing, nodes=self._telemetry.nodes(), result=result)

    def _save_trace(self) -> None:
        with self._telemetry.own_work():
            self._telemetry.take_samples()
            self._telemetry.trace.save()

    @contextlib.contextmanager
    def _surviving_failure(self) -> Iterator[None]:
        """Log a failed save once and go on: a full disk must not end the search, nor fill the log."""
        try:
            yield
        except OSError as error:
            if (cause := error.strerror or str(error)) != self._last_failure:
                self._last_failure = cause
                _log.warning("Cannot save in %s: %s. What was saved before is kept.", self.folder.path, cause)


def write_final_tour(best: VerifiedTour, paths: list[Path]) -> None:
    """Write the tour to each path, and to a temporary file if none takes it. Raises SolverError if any fails."""
    failures, saved = [], []
    for path in paths:
        try:
            replace_file(path, best.file_content(path))
            saved.append(path)
        except OSError as error:
            failures.append(f"cannot write {path}: {error.strerror}.")
    if failures:
        places = [f"The tour is in {path}." for path in saved or _rescued(best)]
        raise SolverError(" ".join(failures + places))


def _rescued(best: VerifiedTour) -> list[Path]:
    with contextlib.suppress(OSError):
        path = Path(tempfile.mkdtemp(prefix="distsolve-")) / "best.tour"
        replace_file(path, best.file_content(path))
        return [path]
    return []
