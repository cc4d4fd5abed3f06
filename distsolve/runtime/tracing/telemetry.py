"""Turns what happens in a run into the rows of its trace."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from distsolve.problem.encoding import Encoding
from distsolve.runs.row_files import load_writer
from distsolve.runs.telemetry_rows import Activity, Migration, Sample
from distsolve.runs.trace import Trace
from distsolve.runtime.host.machine import Machine, this_machine
from distsolve.runtime.host.memory import HERE, MemoryWatch
from distsolve.runtime.model.messages import Readings
from distsolve.runtime.model.migration import Elite


class Telemetry:
    """The collector of a run's timings, migrations and process readings, as rows of its trace."""

    def __init__(self, trace: Trace, encoding: Encoding, memory: MemoryWatch, home: str, origin: float) -> None:
        """`home` names this process's node. `origin` is the time on the monotonic clock at which `seconds` is 0."""
        self.trace, self.encoding, self.home, self.origin, self.memory = trace, encoding, home, origin, memory
        self.round: int | None = None
        self.in_skeleton = False
        self._cpu_seconds = 0.0
        self._machines: dict[str, Machine] = {HERE: this_machine()}
        self._workers: dict[tuple[str, int], int] = {}
        self._workers_on: dict[str, set[int]] = defaultdict(set)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.origin

    @property
    def cpu_seconds(self) -> float:
        """What was spent on sampling, here and in the actors, and on making and saving rows."""
        return self._cpu_seconds + self.memory.cpu_seconds

    @contextlib.contextmanager
    def own_work(self) -> Iterator[None]:
        began = time.thread_time()
        try:
            yield
        finally:
            self._cpu_seconds += time.thread_time() - began

    @contextlib.contextmanager
    def doing(self, activity: str, shard: int | None = None, *, since: float | None = None) -> Iterator[None]:
        """Time a piece of the coordinator's work. `since` is an earlier start, on the monotonic clock."""
        began, busy = self.seconds if since is None else since - self.origin, time.thread_time()
        try:
            yield
        finally:
            times = (self.seconds - began, time.thread_time() - busy)
            self.trace.add(Activity(began, activity, self.round, self.in_skeleton, shard, *times))

    def load_writer(self) -> None:
        with self.own_work():
            load_writer()

    def note_migration(self, key: tuple[int, int], migrant: Elite, to_island: int) -> None:
        length = self.encoding.approximate_length(migrant.length)
        self.trace.add(Migration(self.seconds, *key, migrant.island, to_island, length, len(migrant.tour)))

    def note_readings(self, report: Readings) -> None:
        node = HERE if report.hosts_driver else report.address
        self.memory.report(node, report.readings)
        self._cpu_seconds += report.cpu_seconds
        self._machines.setdefault(node, report.machine)
        if report.worker is not None:
            self._workers[node, report.readings[0].pid] = report.worker

    def note_worker(self, node: str, worker: int) -> None:
        self._workers_on[node].add(worker)

    def take_samples(self) -> None:
        for at, readings in self.memory.take_snapshots():
            for (node, pid), (_, process, *figures) in readings.items():
                place: Any = (node or self.home, pid, process, self._workers.get((node, pid)), *figures)
                self.trace.add(Sample(at - self.origin, *place))

    def nodes(self) -> list[dict[str, Any]]:
        """Describe each node, for run.json."""
        return [
            {
                "name": node or self.home,
                **machine._asdict(),
                "workers": sorted(self._workers_on[node or self.home]),
                "peak_memory_bytes": self.memory.node_peaks[node],
            }
            for node, machine in self._machines.items()
        ]
