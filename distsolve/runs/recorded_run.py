"""A run's folder, read for analysis. The run may have failed, or may still be going."""

import logging
import math
import os
from functools import cached_property
from pathlib import Path
from typing import Any

from distsolve.errors import InputError
from distsolve.runs.folder import RunFolder
from distsolve.runs.row_files import RowType
from distsolve.runs.telemetry_rows import Activity, Dealing, JobRow, Length, Migration, RoundStart, Sample, State
from distsolve.runs.trace import read_table

_log = logging.getLogger("distsolve")


class RecordedRun:
    """A read-only view of a run's record and telemetry tables."""

    def __init__(self, path: Path, moved_instance: str | os.PathLike[str] | None = None) -> None:
        self.folder = RunFolder.view(path, moved_instance)

    def entry(self, *keys: str) -> Any:
        """The value under these keys in run.json, or None if it is absent."""
        value: Any = self.folder.record
        for key in keys:
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def figure(self, *keys: str) -> float | None:
        value = self.entry(*keys)
        return value if isinstance(value, int | float) and math.isfinite(value) else None

    @property
    def name(self) -> str:
        return str(self.entry("instance", "name"))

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
