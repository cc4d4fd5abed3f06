"""Turns what happens in a run into the rows of its trace."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

from distsolve.host.machine import Machine, this_machine
from distsolve.host.memory import HERE, MemoryWatch
from distsolve.machines.cluster.messages import Readings
from distsolve.problem.encoding import Encoding
from distsolve.runs.row_files import load_writer
from distsolve.runs.telemetry_rows import Sample
from distsolve.runs.trace import Trace
from distsolve.search.timeline import Timeline


class Telemetry(Timeline):
    """The timeline of a real run, which also collects the readings of its processes."""

    def __init__(self, trace: Trace, encoding: Encoding, memory: MemoryWatch, home: str, origin: float) -> None:
        super().__init__(trace, time.monotonic, origin, home)
        self.memory = memory
        self._encoding = encoding
        self._cpu_seconds = 0.0
        self._machines: dict[str, Machine] = {HERE: this_machine()}
        self._workers: dict[tuple[str, int], int] = {}

    def in_instance_units(self, length: int) -> float:
        return self._encoding.approximate_length(length)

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

    def load_writer(self) -> None:
        with self.own_work():
            load_writer()

    def note_readings(self, report: Readings) -> None:
        node = HERE if report.hosts_driver else report.address
        self.memory.report(node, report.readings)
        self._cpu_seconds += report.cpu_seconds
        self._machines.setdefault(node, report.machine)
        if report.worker is not None:
            self._workers[node, report.readings[0].pid] = report.worker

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
                "workers": sorted(self.workers_on[node or self.home]),
                "peak_memory_bytes": self.memory.node_peaks[node],
            }
            for node, machine in self._machines.items()
        ]
