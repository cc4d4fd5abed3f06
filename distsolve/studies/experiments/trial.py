"""One run of an experiment, in a child process, so that its memory is its own and its crash ends nothing else."""

import contextlib
import tempfile
import time
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

import psutil

from distsolve.host.child import end_processes, start_child, with_descendants
from distsolve.studies.experiments import trial_process
from distsolve.studies.experiments.trial_process import Outcome

_SECONDS_TO_CLEAR_UP = 5.0


@dataclass(frozen=True)
class Trial:
    """A request for one run of an experiment."""

    order: bytes
    """The pickled Given and Settings. Only the child needs the solver to read them."""
    run_dir: Path | None
    """None on another machine, from which the folder's files are sent back."""
    is_fresh: bool
    """Whether it gets a new process, whose start counts in its time as that of `distsolve solve` does."""
    clock_slowdown: float = 1.0
    """Above 1, a fresh process simulates that many times the machine's cores."""
    command: tuple[str, ...] | None = None
    """An outside solver, which takes the place of the search."""


class TrialHost:
    """A worker that runs trials in a child process.

    It lives on a thread or in a Ray actor. Its child ends when the host's process does.
    """

    def __init__(self) -> None:
        self._child: tuple[psutil.Popen, Connection] | None = None

    def advance(self, trial: Trial) -> Outcome:
        if trial.run_dir is not None:
            return self._run(trial, trial.run_dir)
        with tempfile.TemporaryDirectory(prefix="distsolve-") as folder:
            outcome = self._run(trial, Path(folder))
            outcome.files.update({path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()})
        return outcome

    def close(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            process, channel = child
            started = with_descendants([process])
            with contextlib.suppress(OSError):
                channel.send(None)
            # A private Ray clears its own files away once its driver has gone.
            psutil.wait_procs([each for each in started if each.pid != process.pid], _SECONDS_TO_CLEAR_UP)
            end_processes(started)
            process.wait()

    def _run(self, trial: Trial, run_dir: Path) -> Outcome:
        launched = time.monotonic() if trial.is_fresh else None
        process, channel = self._child = self._child or start_child(trial_process, "trial")
        try:
            channel.send((trial.order, run_dir, launched, trial.clock_slowdown, trial.command))
            outcome: Outcome = channel.recv()
        except (EOFError, OSError):
            code = process.wait() or 0
            outcome = Outcome(
                f"its process was killed by signal {-code}" if code < 0 else f"its process ended with code {code}"
            )
        # A failed run may have left a thread at work.
        if trial.is_fresh or outcome.error:
            self.close()
        return outcome
