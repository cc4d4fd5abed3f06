import contextlib
import errno
import fcntl
import os
import signal
import subprocess
import sys
import threading
import time

import pytest
from filelock import SoftFileLease, Timeout

from distsolve.kernels import jit
from distsolve.kernels.compilation import compile_modules
from distsolve.locks import PathLock

LEASE_SECONDS = 0.9
HOLDER = f"""
import pathlib, socket, sys
if sys.argv[2:]:
    socket.gethostname = lambda: sys.argv[2]
from distsolve.locks import PathLock
lock = PathLock(pathlib.Path(sys.argv[1]), lease_seconds={LEASE_SECONDS})
print(lock.acquire(), flush=True)
sys.stdin.read()
"""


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
    yield request.param
    ended.set()


@contextlib.contextmanager
def holder_of(path, *host_name):
    """Another process, which holds the lock. With a host's name, it seems to run there."""
    command = [sys.executable, "-c", HOLDER, path, *host_name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        try:
            assert holder.stdout.readline() == "True\n"
            yield holder
        finally:
            holder.kill()


@pytest.mark.slow
def test_a_lock_has_one_holder_at_a_time(tmp_path, file_system):
    (tmp_path / "a.lock").touch()
    settings = {"lease_seconds": LEASE_SECONDS, "answer_seconds": 0.2 if file_system == "hangs" else 5}
    first = PathLock(tmp_path / "a.lock", **settings)
    second = PathLock(tmp_path / "a.lock", **settings)
    assert first.acquire() and not second.acquire()
    first.release()
    assert second.acquire()
    second.release()


@pytest.mark.slow
@pytest.mark.parametrize("file_system", ["works", errno.ENOSYS], indirect=True)
@pytest.mark.parametrize("host_name", [[], ["another-node"]], ids=["here", "on another node"])
def test_the_lock_of_a_killed_holder_is_taken_over(tmp_path, file_system, host_name):
    with holder_of(tmp_path / "a.lock", *host_name) as holder:
        holder.kill()
    assert (tmp_path / "a.lock.lease").exists()
    lock = PathLock(tmp_path / "a.lock", lease_seconds=LEASE_SECONDS)
    began = time.monotonic()
    assert lock.acquire()
    # Only on this machine can the holder be seen to be dead.
    assert (time.monotonic() - began >= LEASE_SECONDS) == bool(host_name)
    lock.release()


@pytest.mark.slow
@pytest.mark.parametrize("file_system", ["works", errno.ENOSYS], indirect=True)
@pytest.mark.parametrize("written", ["", "filelock/2\npid="], ids=["empty", "half written"])
def test_the_lease_of_a_holder_killed_as_it_wrote_is_taken_over(tmp_path, file_system, written):
    (tmp_path / "a.lock.lease").write_text(written)
    lock = PathLock(tmp_path / "a.lock", lease_seconds=LEASE_SECONDS)
    began = time.monotonic()
    assert lock.acquire(10)
    # Sooner than this, its holder might only have been slow to write.
    assert time.monotonic() - began >= LEASE_SECONDS
    lock.release()


@pytest.mark.slow
def test_a_suspended_holder_keeps_its_lock(tmp_path):
    with holder_of(tmp_path / "a.lock") as holder:
        holder.send_signal(signal.SIGSTOP)
        assert not PathLock(tmp_path / "a.lock", lease_seconds=LEASE_SECONDS).acquire(2 * LEASE_SECONDS)


def test_a_refusal_does_not_wait_for_the_lease(tmp_path):
    first = PathLock(tmp_path / "a.lock")
    assert first.acquire()
    began = time.monotonic()
    assert not PathLock(tmp_path / "a.lock").acquire()
    assert time.monotonic() - began < 4
    first.release()


def test_a_release_is_kept_out_by_the_lease(tmp_path):
    lock = PathLock(tmp_path / "a.lock")
    assert lock.acquire()
    with pytest.raises(Timeout):
        SoftFileLease(tmp_path / "a.lock.lease", lease_duration=8.0).acquire(0.1)
    lock.release()


def test_a_warm_cache_needs_no_lock(monkeypatch):
    monkeypatch.setattr(PathLock, "acquire", lambda *_: pytest.fail("it took the lock"))
    compile_modules(["distsolve.kernels.tour"])
    assert jit.is_compiled(["distsolve.kernels.tour"])
