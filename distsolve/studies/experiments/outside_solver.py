"""A cell of another program than distsolve. Its command comes only from a plan, and never from a folder."""

import contextlib
import itertools
import math
import re
import tempfile
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from distsolve.errors import InputError, SolverError, unknown_name
from distsolve.formats.tour_file import read_tour
from distsolve.formats.tour_writer import format_tour
from distsolve.formats.tsplib_writer import format_tsplib
from distsolve.instances.catalogue import best_known_length, gap_percent
from distsolve.instances.instance import Instance
from distsolve.kernels.arrays import Ints
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.files import replace_file
from distsolve.runs.folder import RunFolder
from distsolve.runs.telemetry_rows import Length
from distsolve.runtime.launch import Given
from distsolve.search.settings import Settings
from distsolve.studies.experiments.outside_process import OutsideProcess

_PLACE = re.compile(r"(?<!\$)\{(\w+)\}")
_PLACES = ("instance", "tour", "seed", "seconds", "workers")
_LOG_FILE = "solver.log"
_POLL_SECONDS, _POLLS_PER_FULL_READING = 0.05, 10
_SECONDS_TO_END = 2.0
# The watcher takes at most this share of a core to read tours.
_SHARE_FOR_READING = 0.1


def check_places(command: Sequence[str]) -> None:
    places = [name for word in command for name in _PLACE.findall(word)]
    if unknown := [name for name in places if name not in _PLACES]:
        raise unknown_name("place", unknown[0], _PLACES)
    if not {"instance", "tour"} <= set(places):
        raise InputError("a command needs {instance}, for the file to solve, and {tour}, for the file to write")


def run_outside_solver(command: Sequence[str], given: Given, settings: Settings, run_dir: Path) -> None:
    """Run the command once, and leave a run folder with its best tour, its trace and its output."""
    assert settings.time_limit is not None
    instance = given.load()
    record = {"algorithms": [{"name": Path(command[0]).name}], "command": list(command), "seed": settings.seed}
    record |= {"time_limit": settings.time_limit, "workers": settings.workers}
    folder = RunFolder(run_dir, given.find_origin())
    with contextlib.closing(folder), contextlib.ExitStack() as stack:
        folder.begin(instance, record, {}, Checkpoint(settings.seed))
        # What a killed cell leaves here is cleared away when its study goes on.
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="scratch-", dir=folder.path))
        # Other solvers take cities to be numbered from 1, in the order of the file.
        numbered, source = replace(instance, ids=None), Path(scratch, "instance.tsp")
        source.write_text(format_tsplib(numbered), encoding="utf-8")
        watch = _TourWatch(Path(scratch, "solver.tour"), numbered)
        values = {
            "instance": source,
            "tour": watch.path,
            "seed": settings.seed,
            "seconds": f"{settings.time_limit:.10g}",
            "workers": settings.workers,
        }
        words = [_PLACE.sub(lambda place: str(values[place[1]]), word) for word in command]
        with OutsideProcess(words, Path(scratch), folder.path / _LOG_FILE) as process:
            code = _follow(process, watch, settings.time_limit)
        seconds = watch.seconds
        watch.look(is_last=True)
        if watch.tour is None or code:
            raise SolverError(_failure(code, watch.fault, folder.path / _LOG_FILE))
        replace_file(folder.tour_path, format_tour(instance, watch.tour, watch.length).encode())
        for row in watch.lengths:
            folder.trace.add(row._replace(seconds=min(row.seconds, seconds)))
        folder.trace.save()
        result = {
            "algorithm": Path(command[0]).name,
            "length": watch.length,
            "gap_percent": gap_percent(watch.length, best_known_length(instance)),
            "seconds": seconds,
            "peak_memory_bytes": process.peak_bytes,
            "stop_reason": "time_limit" if code is None else "finished",
            "workers": settings.workers,
        }
        first = min(watch.lengths[0].seconds, seconds)
        folder.save_record(result=result, timing={"set_up_seconds": first, "search_seconds": seconds - first})


class _TourWatch:
    """A solver's tour file, and the shortest valid tour that it has held. Its clock starts when it is made."""

    def __init__(self, path: Path, instance: Instance) -> None:
        self.path = path
        self.tour: Ints | None = None
        self.length: float = math.inf
        self.lengths: list[Length] = []
        self.fault = "it wrote no tour"
        self._instance = instance
        self._began = time.monotonic()
        self._seen: tuple[int, int] | None = None
        self._next_look = 0.0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def look(self, *, is_last: bool = False) -> None:
        """A file that is half written is no valid tour, and is read again once it has changed."""
        now = self.seconds
        with contextlib.suppress(FileNotFoundError):
            status = self.path.stat()
            if is_last or (now >= self._next_look and (status.st_mtime_ns, status.st_size) != self._seen):
                self._seen = status.st_mtime_ns, status.st_size
                self._read(now)
                self._next_look = now + (self.seconds - now) / _SHARE_FOR_READING

    def _read(self, now: float) -> None:
        try:
            with warnings.catch_warnings(action="ignore"):
                tour = read_tour(self.path, self._instance)
        except InputError as error:
            self.fault = f"its tour is not valid: {str(error).replace(str(self.path), self.path.name)}"
            return
        if (length := self._instance.tour_length(tour)) < self.length:
            self.tour, self.length = tour, length
            self.lengths.append(Length(now, 0, float(length)))
        elif length == math.inf:
            self.fault = "its tour takes a missing road"


def _follow(process: OutsideProcess, watch: _TourWatch, seconds: float) -> int | None:
    """Watch the solver until it ends. Returns its exit code, or None if it was stopped at the limit."""
    is_stopped = False
    for poll in itertools.count():
        process.measure(in_full=poll < _POLLS_PER_FULL_READING or poll % _POLLS_PER_FULL_READING == 0)
        watch.look()
        if process.exit_code is not None or watch.seconds >= seconds + _SECONDS_TO_END:
            break
        if watch.seconds >= seconds and not is_stopped:
            is_stopped = True
            process.ask_to_end()
        time.sleep(_POLL_SECONDS)
    return None if is_stopped else process.exit_code


def _failure(code: int | None, fault: str, log: Path) -> str:
    cause = (
        f"it ended with code {code}" if code else fault + " by the time limit" * (code is None and "no tour" in fault)
    )
    lines = log.read_text(errors="replace").strip().splitlines()
    return f"{cause}. The last line of {_LOG_FILE} is: {lines[-1][:200]}" if lines else cause
