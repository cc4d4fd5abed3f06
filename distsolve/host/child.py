"""A Python child in a session of its own, with a two-way channel; and ending processes by id."""

import contextlib
import ctypes
import os
import socket
import subprocess
import sys
from collections.abc import Iterable
from multiprocessing.connection import Connection
from types import ModuleType

import psutil

from distsolve.errors import InputError

COMMAND = [sys.executable, "-P", "-m", "distsolve"]
"""The `distsolve` command of this installation."""
_PROGRAM = """import importlib, sys
from multiprocessing.connection import Connection
_, module, descriptor, *sys.path[:] = sys.argv[1:]
importlib.import_module(module).main(Connection(int(descriptor)))"""
TITLE_PREFIX = "distsolve: "
_PR_SET_CHILD_SUBREAPER = 36


def can_start_children() -> bool:
    """A child inherits its channel as a file descriptor, which Windows does not offer."""
    return sys.platform != "win32"


def start_child(module: ModuleType, title: str) -> tuple[psutil.Popen, Connection]:
    """Run `module.main(channel)` in a new process, which the telemetry calls `title`.

    Signals to our process group do not reach it, and its channel closes when we die.
    """
    if not can_start_children():
        raise InputError("clusters and experiments do not run on Windows: use WSL, or `solve` without --address")
    ours, theirs = socket.socketpair()
    with theirs:
        arguments = [TITLE_PREFIX + title, module.__name__, str(theirs.fileno()), *map(str, sys.path)]
        process = psutil.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *arguments],
            pass_fds=[theirs.fileno()],
            start_new_session=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    ours.setblocking(True)
    return process, Connection(ours.detach())


def exit_code(return_code: int) -> int:
    """A child's exit code as a shell gives it: 128 and the signal's number, if a signal ended it."""
    return return_code if return_code >= 0 else 128 - return_code


def adopt_orphans() -> None:
    """On Linux, become the parent of each descendant whose own parent ends, so that none slips out of our tree."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def reap_children() -> None:
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def child_title(command_line: list[str]) -> str | None:
    """The title of a process that `start_child` started, or None for any other."""
    return next((word.removeprefix(TITLE_PREFIX) for word in command_line if word.startswith(TITLE_PREFIX)), None)


def with_descendants(processes: Iterable[psutil.Process]) -> list[psutil.Process]:
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [*process.children(recursive=True), process]
    return found


def is_alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def end_processes(processes: list[psutil.Process]) -> None:
    """Kill these processes and wait for them. psutil leaves alone an id that has passed to another process."""
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    for _ in range(100):
        _, processes = psutil.wait_procs(processes, timeout=0.02)
        # An orphan stays a zombie where process 1 does not reap, as in many containers.
        with contextlib.suppress(psutil.NoSuchProcess):
            if all(not is_alive(each) and each.ppid() != os.getpid() for each in processes):
                return
