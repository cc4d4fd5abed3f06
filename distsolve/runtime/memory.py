"""The memory of this process and its descendants, with shared pages counted once (PSS)."""

import contextlib
import ctypes
import threading
import time
from types import TracebackType

import psutil

from distsolve.runtime.child import with_descendants
from distsolve.runtime.machine import free_bytes

_SHORTEST_PAUSE = 0.25
# Reading PSS walks a process's page tables, so the pause grows with the cost.
_SHARE_OF_A_CORE, _SHARE_UNDER_A_LIMIT = 0.005, 0.03


def process_bytes(process: psutil.Process) -> int:
    with contextlib.suppress(psutil.Error):
        memory = process.memory_full_info() if psutil.LINUX else process.memory_info()
        return int(getattr(memory, "pss", memory.rss))
    return 0


def process_tree_bytes(root: psutil.Process) -> int:
    return sum(map(process_bytes, with_descendants([root])))


def release_free_memory() -> None:
    """glibc keeps what a thread has freed, so a finished population would count until the process ends."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


class MemoryWatch:
    """Samples on a thread for the length of a `with` block."""

    def __init__(self, *, has_limit: bool) -> None:
        self._share = _SHARE_UNDER_A_LIMIT if has_limit else _SHARE_OF_A_CORE
        self.current = self.peak = self.free = 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="distsolve-memory", daemon=True)

    def __enter__(self) -> "MemoryWatch":
        self.sample()
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._stopping.set()
        self._thread.join()

    def sample(self) -> None:
        self.current, self.free = process_tree_bytes(psutil.Process()), free_bytes()
        self.peak = max(self.peak, self.current)

    def _watch(self) -> None:
        pause = _SHORTEST_PAUSE
        while not self._stopping.wait(pause):
            began = time.thread_time()
            self.sample()
            pause = max(_SHORTEST_PAUSE, (time.thread_time() - began) / self._share)
