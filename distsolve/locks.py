"""Locks between processes that also hold on NFS and Lustre, where `flock` may be missing, silent or local."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from distsolve.errors import InputError

LEASE_ENDING = ".lease"


class PathLock:
    """An exclusive lock: the system's where the file system has one, and a lease beside it.

    A lease is a file that its holder keeps touching, and that is taken over after `lease_seconds` without a touch.
    It holds across nodes, but alone it would be slow to refuse, and would be taken from a holder that Ctrl-Z has
    suspended. The system's lock has neither fault. It is left out if it does not answer within `answer_seconds`.
    """

    def __init__(self, path: Path, *, lease_seconds: float = 8.0, answer_seconds: float = 5.0) -> None:
        self._path = path
        # filelock raises an error if two processes differ in this, so the default must stay that of the releases.
        self._lease_seconds = lease_seconds
        self._answer_seconds = answer_seconds
        self._held: list[BaseFileLock] = []

    def acquire(self, patience: float = 0.0) -> bool:
        """Take the lock, or return False if another process still holds it after so many seconds.

        A lease that is in the way is watched for longer than its term, however little the patience.
        """
        lease_path = Path(f"{self._path}{LEASE_ENDING}")
        lease = SoftFileLease(lease_path, lease_duration=self._lease_seconds, thread_local=False)
        try:
            if _system_lock_works(self._path, self._answer_seconds):
                self._take(FileLock(self._path, thread_local=False, fallback_to_soft=False), patience)
            self._take(lease, max(patience, 1.5 * self._lease_seconds), _clearer(lease_path, self._lease_seconds))
        except BaseException as error:
            self.release()
            if isinstance(error, Timeout):
                return False
            raise
        return True

    def release(self) -> None:
        while self._held:
            self._held.pop().release(force=True)

    def _take(self, lock: BaseFileLock, patience: float, between_tries: Callable[[], bool] | None = None) -> None:
        lock.acquire(patience, cancel_check=between_tries)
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


def _clearer(lease: Path, seconds: float) -> Callable[[], bool]:
    """A check for the wait on a lease. It never ends the wait, and removes a lease that stays empty for so long.

    A holder that is killed before it writes its name leaves an empty lease, and filelock never takes one over.
    """
    first_seen: dict[tuple[int, int], float] = {}

    def clear_if_abandoned() -> bool:
        with contextlib.suppress(OSError):
            found, now = lease.stat(), time.monotonic()
            if found.st_size == 0 and now - first_seen.setdefault((found.st_ino, found.st_mtime_ns), now) >= seconds:
                lease.unlink()
        return False

    return clear_if_abandoned


def _system_lock_works(path: Path, seconds: float) -> bool:
    """A thread tries it, since a lock server that is down blocks its callers."""
    works = threading.Event()

    def attempt() -> None:
        with contextlib.suppress(NotImplementedError, OSError):
            with contextlib.suppress(Timeout), FileLock(path, timeout=0, fallback_to_soft=False):
                pass
            works.set()

    thread = threading.Thread(target=attempt, name="distsolve-lock", daemon=True)
    thread.start()
    thread.join(seconds)
    return works.is_set()
