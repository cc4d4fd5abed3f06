"""The head's side of every request about jobs. It runs in `distsolve cluster answer`, or in an actor."""

import base64
import contextlib
import os
import secrets
import shutil
import signal
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from distsolve.errors import InputError
from distsolve.locks import LEASE_ENDING
from distsolve.machines.batch.job import Job
from distsolve.machines.batch.job_folder import RECORD_FILE, JobFolder, JobRecord, Order, jobs_folder
from distsolve.machines.batch.keeper import holding_queue, start_keeper
from distsolve.machines.cluster.own_nodes import own_nodes
from distsolve.machines.launchers.conversation import answer
from distsolve.machines.launchers.ssh_host import NODE_ACTIONS
from distsolve.runs.files import safe_file_name
from distsolve.runs.status import FAILED, STOP_FILE, settle_status

CHUNK_BYTES = 2**22
_NOT_COPIED = (".partial", LEASE_ENDING, STOP_FILE, ".pyc")


class JobService:
    """The jobs of this machine, for one conversation."""

    def __init__(self) -> None:
        self._draft: JobFolder | None = None
        self._reading: BinaryIO | None = None

    def __call__(self, request: str) -> str:
        actions: dict[str, Callable[..., object]] = {
            "new job": self._new_job,
            "put": self._put,
            "start job": self._start_job,
            "order": self._order,
            "jobs": self._jobs,
            "job": lambda job: JobFolder.of(job).describe().summary(),
            "stop job": self._stop_job,
            "files": self._files,
            "open": self._open,
            "read": self._read,
        }
        return answer(request, NODE_ACTIONS | actions)

    def close(self) -> None:
        """Remove a job whose submission broke off."""
        if self._draft is not None and not (self._draft.path / RECORD_FILE).exists():
            shutil.rmtree(self._draft.path, ignore_errors=True)

    def _new_job(self, name: str, address: str | None) -> str:
        _own_cluster(address)
        jobs_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        while True:
            with contextlib.suppress(FileExistsError):
                (path := jobs_folder() / f"{safe_file_name(name)[:24]}-{secrets.token_hex(2)}").mkdir()
                self._draft = JobFolder(path)
                return path.name

    def _put(self, name: str, data: str) -> None:
        """Add to a file of the new job."""
        assert self._draft is not None
        path = path_within(self._draft.path, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.write(base64.b64decode(data))

    def _start_job(self, job: str, order: dict[str, Any], address: str | None) -> dict[str, Any]:
        """Start the new job, or start again one that has ended."""
        record = JobRecord(Order(**order), Order(**order), _own_cluster(address), submitted=0.0)
        if self._draft is not None and self._draft.id == job:
            folder = self._draft
        else:
            earlier = (folder := JobFolder.of(job)).record()
            record = replace(record, first_order=earlier.first_order, earlier_seconds=folder.seconds(earlier))
        start_keeper(folder, record)
        return folder.describe().summary()

    def _order(self, job: str) -> dict[str, Any]:
        """What a resume needs to know."""
        folder = JobFolder.of(job)
        record = folder.record()
        pending = vars(record.order) if record.started is None else None
        return {"order": vars(record.first_order), "pending": pending, "has_run": (folder.path / "run.json").exists()}

    def _jobs(self) -> list[dict[str, Any]]:
        found = []
        for folder in (JobFolder(path.parent) for path in jobs_folder().glob(f"*/{RECORD_FILE}")):
            try:
                found.append((folder.record().submitted, folder.describe(with_result=False)))
            except InputError as error:
                found.append((0.0, Job(folder.id, FAILED, error=str(error), folder=str(folder.path))))
        return [job.summary() for _, job in sorted(found, key=lambda each: each[0])]

    def _stop_job(self, job: str) -> None:
        """The keeper passes the signal on, once."""
        with contextlib.ExitStack() as stack:
            # A full disk has no room for the lock, and so none for a submission either.
            with contextlib.suppress(OSError):
                stack.enter_context(holding_queue())
            record = JobFolder.of(job).record()
        if record.is_alive():
            with contextlib.suppress(ProcessLookupError, StopIteration):
                os.kill(
                    next(each.pid for each in (record.keeper, record.work) if each and each.is_alive()), signal.SIGTERM
                )

    def _files(self, job: str) -> dict[str, list[int]]:
        """The size and the time of each file."""
        folder, files = JobFolder.of(job), {}
        for run in folder.run_folders():
            settle_status(run)
        for path in folder.path.rglob("*"):
            with contextlib.suppress(FileNotFoundError):
                if path.is_file() and not path.name.endswith(_NOT_COPIED):
                    files[path.relative_to(folder.path).as_posix()] = stamp(path)
        return files

    def _open(self, job: str, name: str) -> list[int] | None:
        """Open a file, and return its size and time; or None if it has gone.

        It stays open, so that all its parts are of one version even if the run replaces it.
        """
        if self._reading is not None:
            self._reading.close()
        try:
            self._reading = path_within(JobFolder.of(job).path, name).open("rb")
        except FileNotFoundError:
            return None
        return stamp(self._reading.fileno())

    def _read(self) -> str:
        assert self._reading is not None
        return base64.b64encode(self._reading.read(CHUNK_BYTES)).decode()


def stamp(file: Path | int) -> list[int]:
    """A file's size and time, which tell its versions apart."""
    status = os.stat(file)  # noqa: PTH116
    return [status.st_size, status.st_mtime_ns]


def path_within(folder: Path, name: str) -> Path:
    """The path that another machine has named, if it is inside the folder."""
    if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts or "\0" in name:
        raise InputError(f"{name!r} is not a path inside the job's folder")
    return folder / name


def _own_cluster(expected: str | None) -> str | None:
    """The address of the cluster whose head this machine is, if there is one."""
    addresses = [node.address for node in own_nodes() if node.is_head()]
    if expected is not None and expected not in addresses:
        raise InputError(
            f"the cluster at {expected} is not running. `distsolve cluster up` starts it again, and `down` forgets it"
        )
    return expected or next(iter(addresses), None)
