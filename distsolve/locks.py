"""Locks between processes that also hold on NFS and Lustre, where `flock` may be missing, silent or local."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from distsolve.errors import InputError

LEASE_ENDING = ".lease"
_SECONDS_TO_ANSWER = 5.0
# A lease is a file that its holder keeps touching. One that stays untouched for so long is taken over.
_LEASE_SECONDS = 8.0


class PathLock:
    """An exclusive lock: the system's where the file system has one, and a lease beside it.

    The system's lock answers at once. The lease also holds where that lock is only each node's own.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._held: list[BaseFileLock] = []

    def acquire(self, patience: float = 0.0) -> bool:
        """Take the lock, or return False if another process still holds it after so many seconds."""
        lease = SoftFileLease(f"{self._path}{LEASE_ENDING}", lease_duration=_LEASE_SECONDS, thread_local=False)
        try:
            if _answers(self._path):
                self._take(FileLock(self._path, thread_local=False, fallback_to_soft=False), patience)
            self._take(lease, max(patience, 1.5 * _LEASE_SECONDS))
        except BaseException as error:
            self.release()
            if isinstance(error, Timeout):
                return False
            raise
        return True

    def release(self) -> None:
        while self._held:
            self._held.pop().release(force=True)

    def _take(self, lock: BaseFileLock, patience: float) -> None:
        lock.acquire(patience)
        self._held.append(lock)


@contextlib.contextmanager
def holding(path: Path, patience: float, refusal: str) -> Iterator[None]:
    """Hold a lock for a block. Raises InputError with `refusal` if another still has it after so many seconds."""
    lock = PathLock(path)
    if not lock.acquire(patience):
        raise InputError(refusal)
    try:
        yield
    finally:
        lock.release()


def _answers(path: Path) -> bool:
    """Whether the system's lock works here. A thread tries it, since a lock server that is down blocks its callers."""
    outcome: Future[bool] = Future()

    def attempt() -> None:
        try:
            with contextlib.suppress(Timeout), FileLock(path, timeout=0, fallback_to_soft=False):
                pass
        except (NotImplementedError, OSError):
            outcome.set_result(False)
        else:
            outcome.set_result(True)

    threading.Thread(target=attempt, name="distsolve-lock", daemon=True).start()
    try:
        return outcome.result(_SECONDS_TO_ANSWER)
    except TimeoutError:
        return False
