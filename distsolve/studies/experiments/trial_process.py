"""The child process that makes a TrialHost's runs."""

import contextlib
import functools
import logging
import os
import pickle
import queue
import tempfile
import threading
import time
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path

from distsolve.errors import InputError, SolverError
from distsolve.host.child import end_processes, with_descendants
from distsolve.host.simulation import slow_clock_down
from distsolve.studies.experiments.outside_process import running_solvers

Command = tuple[str, ...] | None


@dataclass(frozen=True)
class Outcome:
    """How a trial ended, with its warnings and, from another machine, its files."""

    error: str | None = None
    is_bad_input: bool = False
    notices: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)


def main(channel: Connection) -> None:
    os.set_inheritable(channel.fileno(), False)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    orders: queue.SimpleQueue[tuple[bytes, Path, float | None, float, Command]] = queue.SimpleQueue()
    notices: list[str] = []

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError):
            while (message := channel.recv()) is not None:
                orders.put(message)
        # An outside solver would go on. A private Ray clears itself away.
        end_processes(with_descendants(running_solvers))
        os._exit(0)

    class Collector(logging.Handler):
        """A log handler that keeps a run's warnings, to send them to the parent."""

        def emit(self, record: logging.LogRecord) -> None:
            notices.append(record.getMessage())

    logging.getLogger("distsolve").addHandler(Collector())
    threading.Thread(target=listen, daemon=True).start()
    while True:
        order, error = orders.get(), None
        try:
            _solve(*order)
        except Exception as caught:
            error = caught
        is_ours = isinstance(error, InputError | SolverError)
        cause = None if error is None else str(error) if is_ours else f"{type(error).__name__}: {error}"
        channel.send(Outcome(cause, isinstance(error, InputError), notices))
        notices.clear()


def _solve(order: bytes, run_dir: Path, launched: float | None, clock_slowdown: float, command: Command) -> None:
    """Make one run. Without `launched`, whatever a process loads only once is kept out of the run's time."""
    from distsolve.kernels.jit import load_modules
    from distsolve.machines.warmup import kernel_modules, warm_up
    from distsolve.runtime.launch import launch
    from distsolve.studies.experiments.outside_solver import run_outside_solver

    if launched is not None and clock_slowdown > 1:
        # A process starts no faster on a machine with more cores.
        starting = time.monotonic() - launched
        slow_clock_down(clock_slowdown)
        launched = time.monotonic() - starting
    given, settings = pickle.loads(order)
    if command:
        run_outside_solver(command, given, settings, run_dir)
        return
    if launched is None:
        _rehearse()
        warm_up(modules := kernel_modules(settings.recipes))
        load_modules(modules)
    launch(given, settings, launched or time.monotonic(), run_dir=run_dir)


@functools.cache
def _rehearse() -> None:
    """Solve a tiny instance, so that the parts which libraries load on first use do not slow the first run."""
    from distsolve.api import solve

    with tempfile.TemporaryDirectory(prefix="distsolve-") as folder:
        solve("uniform:20", rounds=1, workers=1, run_dir=folder)
