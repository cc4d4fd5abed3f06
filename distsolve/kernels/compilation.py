"""The compilation of kernels, as the process that needs them sees it: start it, wait for some modules, end it."""

import contextlib
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator

from distsolve.kernels.cache import cache_root
from distsolve.kernels.jit import compile_here, is_compiled
from distsolve.locks import PathLock

_log = logging.getLogger("distsolve")
_LONGEST_WAIT_FOR_ANOTHER = 120.0
_SECONDS_BETWEEN_LOOKS = 0.05
# The functions that modules share are compiled on one core, which keeps no more children than this busy.
_MOST_CORES = 6


class Compilation:
    """Modules whose kernels are compiled and cached in the order given, on several cores.

    Of several processes on a machine, one compiles and the rest wait. Where the compiling process cannot be used, or
    fails, this process compiles what is left in numba's usual way.
    """

    def __init__(self, modules: Iterable[str], cores: int) -> None:
        self.modules = list(modules)
        self._cores = min(cores, _MOST_CORES)
        self._began = time.monotonic()
        self._lock: PathLock | None = None
        self._compiler: subprocess.Popen[bytes] | None = None
        self._has_turn = False

    @property
    def missing(self) -> list[str]:
        return [module for module in self.modules if not is_compiled([module])]

    def waiting_for(self, modules: Iterable[str]) -> Iterator[None]:
        """Yields now and then until these modules are compiled. The compiler goes on with the others."""
        for module in modules:
            while not is_compiled([module]):
                yield
                if not self._has_turn:
                    self._ask_for_turn()
                if self._compiler is not None and self._compiler.poll() is not None:
                    self._compiler = None
                    if self.missing:
                        _log.warning("Compiling on several cores failed, so the rest is compiled on one.")
                if self._has_turn and self._compiler is None:
                    compile_here([module])
                else:
                    time.sleep(_SECONDS_BETWEEN_LOOKS)

    def close(self) -> None:
        """End the compiler and its children. The modules that are complete stay in the cache."""
        if self._compiler is not None:
            with contextlib.suppress(OSError):
                os.killpg(self._compiler.pid, signal.SIGKILL)
            self._compiler.wait()
        if self._lock is not None:
            self._lock.release()

    def _ask_for_turn(self) -> None:
        if (root := cache_root()) is None:
            self._has_turn = True
            return
        self._lock = self._lock or PathLock(root / "compile.lock")
        # The lock only saves work: numba writes each file whole.
        try:
            self._has_turn = self._lock.acquire() or time.monotonic() > self._began + _LONGEST_WAIT_FOR_ANOTHER
        except OSError:
            self._has_turn = True
        if self._has_turn and hasattr(os, "fork"):
            with contextlib.suppress(OSError):
                self._compiler = _start_compiler(self.missing, self._cores)


def compile_modules(modules: Iterable[str], cores: int = 1) -> None:
    """Compile and cache whichever of these modules are missing."""
    with contextlib.closing(Compilation(modules, cores)) as compilation:
        for _ in compilation.waiting_for(compilation.modules):
            pass


def _start_compiler(modules: list[str], cores: int) -> "subprocess.Popen[bytes]":
    # It must import the very copy of the package that this process has, and have no threads when it forks.
    environment = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "distsolve.kernels.compiler", str(cores), *modules],
        env=os.environ | environment,
        start_new_session=True,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
