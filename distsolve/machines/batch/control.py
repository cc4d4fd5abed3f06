"""Listing, watching, stopping and collecting jobs: the public functions."""

import collections
import logging
import os
import shlex
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from distsolve.errors import InputError
from distsolve.machines.batch.head import Head, find_head, receipt_of
from distsolve.machines.batch.job import Job, job_from, last_stage, run_figures
from distsolve.machines.batch.pulling import is_copy_of, pull_folder
from distsolve.machines.launchers.conversation import UnreachableError
from distsolve.runs.files import safe_file_name
from distsolve.runs.status import FINISHED, RUNNING, STOP_FILE, STOPPED, read_status

_log = logging.getLogger("distsolve")
_SECONDS_BETWEEN_LOOKS = 0.5
_MOST_FAILED_PULLS = 5
Target = Job | str | os.PathLike[str]


def jobs(*, head: str | None = None) -> list[Job]:
    """List the jobs, in the order of their queue.

    Args:
        head: The host that keeps the jobs, as `ssh` names it. By default it is the head of the cluster that was
            started from this machine, or of which this is a node; and without a cluster, this machine.

    Returns:
        Each job as it is now.

    Raises:
        InputError: The head cannot be reached.
    """
    return jobs_on(find_head(head))


def watch(job: Target, *, head: str | None = None) -> Iterator[Job]:
    """Follow a job or a run until it ends. Leaving the loop leaves it running.

    Args:
        job: A job, its id, or a run folder on this machine.
        head: As for `jobs`.

    Returns:
        An iterator of its states, about twice a second. The last one is the first that is neither waiting nor running.

    Raises:
        InputError: There is no such job or run, or the head cannot be reached.
    """
    if is_run_folder(name := _name_of(job)):
        return _until_ended(lambda: _run_as_job(Path(name)))
    return _follow_job(find_head(head, name), name)


def stop(job: Target, *, head: str | None = None) -> Job:
    """Stop a job or a run as SIGTERM does, and wait until it has saved its work. It can be resumed.

    Args:
        job: As for `watch`. One that has ended is left as it is.
        head: As for `jobs`.

    Returns:
        Its last state.

    Raises:
        InputError: As for `watch`.
    """
    if not is_run_folder(name := _name_of(job)):
        return stop_on(find_head(head, name), name)
    _ask_to_stop(Path(name))
    return _last(watch(job))


def pull(job: Job | str, output: str | os.PathLike[str] | None = None, *, head: str | None = None) -> Path:
    """Copy a job's folder to this machine, also while it runs. Pulling again brings the copy up to date.

    Args:
        job: A job, or its id.
        output: Where to put the copy. By default it is the folder that was named when the job was submitted, or
            else distsolve-runs/ID.
        head: As for `jobs`.

    Returns:
        The copy, which is a run's or a study's folder like any other.

    Raises:
        InputError: As for `watch`; or the folder holds files that the copy would replace.
    """
    return pull_job(job, output, head)[0]


def pull_job(job: Job | str, output: str | os.PathLike[str] | None, head: str | None) -> tuple[Path, Job]:
    """Also returns the job as it was before the copy."""
    job_id = job.id if isinstance(job, Job) else job
    receipt = receipt_of(job_id)
    folder = Path(output or (receipt and receipt.destination) or Path("distsolve-runs", safe_file_name(job_id)))
    with find_head(head, job_id).conversation() as conversation:
        before = job_from(conversation.ask("job", job=job_id))
        pull_folder(conversation, job_id, folder)
    return folder, before


def keep_pulling(job_id: str, output: Path | None, head: str | None, seconds: float) -> tuple[Path, Job]:
    """Pull a job again after each pause of so many seconds, until its last state is in the copy."""
    folder, job = pull_job(job_id, output, head)
    if job.is_active:
        _log.info("Keeping %s up to date. Ctrl-C leaves the job running.", folder)
    failures = 0
    while job.is_active:
        time.sleep(seconds)
        try:
            job = pull_job(job_id, output, head)[1]
            failures = 0
        except UnreachableError as error:
            if (failures := failures + 1) == _MOST_FAILED_PULLS:
                again = f"distsolve submit resume {shlex.quote(str(folder.absolute()))}"
                raise InputError(f"{error}\nIf the head is lost, start a new cluster, and then: {again}") from None
            _log.warning("%s. The copy is kept, and the next pull tries again.", error)
    return folder, job


def jobs_on(head: Head) -> list[Job]:
    with head.conversation() as conversation:
        return [job_from(each) for each in conversation.ask("jobs")]


def is_run_folder(name: str) -> bool:
    """Whether a name is that of a run folder here, and not of a job. A copy may be named for its job."""
    folder = Path(name)
    if (folder / "run.json").exists():
        return os.sep in name or not is_copy_of(folder, name)
    if os.sep in name or name in (".", ".."):
        raise InputError(f"{name} is not a run folder: it has no run.json. For a job, give its id")
    return False


def stop_on(head: Head, job_id: str) -> Job:
    with head.conversation() as conversation:
        conversation.ask("stop job", job=job_id)
        return _last(_until_ended(lambda: job_from(conversation.ask("job", job=job_id))))


def _name_of(target: Target) -> str:
    return target.id if isinstance(target, Job) else os.fspath(target)


def _follow_job(head: Head, job_id: str) -> Iterator[Job]:
    with head.conversation() as conversation:
        yield from _until_ended(lambda: job_from(conversation.ask("job", job=job_id)))


def _until_ended(look: Callable[[], Job]) -> Iterator[Job]:
    while (now := look()).is_active:
        yield now
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    yield now


def _last(states: Iterator[Job]) -> Job:
    return collections.deque(states, maxlen=1)[0]


def _ask_to_stop(folder: Path) -> None:
    if _run_as_job(folder).state == RUNNING:
        try:
            (folder / STOP_FILE).touch()
        except OSError as error:
            raise InputError(f"cannot ask the run in {folder} to stop: {error.strerror}") from None


def _run_as_job(folder: Path) -> Job:
    status, place = read_status(folder), str(folder.absolute())
    job = Job(place, RUNNING, folder=place)
    if status is not None:
        job = replace(job, state=status.state, seconds=status.seconds, error=status.error, **run_figures(status))
        if job.is_active:
            return job
    from distsolve.runs.folder import RunFolder

    result = RunFolder.view(folder).record.get("result")
    result = result if isinstance(result, dict) else None
    if status is not None:
        return replace(job, result=result, stage=last_stage(result))
    if result is None:
        raise InputError(f"{folder} has no result and no status.json: it is damaged, or from an earlier release")
    state = STOPPED if result.get("stop_reason") == "interrupted" else FINISHED
    figures = {key: result[key] for key in ("seconds", "length", "gap_percent") if key in result}
    return replace(job, state=state, result=result, **figures)
