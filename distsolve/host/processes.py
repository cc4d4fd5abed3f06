"""Readings of processes. Memory is PSS, which counts a shared page once over all that share it."""

import contextlib
from collections.abc import Iterable
from typing import NamedTuple

import psutil

from distsolve.host.child import child_title, with_descendants

NODE_KEEPER = "node keeper"
"""The title of the process that keeps a node of a cluster."""
JOB_KEEPER = "job keeper"
"""The title of the process that keeps a submitted job."""


class Reading(NamedTuple):
    """One process's processor time and memory."""

    pid: int
    process: str
    cpu_seconds: float
    cpu_percent: float
    memory_bytes: int


def process_bytes(process: psutil.Process) -> int:
    with contextlib.suppress(psutil.Error):
        memory = process.memory_full_info() if psutil.LINUX else process.memory_info()
        return int(getattr(memory, "pss", memory.rss))
    return 0


def process_tree_bytes(root: psutil.Process) -> int:
    return sum(map(process_bytes, with_descendants([root])))


class ProcessSampler:
    """A sampler of the memory and processor time of a set of processes.

    Reading PSS takes a walk through a process's page tables. Between such readings, it is estimated from the change in
    the private pages.
    """

    def __init__(self) -> None:
        self._known: dict[psutil.Process, tuple[str, int]] = {}

    def measure(self, processes: Iterable[psutil.Process]) -> list[Reading]:
        """Read these in full, and follow them from now on."""
        # psutil keeps the last processor time in the object, so the earlier objects are kept.
        earlier, self._known = {process: process for process in self._known}, {}
        for process in (earlier.get(each, each) for each in processes):
            with contextlib.suppress(psutil.Error):
                self._known[process] = _title(process), process_bytes(process) - _private_bytes(process)
        return self.estimate()

    def estimate(self) -> list[Reading]:
        readings = []
        for process, (title, shared_bytes) in self._known.items():
            with contextlib.suppress(psutil.Error), process.oneshot():
                if private := _private_bytes(process):
                    seconds = sum(process.cpu_times()[:2])
                    readings.append(Reading(process.pid, title, seconds, process.cpu_percent(), private + shared_bytes))
        return readings


def ray_services(session: str) -> list[psutil.Process]:
    """The processes that this machine runs for a Ray session, apart from the workers."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if session in " ".join(process.cmdline()):
                found.append(process)
                if process.name() == "raylet":
                    found += [child for child in process.children() if "Agent" in _title(child)]
    return list(dict.fromkeys(found))


def node_overhead(session: str) -> list[psutil.Process]:
    """Ray's services, its idle workers, and the process that keeps a node which distsolve started."""
    found = ray_services(session)
    for raylet in list(found):
        with contextlib.suppress(psutil.Error):
            if raylet.name() == "raylet":
                relatives = filter(None, [*raylet.children(), raylet.parent()])
                found += [each for each in relatives if _title(each) in ("ray::IDLE", NODE_KEEPER)]
    return found


def _private_bytes(process: psutil.Process) -> int:
    memory = process.memory_info()
    return int(memory.rss - getattr(memory, "shared", 0))


def _title(process: psutil.Process) -> str:
    words = process.cmdline()
    if words and words[0].startswith("ray::"):
        return words[0].partition(".")[0].strip()
    return child_title(words) or process.name()
