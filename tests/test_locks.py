import errno
import fcntl
import os
import subprocess
import sys
import threading

import pytest

from distsolve import locks
from distsolve.kernels import jit
from distsolve.kernels.compilation import compile_modules
from distsolve.locks import PathLock


@pytest.fixture(params=["works", errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, "hangs", "local"])
def file_system(request, monkeypatch):
    """A file system on which `flock` works, fails as it does on Lustre and NFS, never answers, or excludes nobody."""
    ended = threading.Event()

    def flock(*_):
        if request.param == "local":
            return
        if request.param == "hangs":
            ended.wait()
        number = errno.EIO if request.param == "hangs" else request.param
        raise OSError(number, os.strerror(number))

    if request.param != "works":
        monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(locks, "_LEASE_SECONDS", 0.9)
    monkeypatch.setattr(locks, "_SECONDS_TO_ANSWER", 0.2 if request.param == "hangs" else 5)
    yield
    ended.set()


@pytest.mark.slow
def test_a_lock_has_one_holder_at_a_time(tmp_path, file_system):
    (tmp_path / "a.lock").touch()
    first, second = PathLock(tmp_path / "a.lock"), PathLock(tmp_path / "a.lock")
    assert first.acquire() and not second.acquire()
    first.release()
    assert second.acquire()
    second.release()


def test_the_lease_of_a_killed_holder_is_taken_over(tmp_path, monkeypatch):
    script = (
        "import os, pathlib, sys; from distsolve import locks\n"
        "locks._answers, locks._LEASE_SECONDS = lambda _: False, 0.5\n"
        "(lock := locks.PathLock(pathlib.Path('a.lock'))).acquire() and os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "a.lock.lease").exists()
    monkeypatch.setattr(locks, "_answers", lambda _: False)
    monkeypatch.setattr(locks, "_LEASE_SECONDS", 0.5)
    lock = PathLock(tmp_path / "a.lock")
    assert lock.acquire()
    lock.release()


def test_a_warm_cache_needs_no_lock(monkeypatch):
    monkeypatch.setattr(PathLock, "acquire", lambda *_: pytest.fail("it took the lock"))
    compile_modules(["distsolve.kernels.tour"])
    assert jit.is_compiled(["distsolve.kernels.tour"])
