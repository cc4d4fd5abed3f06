"""A job's folder on the head: its record, inputs and log. It is also the folder of its run or study."""

import contextlib
import datetime
import json
import math
import re
import socket
import time
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from distsolve.errors import InputError, unknown_name
from distsolve.machines.batch.job import WAITING, Job, last_stage, run_figures
from distsolve.machines.cluster.own_nodes import state_folder
from distsolve.runs.files import replace_file
from distsolve.runs.row_files import FORMAT_VERSION
from distsolve.runs.status import (
    FAILED,
    FINISHED,
    KILLED,
    RUNNING,
    STATUS_FILE,
    STOPPED,
    RunStatus,
    Writer,
    checked,
    read_status,
)

RECORD_FILE, LOG_FILE, RESULT_FILE = "job.json", "job.log", "job-result.json"
EXIT_STOPPED = 130
_PROGRESS_LINE = re.compile(r" *\d+\.\d s  ")
_LOG_TAIL_BYTES, _MOST_NOTICES = 65536, 20


@dataclass(frozen=True)
class Order:
    """What a job is to run. Paths are relative to the job's input folder, in which the command runs."""

    arguments: list[str]
    import_folders: list[str] = field(default_factory=list)
    workers: int | None = None
    """The cores that it needs, or None for all."""
    own_algorithm: str | None = None
    """As a resume must name it again."""


@dataclass(frozen=True)
class JobRecord:
    """The content of job.json. Only the job's keeper writes it, while there is one."""

    order: Order
    first_order: Order
    """The order before any resume."""
    address: str | None
    submitted: float
    keeper: Writer | None = None
    work: Writer | None = None
    waits_for: str = ""
    started: float | None = None
    ended: float | None = None
    exit_code: int | None = None
    earlier_seconds: float = 0.0
    """For how long it ran before its latest resume."""
    log_start: int = 0

    def is_alive(self) -> bool:
        return self.ended is None and any(each is not None and each.is_alive() for each in (self.keeper, self.work))


