"""A run's folder, read for analysis. The run may have failed, or may still be going."""

import logging
import math
import os
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from distsolve.errors import InputError
from distsolve.runs.folder import RunFolder
from distsolve.runs.row_files import RowType
from distsolve.runs.telemetry_rows import Activity, Dealing, JobRow, Length, Migration, RoundStart, Sample, State
from distsolve.runs.trace import read_table

_log = logging.getLogger("distsolve")


class Part(NamedTuple):
    """The run itself, or one of its resumes. A figure that was not recorded is None."""

    workers: float | None
    peak_memory_bytes: float | None
    until_seconds: float | None
    """When it ended, on the clock of the telemetry. The last part has no such figure."""


class RecordedRun:
    """A read-only view of a run's record and telemetry tables."""

    def __init__(self, path: Path, moved_instance: str | os.PathLike[str] | None = None) -> None:
        self.folder = RunFolder.view(path, moved_instance)

    def entry(self, *keys: str) -> Any:
        """The value under these keys in run.json, or None if it is absent."""
        return _entry(self.folder.record, *keys)

    def figure(self, *keys: str) -> float | None:
        return _figure(self.entry(*keys))

    @property
    def parts(self) -> list[Part]:
        resumes = self.entry("resumed") if isinstance(self.entry("resumed"), list) else []
        earlier = [Part(*(_figure(_entry(each, "before", key)) for key in Part._fields)) for each in resumes]
        workers = self.figure("result", "workers") or self.figure("plan", "workers")
        return [*earlier, Part(workers, self.figure("result", "peak_memory_bytes"), None)]

    @property
    def lost_nodes(self) -> dict[str, float]:
        """Each node whose last job was lost with its worker, with the time of that."""
        latest = {job.node: job for job in sorted(self.jobs, key=lambda job: job.seconds + job.compute_seconds)}
        return {node: job.seconds + job.compute_seconds for node, job in latest.items() if job.outcome == "lost"}

    @property
    def name(self) -> str:
        return str(self.entry("instance", "name"))

    @property
    def algorithm(self) -> str:
        """The names of the algorithms, joined by commas."""
        listed = self.entry("settings", "algorithms")
        return ",".join(str(_entry(each, "name")) for each in listed) if isinstance(listed, list) else "unknown"

    @property
    def preset(self) -> str:
        return str(self.entry("settings", "preset") or "tuned")

    @property
    def clock_slowdown(self) -> float:
        """Above 1 if the run simulated more cores than it had."""
        return self.figure("timing", "clock_slowdown") or 1.0

    @property
    def nodes(self) -> list[dict[str, Any]]:
        """The nodes that had workers."""
        nodes = self.entry("nodes")
        return [node for node in nodes if isinstance(node, dict) and node.get("workers")] if nodes else []

    @property
    def machine_cores(self) -> list[int]:
        """The cores that the workers had on each machine. Nodes on one machine share its cores."""
        sharing: dict[str, list[dict[str, Any]]] = {}
        for node in self.nodes:
            sharing.setdefault(node["machine"], []).append(node)
        return [min(sum(node["cores"] for node in nodes), nodes[0]["machine_cores"]) for nodes in sharing.values()]

    @property
    def largest_population(self) -> float | None:
        """The most members that the islands of one shard held between them; None if none were dealt."""
        return max(
            (each.state["whole_population"] for each in self.states if "whole_population" in each.state), default=None
        )

    @cached_property
    def lengths(self) -> list[Length]:
        return self._rows(Length)

    @property
    def has_fixed_work(self) -> bool:
        return any(self.entry("settings", key) for key in ("work_limit", "rounds"))

    @cached_property
    def rounds(self) -> list[RoundStart]:
        return self._rows(RoundStart)

    @cached_property
    def states(self) -> list[State]:
        return self._rows(State)

    @cached_property
    def jobs(self) -> list[JobRow]:
        return self._rows(JobRow)

    @cached_property
    def migrations(self) -> list[Migration]:
        return self._rows(Migration)

    @cached_property
    def dealings(self) -> list[Dealing]:
        return self._rows(Dealing)

    @cached_property
    def samples(self) -> list[Sample]:
        return self._rows(Sample)

    @cached_property
    def activities(self) -> list[Activity]:
        return self._rows(Activity)

    def _rows(self, kind: type[RowType]) -> list[RowType]:
        try:
            return sorted(read_table(self.folder.path, kind), key=lambda row: row[0])
        except InputError as error:
            _log.warning("%s. It is left out.", error)
            return []


def _entry(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _figure(value: object) -> float | None:
    return value if isinstance(value, int | float) and math.isfinite(value) else None
