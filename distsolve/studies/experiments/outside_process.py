"""The process of an outside solver: starting it, measuring it, and ending it with all that it has started."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path

import psutil

from distsolve.errors import InputError
from distsolve.host.child import adopt_orphans, end_processes, exit_code, with_descendants
from distsolve.host.processes import ProcessSampler

running_solvers: list[psutil.Process] = []
"""For a thread that must end this process at once."""


class OutsideProcess:
    """A command that runs with no shell, in a session of its own, for the length of a `with` block."""

    def __init__(self, words: Sequence[str], folder: Path, log: Path) -> None:
        adopt_orphans()
        self._earlier = set(psutil.Process().children())
        self._sampler = ProcessSampler()
        self.peak_bytes = 0
        try:
            with log.open("wb") as output:
                self._process = psutil.Popen(
                    words, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
                )
        except (OSError, ValueError) as error:
            raise InputError(f"cannot start {words[0]}: {getattr(error, 'strerror', error)}") from None
        running_solvers.append(self._process)

    def __enter__(self) -> "OutsideProcess":
        return self

    def __exit__(self, *_: object) -> None:
        end_processes(self._family())
        running_solvers.remove(self._process)

    @property
    def exit_code(self) -> int | None:
        """None while it runs."""
        return None if (code := self._process.poll()) is None else exit_code(code)

    def measure(self, *, in_full: bool) -> None:
        readings = self._sampler.measure(self._family()) if in_full else self._sampler.estimate()
        self.peak_bytes = max(self.peak_bytes, sum(each.memory_bytes for each in readings))

    def ask_to_end(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGTERM)

    def _family(self) -> list[psutil.Process]:
        """Those that outlive the solver have become this process's children."""
        return with_descendants(set(psutil.Process().children()) - self._earlier)