class JobFolder:
    """The folder of one job."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.id = path.name

    @classmethod
    def of(cls, job_id: str) -> "JobFolder":
        """The folder of a job on this machine. An id is never taken for a path."""
        known = [each.name for each in jobs_folder().glob("*") if (each / RECORD_FILE).exists()]
        if job_id not in known:
            raise unknown_name("job", job_id, sorted(known)) if known else InputError(f"there is no job {job_id!r}")
        return cls(jobs_folder() / job_id)

    def record(self) -> JobRecord:
        path = self.path / RECORD_FILE
        try:
            values = json.loads(path.read_bytes())
            if values["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path}: its format is that of a newer distsolve. Upgrade to open it")
            values |= {key: checked(Order, values[key]) for key in ("order", "first_order")}
            values |= {key: values[key] and checked(Writer, values[key]) for key in ("keeper", "work")}
            return checked(JobRecord, values)
        except InputError:
            raise
        except (AttributeError, KeyError, OSError, RecursionError, TypeError, ValueError) as error:
            raise InputError(f"{path}: the job's record is damaged ({error})") from None

    def save(self, record: JobRecord) -> None:
        content = json.dumps({"format_version": FORMAT_VERSION, **asdict(record)}, indent=2)
        replace_file(self.path / RECORD_FILE, content.encode())

    def describe(self, *, with_result: bool = True) -> Job:
        record = self.record()
        if not (is_alive := record.is_alive()):
            # The keeper may have ended since the first reading.
            record = self.record()
        notices, status = self._notices(record), self._latest_status()
        state = (WAITING if record.started is None else RUNNING) if is_alive else self._last_state(record, status)
        job = Job(
            id=self.id,
            state=state,
            command=record.order.arguments,
            submitted=datetime.datetime.fromtimestamp(record.submitted, datetime.UTC).isoformat(timespec="seconds"),
            seconds=self.seconds(record),
            notices=notices[-_MOST_NOTICES:],
            error=self._error(record, status, notices) if state == FAILED else None,
            exit_code=record.exit_code,
            result=self._result() if with_result and not is_alive else None,
            address=record.address,
            folder=str(self.path),
            **(run_figures(status) if status else {}),
        )
        if state == WAITING:
            return replace(job, stage=record.waits_for or "starting", nodes=[], seconds_left=None)
        if state == RUNNING and not (status and status.state == RUNNING):
            is_study = record.order.arguments[0] in ("scale", "bench")
            has_ended = _changed_at(self.path / STATUS_FILE) > (record.started or 0.0)
            stage = notices[-1] if is_study and notices else "ending" if has_ended else "reading its input"
            return replace(job, stage=stage, nodes=[], seconds_left=None)
        return job if is_alive else replace(job, stage=last_stage(self._result()))

    def seconds(self, record: JobRecord) -> float:
        if record.started is None:
            return record.earlier_seconds
        last = time.time() if record.is_alive() else record.ended or self._last_change()
        return record.earlier_seconds + max(0.0, last - record.started)

    def run_folders(self) -> list[Path]:
        return [each.parent for each in (*self.path.glob(STATUS_FILE), *self.path.glob(f"runs/*/{STATUS_FILE}"))]

    def _last_state(self, record: JobRecord, status: RunStatus | None) -> str:
        if record.exit_code is None:
            # The work may have outlived its keeper, or the keeper may have found the disk full.
            if self._has_failed_run(record, status):
                return FAILED
            result = self._result()
            return KILLED if result is None else STOPPED if result.get("stop_reason") == "interrupted" else FINISHED
        # SIGTERM ends a command outright, in the moment before it has anything to save.
        known = {0: FINISHED, EXIT_STOPPED: STOPPED, 143: STOPPED}
        return known.get(record.exit_code, KILLED if record.exit_code > 128 else FAILED)

    def _has_failed_run(self, record: JobRecord, status: RunStatus | None) -> bool:
        """Whether the job is one run, whose status tells of a failure since the job's latest start."""
        is_current = _changed_at(self.path / STATUS_FILE) > (record.started or math.inf)
        return status is not None and status.state == FAILED and is_current

    def _error(self, record: JobRecord, status: RunStatus | None, notices: list[str]) -> str:
        """A run's own word comes first, since a full disk cuts the log short."""
        if status and status.error and self._has_failed_run(record, status):
            return status.error
        return _error_in(notices, record.exit_code)

    def _last_change(self) -> float:
        return max(map(_changed_at, (self.path / LOG_FILE, self.path / STATUS_FILE)))

    def _latest_status(self) -> RunStatus | None:
        latest = max(self.run_folders(), key=lambda folder: _changed_at(folder / STATUS_FILE), default=None)
        return None if latest is None else read_status(latest)

    def _result(self) -> dict[str, Any] | None:
        with contextlib.suppress(OSError, ValueError):
            return dict(json.loads((self.path / RESULT_FILE).read_bytes()))
        return None

    def _notices(self, record: JobRecord) -> list[str]:
        """The last lines of the log, but for those of progress."""
        try:
            with (self.path / LOG_FILE).open("rb") as log:
                log.seek(max(record.log_start, log.seek(0, 2) - _LOG_TAIL_BYTES))
                lines = log.read().decode(errors="replace").splitlines()
        except OSError:
            return []
        return [line for line in lines if line.strip() and not _PROGRESS_LINE.match(line)]


def jobs_folder() -> Path:
    """It is named for the host, since machines may share a home folder."""
    return state_folder() / f"jobs-{socket.gethostname()}"


def job_records() -> list[tuple[JobFolder, JobRecord]]:
    """This machine's jobs, in the order of the queue. A damaged record is passed over."""
    found = []
    for path in jobs_folder().glob(f"*/{RECORD_FILE}"):
        with contextlib.suppress(InputError):
            found.append((folder := JobFolder(path.parent), folder.record()))
    return sorted(found, key=lambda each: (each[1].submitted, each[0].id))


def _changed_at(path: Path) -> float:
    with contextlib.suppress(OSError):
        return path.stat().st_mtime
    return 0.0


def _error_in(notices: list[str], exit_code: int | None) -> str:
    errors = [line.removeprefix("error: ") for line in notices if line.startswith("error: ") or ": failed: " in line]
    return (errors or notices or [f"exit code {exit_code}"])[-1]
