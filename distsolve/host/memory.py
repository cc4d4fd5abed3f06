"""The memory and processor time of a run's processes: this one, its descendants, and those that actors report."""

import contextlib
import ctypes
import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from types import TracebackType
from typing import NamedTuple

import psutil

from distsolve.host.child import with_descendants
from distsolve.host.machine import free_bytes
from distsolve.host.processes import ProcessSampler, Reading

_SHORTEST_PAUSE = 0.2
# The pauses grow with the cost: of a full reading, and of an estimate.
_SHARE_FOR_MEASURES, _SHARE_FOR_ESTIMATES = 0.002, 0.003
# A report older than this is of a process that has gone. Many processes report more rarely.
_SECONDS_UNTIL_STALE, _STALENESS_PER_PROCESS = 7.0, 0.2
# Snapshots come further apart as a run goes on, but a new peak is always kept.
_SHORTEST_PAUSE_BETWEEN_SNAPSHOTS, _SNAPSHOTS_PER_AGE, _NOTABLE_PEAK = 0.5, 300, 1.01
HERE = ""
"""Stands for the name of this process's node."""


class Snapshot(NamedTuple):
    """The readings of all of a run's processes at one time."""

    at: float
    readings: dict[tuple[str, int], Reading]  # by node and process id


def release_free_memory() -> None:
    """Return freed memory to the system.

    glibc keeps what a thread has freed, so a finished population would count until the process ends.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class MemoryWatch:
    """A monitor of the run's memory, which samples on a thread for the length of a `with` block."""

    def __init__(self) -> None:
        self.in_tree = self.current = self.peak = self.free = 0
        self.node_peaks: Counter[str] = Counter()
        self.readings: dict[tuple[str, int], Reading] = {}
        """The latest, by node and process id."""
        self.cpu_seconds = 0.0
        """What the watching has cost."""
        self._sampler = ProcessSampler()
        self._reported: dict[tuple[str, int], tuple[float, Reading]] = {}
        self._snapshots: list[Snapshot] = []
        self._began, self._next_snapshot, self._peak_in_snapshots = time.monotonic(), 0.0, 0
        self._lock, self._stopping = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._watch, name="distsolve-memory", daemon=True)

    def __enter__(self) -> "MemoryWatch":
        self.sample()
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._stopping.set()
        self._thread.join()

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            yield

    def report(self, node: str, readings: list[Reading]) -> None:
        now = time.monotonic()
        for reading in readings:
            self._reported[node, reading.pid] = now, reading

    def take_snapshots(self) -> list[Snapshot]:
        with self._lock:
            taken, self._snapshots = self._snapshots, []
        return taken

    def sample(self, *, in_full: bool = True) -> float:
        """Read the processes now, and return the processor seconds that this took."""
        with self._lock:
            began, now = time.thread_time(), time.monotonic()
            own = self._sampler.measure(with_descendants([psutil.Process()])) if in_full else self._sampler.estimate()
            stale = max(_SECONDS_UNTIL_STALE, _STALENESS_PER_PROCESS * len(self._reported))
            readings = {key: each for key, (at, each) in self._reported.copy().items() if now - at < stale}
            readings |= {(HERE, each.pid): each for each in own}
            if (driver := (HERE, os.getpid())) in readings:
                readings[driver] = readings[driver]._replace(process="driver")
            self.readings = readings
            totals: Counter[str] = Counter()
            for (node, _), reading in readings.items():
                totals[node] += reading.memory_bytes
            self.in_tree, self.current, self.free = sum(each.memory_bytes for each in own), totals.total(), free_bytes()
            self.peak, self.node_peaks = max(self.peak, self.current), self.node_peaks | totals
            if now >= self._next_snapshot or self.current > _NOTABLE_PEAK * self._peak_in_snapshots:
                self._snapshots.append(Snapshot(now, readings))
                self._peak_in_snapshots = max(self._peak_in_snapshots, self.current)
                self._next_snapshot = now + max(
                    _SHORTEST_PAUSE_BETWEEN_SNAPSHOTS, (now - self._began) / _SNAPSHOTS_PER_AGE
                )
            cost = time.thread_time() - began
            self.cpu_seconds += cost
        return cost

    def _watch(self) -> None:
        pause, next_measure = _SHORTEST_PAUSE, 0.0
        while not self._stopping.wait(pause):
            if time.monotonic() >= next_measure:
                next_measure = time.monotonic() + self.sample() / _SHARE_FOR_MEASURES
            else:
                pause = max(_SHORTEST_PAUSE, self.sample(in_full=False) / _SHARE_FOR_ESTIMATES)
