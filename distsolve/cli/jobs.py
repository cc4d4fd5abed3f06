"""The commands for jobs."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from distsolve.cli.messages import FAILED, INTERRUPTED, say, show
from distsolve.cli.options import JsonOption
from distsolve.drawing.table import aligned

if TYPE_CHECKING:
    from distsolve.machines.batch.job import Job

HeadOption = Annotated[
    str | None,
    typer.Option(metavar="HOST", help="The host that keeps the jobs; by default the cluster's head, or this machine."),
]
JobOrRun = Annotated[str, typer.Argument(metavar="JOB|RUN_DIR", help="A job's id, or a run folder on this machine.")]


def submit(
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="solve|scale|bench|resume ARGUMENTS...",
            help="A command, with the arguments that its own --help lists.",
        ),
    ],
    head: HeadOption = None,
    as_json: JsonOption = False,
) -> None:
    """Start a command as a job on the cluster's head, or on this machine, and print its id."""
    from distsolve.cli import submission
    from distsolve.machines.batch.head import find_head

    job = submission.submit(*arguments, head=head)
    show(json.dumps(job.summary()) if as_json else job.id)
    place = f"the cluster at {job.address}" if job.address else f"{find_head(head, job.id).name} alone, with no cluster"
    say(f"It runs on {place}. Follow it with `distsolve watch {shlex.quote(job.id)}`.")
    if job.state == "waiting" and job.stage != "starting":
        say(f"It waits: {job.stage}.")


def jobs(head: HeadOption = None, as_json: JsonOption = False) -> None:
    """List the jobs, with their state, time, best length and nodes."""
    from distsolve.cli.job_view import job_rows
    from distsolve.machines.batch import control
    from distsolve.machines.batch.head import find_head, hosts_with_jobs

    found = control.jobs(head=head)
    if as_json:
        show(json.dumps({"jobs": [job.summary() for job in found]}))
    else:
        show(aligned(job_rows(found)) if found else "There are no jobs. `distsolve submit solve INSTANCE` starts one.")
        shown = find_head(head).host
        for other in () if head else (name for name in hosts_with_jobs() if shown is None or name != shown.name):
            say(f"You have also sent jobs to {other}: `distsolve jobs --head {shlex.quote(other)}` lists them.")


def watch(job: JobOrRun, head: HeadOption = None, as_json: JsonOption = False) -> None:
    """Follow a job or a run until it ends. Ctrl-C leaves it running."""
    from distsolve.cli.job_view import last_words, view
    from distsolve.machines.batch import control

    try:
        with view(as_json=as_json) as update:
            for now in control.watch(job, head=head):
                update(now)
    except KeyboardInterrupt:
        say(f"It goes on. `distsolve stop {shlex.quote(job)}` stops it.")
        raise
    if not as_json:
        show(last_words(now))
    raise typer.Exit(_exit_code(now))


def stop(job: JobOrRun, head: HeadOption = None, as_json: JsonOption = False) -> None:
    """Stop a job or a run as SIGTERM does, and wait until it is saved. It can be resumed."""
    from distsolve.cli.job_view import last_words
    from distsolve.machines.batch import control

    was_active = next(control.watch(job, head=head)).is_active
    last = control.stop(job, head=head)
    show(json.dumps(last.summary()) if as_json else last_words(last))
    if was_active and _exit_code(last) == FAILED:
        raise typer.Exit(FAILED)


def pull(
    job: Annotated[str, typer.Argument(metavar="JOB", help="A job's id.")],
    output: Annotated[Path | None, typer.Option(metavar="DIR", help="By default, distsolve-runs/JOB.")] = None,
    every: Annotated[
        float | None,
        typer.Option(metavar="S", min=0.1, max=86400, help="Pull again every S seconds, until the job has ended."),
    ] = None,
    head: HeadOption = None,
    as_json: JsonOption = False,
) -> None:
    """Copy a job's folder here, also while it runs."""
    from distsolve.machines.batch import control

    folder, before = control.keep_pulling(job, output, head, every) if every else control.pull_job(job, output, head)
    show(json.dumps({"output": str(folder.absolute()), "job": before.summary()}) if as_json else str(folder))
    if before.is_active:
        say(f"The job is still {before.state}. The same command brings this copy up to date.")


def _exit_code(job: "Job") -> int:
    return {"finished": 0, "copied": 0, "stopped": INTERRUPTED}.get(job.state, FAILED)
