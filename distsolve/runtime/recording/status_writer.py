"""Keeping a run's status.json up to date, and hearing a request to stop."""

import contextlib
import math
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from types import TracebackType

import psutil

from distsolve.host.memory import HERE
from distsolve.runs.folder import RunFolder
from distsolve.runs.status import (
    FAILED,
    FINISHED,
    RUNNING,
    STOP_FILE,
    STOPPED,
    NodeLoad,
    RunStatus,
    Writer,
    read_status,
    write_status,
)
from distsolve.runtime.recording.telemetry import Telemetry
from distsolve.runtime.result import Progress, Result
from distsolve.search.executor import Executor
from distsolve.search.planning.capacity import Capacity

_SECONDS_BETWEEN_WRITES = 1.0
_POINTS_OF_HISTORY = 200


class StatusWriter:
    """The writer of a run's status, for the length of a `with` block.

    It has a thread of its own, so that a long step of the coordinator does not look like a run that was killed.
    """

    def __init__(self, folder: RunFolder, telemetry: Telemetry, capacity: Capacity) -> None:
        self._folder = folder
        self._telemetry = telemetry
        self._capacity = capacity
        self._writer = Writer.of(psutil.Process())
        self._executor: Executor | None = None
        self._stop: Callable[[], None] | None = None
        self._result: Result | None = None
        described, earlier = folder.record["instance"], read_status(folder.path)
        reference = described.get("optimum") or described.get("best_known")
        self._status = RunStatus(RUNNING, reference_length=reference, history=earlier.history if earlier else [])
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="distsolve-status", daemon=True)

    def __enter__(self) -> "StatusWriter":
        with contextlib.suppress(OSError):
            (self._folder.path / STOP_FILE).unlink()
        self._write()
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._ending.set()
        self._thread.join()
        if self._result is not None:
            state = STOPPED if self._result.stop_reason == "interrupted" else FINISHED
            self._status = replace(self._status, state=state, length=self._result.length, round=self._result.rounds)
        elif isinstance(error, KeyboardInterrupt):
            self._status = replace(self._status, state=STOPPED)
        else:
            self._status = replace(self._status, state=FAILED, error=str(error) or type(error).__name__)
        self._write()

    def follow(self, executor: Executor, stop: Callable[[], None]) -> None:
        """From now on, describe these workers, and call `stop` if another process asks the run to stop."""
        self._executor = executor
        self._stop = stop

    def note_progress(self, progress: Progress) -> None:
        length = progress.length if progress.length < math.inf else None
        self._status = replace(self._status, length=length, round=progress.round, seconds_left=progress.seconds_left)

    def note_result(self, result: Result) -> None:
        self._result = result

    def _serve(self) -> None:
        while not self._ending.wait(_SECONDS_BETWEEN_WRITES):
            if self._stop is not None:
                with contextlib.suppress(OSError):
                    (self._folder.path / STOP_FILE).unlink()
                    self._stop()
                    self._stop = None
            self._write()

    def _write(self) -> None:
        status, seconds = self._status, self._telemetry.seconds
        if status.length is not None:
            _extend(status.history, seconds, status.length)
        stage = self._telemetry.stage if status.state == RUNNING else ""
        # A full disk is reported by the saves that matter.
        with self._telemetry.own_work(), contextlib.suppress(OSError):
            write_status(
                self._folder.path, replace(status, seconds=seconds, stage=stage, nodes=self._nodes()), self._writer
            )

    def _nodes(self) -> list[NodeLoad]:
        home, executor = self._telemetry.home, self._executor
        workers = Counter(executor.address_of(each) or home for each in executor.workers) if executor else Counter()
        busy = Counter(self._telemetry.busy.copy().values())
        limits = {node.name: node.usable_bytes for node in self._capacity.nodes}
        cpu, memory = Counter[str](), Counter[str]()
        for (node, _), reading in self._telemetry.memory.readings.items():
            cpu[home if node == HERE else node] += round(reading.cpu_percent)
            memory[home if node == HERE else node] += reading.memory_bytes
        lost = sorted(self._telemetry.workers_on.copy().keys() - workers.keys() - {home})
        return [
            NodeLoad(
                name=name,
                workers=workers[name],
                busy_workers=min(busy[name], workers[name]),
                cpu_percent=cpu[name],
                memory_bytes=memory[name],
                memory_limit_bytes=limits.get(name),
                is_lost=name in lost,
            )
            for name in dict.fromkeys([home, *limits, *workers, *lost])
        ]


def _extend(history: list[tuple[float, float]], seconds: float, length: float) -> None:
    """Add a point if the length has changed. Past the limit, drop the one whose neighbours are closest in time."""
    if not history or history[-1][1] != length:
        history.append((round(seconds, 2), length))
    if len(history) > _POINTS_OF_HISTORY:
        del history[min(range(1, len(history) - 1), key=lambda at: history[at + 1][0] - history[at - 1][0])]
