"""The process that keeps a job: it waits for the cores, runs the command, and records how that ended."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import psutil

from distsolve.errors import InputError
from distsolve.host.child import COMMAND, TITLE_PREFIX, exit_code
from distsolve.host.interrupts import catching_interrupts
from distsolve.host.machine import usable_cores
from distsolve.host.processes import JOB_KEEPER
from distsolve.locks import holding
from distsolve.machines.batch.job_folder import (
    EXIT_STOPPED,
    LOG_FILE,
    RESULT_FILE,
    JobFolder,
    JobRecord,
    job_records,
    jobs_folder,
)
from distsolve.machines.cluster.connections import survey_cluster
from distsolve.machines.cluster.head_relay import environment_outside_ray
from distsolve.runs.files import INPUT_FOLDER
from distsolve.runs.status import Writer

_POLL_SECONDS = 0.2
# A look at the cluster takes seconds of the head's processor.
_SECONDS_BETWEEN_SURVEYS = 10.0
_SECONDS_FOR_THE_QUEUE = 60.0


def holding_queue() -> contextlib.AbstractContextManager[None]:
    """While this is held, no job is half submitted."""
    jobs_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    path = jobs_folder() / "queue.lock"
    return holding(path, _SECONDS_FOR_THE_QUEUE, f"another submission holds {path}")


def start_keeper(folder: JobFolder, record: JobRecord) -> None:
    """Put a job at the end of the queue. Its keeper belongs to no terminal, session or parent of ours."""
    with holding_queue():
        if any(each.id == folder.id and earlier.is_alive() for each, earlier in job_records()):
            raise InputError(f"the job {folder.id} is still going")
        (folder.path / RESULT_FILE).unlink(missing_ok=True)
        with (folder.path / LOG_FILE).open("ab") as log:
            # Until the keeper is there, this process stands for it.
            folder.save(
                replace(record, submitted=time.time(), keeper=Writer.of(psutil.Process()), log_start=log.tell())
            )
            subprocess.run(
                [sys.executable, "-P", "-m", __name__, TITLE_PREFIX + JOB_KEEPER, str(folder.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=folder.path,
                env=environment_outside_ray(),
                start_new_session=True,
                check=False,
            )
        if folder.record().keeper == Writer.of(psutil.Process()):
            folder.save(replace(folder.record(), ended=time.time(), exit_code=1))


def keep(folder: JobFolder) -> None:
    with catching_interrupts() as interrupted:
        record = replace(folder.record(), keeper=Writer.of(psutil.Process()))
        record = replace(record, waits_for=_jobs_in_the_way(folder, record))
        folder.save(record)
        # This ends the pipe on which the submission waits.
        os.dup2(2, 1)
        _wait_for_cores(folder, record, interrupted)
        code = EXIT_STOPPED if interrupted() else _run(folder, record, interrupted)
        folder.save(replace(folder.record(), ended=time.time(), exit_code=code))


def _wait_for_cores(folder: JobFolder, record: JobRecord, interrupted: Callable[[], bool]) -> None:
    next_survey = 0.0
    while not interrupted():
        reason = _jobs_in_the_way(folder, record)
        if not reason and time.monotonic() >= next_survey:
            if not (reason := _runs_in_the_way(record.address)):
                return
            next_survey = time.monotonic() + _SECONDS_BETWEEN_SURVEYS
        if reason and reason != record.waits_for:
            folder.save(record := replace(record, waits_for=reason))
        time.sleep(2 * _POLL_SECONDS)


def _jobs_in_the_way(folder: JobFolder, record: JobRecord) -> str:
    """Why the job must wait for earlier ones, if it must. Each job on a cluster plans for all of its memory."""
    place, cores = (record.submitted, folder.id), usable_cores()
    earlier = {each.id: its for each, its in job_records() if (its.submitted, each.id) < place and its.is_alive()}
    needed = sum(cores if each.address else each.order.workers or cores for each in (*earlier.values(), record))
    return f"the cores are taken by {', '.join(earlier)}" if earlier and needed > cores else ""


def _runs_in_the_way(address: str | None) -> str:
    """A job waits for a cluster that is down, or a whole queue would fail with it."""
    try:
        workers = 0 if address is None else sum(node.workers for node in survey_cluster(address))
    except InputError as error:
        return f"the cluster must come back first ({error})"
    return f"the cores are taken by {workers} worker(s) of a run that is not a job" if workers else ""


def _run(folder: JobFolder, record: JobRecord, interrupted: Callable[[], bool]) -> int:
    (name, *arguments), inputs = record.order.arguments, folder.path / INPUT_FOLDER
    inputs.mkdir(exist_ok=True)
    options = ["--json", *([f"--address={record.address}"] if record.address else [])]
    path = [*(str(inputs / each) for each in record.order.import_folders), os.environ.get("PYTHONPATH")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, path))}
    with (folder.path / RESULT_FILE).open("wb") as result:
        work = psutil.Popen([*COMMAND, name, *options, *arguments], cwd=inputs, stdout=result, env=environment)
    # A full disk must not leave the work without its keeper.
    with contextlib.suppress(OSError):
        folder.save(replace(record, work=Writer.of(work), started=time.time(), waits_for=""))
    while work.poll() is None and not interrupted():
        time.sleep(_POLL_SECONDS)
    if work.poll() is None:
        work.terminate()
    return exit_code(work.wait() or 0)


if __name__ == "__main__" and not os.fork():
    keep(JobFolder(Path(sys.argv[-1])))
