"""The commands, and what becomes of their errors."""

import os
import signal
import sys
from typing import Annotated

import typer

from distsolve.cli.bench import bench
from distsolve.cli.bound import bound
from distsolve.cli.check import check
from distsolve.cli.cluster import cluster
from distsolve.cli.compare import compare
from distsolve.cli.fetch import fetch
from distsolve.cli.generate import generate
from distsolve.cli.help import Command, Group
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


def _interrupt_once(*_: object) -> None:
    """Treat SIGTERM as Ctrl-C. Slurm and a parent may each send one, and the second must not stop the clean-up."""
    signal.signal(signal.SIGTERM, lambda *_: None)
    raise KeyboardInterrupt


def run_app() -> None:
    # No kernel uses BLAS, whose idle threads would only cost start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, _interrupt_once)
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
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
