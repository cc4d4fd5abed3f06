"""What runs on Ray's nodes. It imports the solver late, since the process that starts actors needs none of it."""

import contextlib
import pickle
from collections.abc import Sequence

import psutil

from distsolve.errors import InputError, SolverError
from distsolve.runtime.machine import free_bytes
from distsolve.runtime.memory import process_bytes
from distsolve.runtime.messages import RemoteError
from distsolve.version import __version__


class WorkerActor:
    """Messages are pickled by hand: arrays from Ray's object store are read-only, which numba cannot use."""

    def prepare(self, kernel_modules: Sequence[str]) -> tuple[int, int]:
        from distsolve.kernels.jit import compile_modules, load_modules
        from distsolve.runtime.worker import Worker

        compile_modules(kernel_modules)
        load_modules(kernel_modules)
        self._worker = Worker()
        return self.pulse()

    def pulse(self) -> tuple[int, int]:
        """It runs beside `advance`, so that a slow step is not taken for a frozen process."""
        return process_bytes(psutil.Process()), free_bytes()

    def advance(self, request: bytes) -> bytes:
        try:
            return pickle.dumps(self._worker.advance(pickle.loads(request)))
        except (InputError, SolverError, MemoryError) as error:
            return pickle.dumps(MemoryError() if isinstance(error, MemoryError) else error)
        except Exception as error:
            return pickle.dumps(RemoteError(f"{type(error).__name__}: {error}"))


def describe_node(session: str) -> tuple[str, int, int]:
    """The version here, the free bytes, and the bytes of Ray's own processes. Releases must agree on this tuple."""
    ray_bytes = 0
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            words = " ".join(process.cmdline())
            is_agent = words.startswith("ray::") and "Agent" in words and process.ppid() == psutil.Process().ppid()
            if is_agent or session in words:
                ray_bytes += process_bytes(process)
    return __version__, free_bytes(), ray_bytes
