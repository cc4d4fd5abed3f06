"""status.json, which tells other processes how a run is doing; and the file by which they ask it to stop."""

import contextlib
import json
import os
import socket
import time
import types
import typing
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import psutil

from distsolve.runs.files import replace_file
from distsolve.runs.row_files import FORMAT_VERSION

STATUS_FILE, STOP_FILE = "status.json", "stop.request"
PULLED_FILE = "pulled.json"
"""It marks a copy of a job's folder."""
RUNNING, FINISHED, STOPPED, FAILED, KILLED = "running", "finished", "stopped", "failed", "killed"
COPIED = "copied"
"""The state of a copy that was made while the run was going."""
# On another machine, a run counts as killed once it has not written for so long.
_SECONDS_UNTIL_SILENT = 60.0
# A process's start time moves a little when the clock is set.
_START_TIME_SLACK = 2.0


@dataclass(frozen=True)
class NodeLoad:
    """What a run uses on one node."""

    name: str
    """The node's address, or "this machine"."""
    workers: int
    """The run's workers there."""
    busy_workers: int
    """Those that are computing."""
    cpu_percent: float
    """The processor use of all of the run's processes there. One core is 100."""
    memory_bytes: int
    """The memory that they hold."""
    memory_limit_bytes: int | None
    """The most that they may hold: the user's limit, or what was free."""
    is_lost: bool = False
    """Whether the run had workers there, and has lost them all."""


@dataclass(frozen=True)
class Writer:
    """The process that writes a status. It is only ever looked at, since a folder is not trusted to name one."""

    place: str
    """The machine, and the container in which the id holds."""
    pid: int
    started: float

    @classmethod
    def of(cls, process: psutil.Process) -> "Writer":
        return cls(_this_place(), process.pid, process.create_time())

    def is_alive(self) -> bool | None:
        """None if it is elsewhere."""
        if self.place != _this_place():
            return None
        with contextlib.suppress(psutil.Error, OverflowError, ValueError):
            process = psutil.Process(self.pid)
            is_same = abs(process.create_time() - self.started) < _START_TIME_SLACK
            return is_same and process.status() != psutil.STATUS_ZOMBIE
        return False


@dataclass(frozen=True)
class RunStatus:
    """A run's state at one time. docs/run-folder.md describes the fields."""

    state: str
    stage: str = ""
    round: int = 0
    seconds: float = 0.0
    seconds_left: float | None = None
    length: int | float | None = None
    reference_length: int | float | None = None
    error: str | None = None
    nodes: list[NodeLoad] = field(default_factory=list)
    history: list[tuple[float, float]] = field(default_factory=list)


def write_status(folder: Path, status: RunStatus, writer: Writer) -> None:
    about = {"format_version": FORMAT_VERSION, "writer": asdict(writer), "folder": os.path.realpath(folder)}
    try:
        replace_file(folder / STATUS_FILE, json.dumps(about | asdict(status)).encode())
    except OSError:
        if status.state == RUNNING:
            raise
        # A full disk has no room for a second file, and how the run ended matters more than its history.
        with (folder / STATUS_FILE).open("r+b") as file:
            file.write(json.dumps(about | asdict(replace(status, nodes=[], history=[]))).encode())
            file.truncate()


def read_status(folder: Path) -> RunStatus | None:
    """The status, with the state that the run really has now. None if the folder has none that can be read."""
    try:
        status, writer, written_in = _parsed(folder)
        if status.state != RUNNING:
            return status
        is_alive = writer.is_alive()
        is_silent = time.time() - (folder / STATUS_FILE).stat().st_mtime > _SECONDS_UNTIL_SILENT
        # Another machine may know a shared folder by another path.
        is_pulled = any((each / PULLED_FILE).exists() for each in (folder, folder.absolute().parent.parent))
        if os.path.realpath(folder) != written_in and (is_pulled or is_alive is not None or is_silent):
            return replace(status, state=COPIED)
        if is_alive or (is_alive is None and not is_silent):
            return status
        # It may have written its last status and ended, since the first reading.
        status = _parsed(folder)[0]
    except (AttributeError, KeyError, OSError, RecursionError, TypeError, ValueError):
        return None
    return replace(status, state=KILLED) if status.state == RUNNING else status


def settle_status(folder: Path) -> None:
    """Write down that the run was killed, if it was, so that a copy of the folder says so too."""
    if (status := read_status(folder)) and status.state == KILLED and _parsed(folder)[0].state == RUNNING:
        write_status(folder, status, _parsed(folder)[1])


def _parsed(folder: Path) -> tuple[RunStatus, Writer, str]:
    values = json.loads((folder / STATUS_FILE).read_bytes())
    values["nodes"] = [checked(NodeLoad, each) for each in values["nodes"]]
    values["history"] = [(float(seconds), float(length)) for seconds, length in values["history"]]
    return checked(RunStatus, values), checked(Writer, values["writer"]), values["folder"]


Record = typing.TypeVar("Record")


def checked(kind: type[Record], values: dict[str, Any]) -> Record:
    """Make a dataclass from JSON. Unknown keys are passed over, and a value of the wrong type raises TypeError."""
    known = {each.name: values[each.name] for each in fields(kind) if each.name in values}  # type: ignore[arg-type]
    for name, hint in typing.get_type_hints(kind).items():
        if name in known and not _is_of_type(known[name], hint):
            raise TypeError(f"{name} has the wrong type")
    return kind(**known)


def _is_of_type(value: object, hint: Any) -> bool:
    if isinstance(hint, types.UnionType):
        return any(_is_of_type(value, each) for each in typing.get_args(hint))
    return isinstance(value, int | float if hint is float else typing.get_origin(hint) or hint)


def _this_place() -> str:
    """The machine's name alone would not do: containers may share one."""
    with contextlib.suppress(OSError):
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()
