"""The commands, and what becomes of their errors."""

import contextlib
import os
import signal
import sys
import threading
from typing import Annotated, Any

import typer

from distsolve.cli.bench import bench
from distsolve.cli.bound import bound
from distsolve.cli.check import check
from distsolve.cli.cluster import cluster
from distsolve.cli.command import Command, Group
from distsolve.cli.compare import compare
from distsolve.cli.fetch import fetch
from distsolve.cli.generate import generate
from distsolve.cli.jobs import jobs, pull, stop, submit, watch
from distsolve.cli.messages import BAD_INPUT, FAILED, INTERRUPTED, say, show_notices
from distsolve.cli.plan import plan
from distsolve.cli.replay import replay
from distsolve.cli.report import report
from distsolve.cli.resume import resume
from distsolve.cli.scale import scale
from distsolve.cli.slurm import slurm
from distsolve.cli.solve import solve
from distsolve.cli.warmup import warmup
from distsolve.errors import InputError, SolverError
from distsolve.version import __version__

app = typer.Typer(cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (solve, resume, replay, bound, plan, check, report, scale, bench, compare, fetch, generate, warmup):
    app.command(cls=Command)(command)
app.command(cls=Command, context_settings={"ignore_unknown_options": True})(submit)
for job_command in (jobs, watch, stop, pull):
    app.command(cls=Command)(job_command)
app.add_typer(cluster, name="cluster")
app.add_typer(slurm, name="slurm")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"distsolve {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Find short tours of very large travelling salesman instances."""


class _Interruption:
    """Ctrl-C or SIGTERM as a KeyboardInterrupt, which a library that is being imported may turn into another error."""

    def __init__(self) -> None:
        self.has_come = False

    def __call__(self, number: int, _: object) -> None:
        self.has_come = True
        if number == signal.SIGTERM:
            # Slurm and a parent may each send one, and the second must not stop the clean-up.
            signal.signal(signal.SIGTERM, lambda *_: None)
        raise KeyboardInterrupt


def _interrupt_again(unraisable: Any) -> None:
    """Python only prints an exception that comes in a finaliser. Ctrl-C would then be lost."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        # No thread can start once Python is shutting down.
        with contextlib.suppress(RuntimeError):
            threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
    else:
        sys.__unraisablehook__(unraisable)


def run_app() -> None:
    interruption = _Interruption()
    try:
        signal.signal(signal.SIGTERM, interruption)
        if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
            signal.signal(signal.SIGINT, interruption)
        sys.unraisablehook = _interrupt_again
        _run_command()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception:
        if not interruption.has_come:
            raise
        sys.exit(INTERRUPTED)


def _run_command() -> None:
    # No kernel uses BLAS, whose idle threads would only cost start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    show_notices()
    try:
        app(prog_name="distsolve")
    except InputError as error:
        say(f"error: {error}")
        sys.exit(BAD_INPUT)
    except (SolverError, OSError) as error:
        say(f"error: {error}")
        sys.exit(FAILED)
    except MemoryError:
        say("error: out of memory")
        sys.exit(FAILED)
