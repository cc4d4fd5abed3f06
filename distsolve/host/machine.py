"""The cores and memory that this process may really use: containers and Slurm set less than the machine has."""

import contextlib
import hashlib
import math
import os
import platform
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

_BYTES_PER_COMPILER = 300 * 2**20
_ROOT = Path("/")
# For cgroups version 2, and then 1: the limit, the usage, and the prefix of the page cache's figures.
_MEMORY_FILES = (("memory.max", "memory.current", ""), ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"))


class Machine(NamedTuple):
    """A machine's identity and its counts of cores."""

    machine: str
    """An id, which is the same for all containers and namespaces on one kernel."""
    machine_cores: int
    cores: int
    """The cores that this process may use."""


@cache
def this_machine() -> Machine:
    try:
        identity = (_ROOT / "proc/sys/kernel/random/boot_id").read_text()
    except OSError:
        identity = platform.node()
    return Machine(hashlib.sha256(identity.encode()).hexdigest()[:12], os.cpu_count() or 1, usable_cores())


def usable_cores(root: Path = _ROOT) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cores = min(cores, _from_slurm("CPUS_ON_NODE") or cores)
    for folder in _cgroup_folders(root, "cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):
                quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def free_bytes(root: Path = _ROOT) -> int:
    """The least headroom of the machine and of each cgroup above this process. Page cache counts as free."""
    free = int(psutil.virtual_memory().available)
    for folder in _cgroup_folders(root, "memory"):
        for limit, usage, prefix in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):
                headroom = int((folder / limit).read_text()) - int((folder / usage).read_text())
                figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                cache = sum(int(figures.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
                free = min(free, headroom + cache)
    return max(0, free)


def total_bytes(root: Path = _ROOT) -> int:
    """The machine's memory, or the least limit of a cgroup above this process."""
    total = int(psutil.virtual_memory().total)
    for folder in _cgroup_folders(root, "memory"):
        for limit, *_ in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):
                total = min(total, int((folder / limit).read_text()))
    return total


def within_grant(amount: int) -> int:
    """So much of an amount as a Slurm job may hold on this node. Not every Slurm enforces that with a cgroup."""
    mebibytes = _from_slurm("MEM_PER_NODE") or _from_slurm("MEM_PER_CPU") * _from_slurm("CPUS_ON_NODE")
    return min(amount, mebibytes * 2**20 or amount)


def cores_for_compiling() -> int:
    return max(1, min(usable_cores(), within_grant(free_bytes()) // _BYTES_PER_COMPILER))


def _from_slurm(name: str) -> int:
    """A figure of the job's, or 0 if there is none."""
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdecimal() else 0


def _cgroup_folders(root: Path, controller: str) -> Iterator[Path]:
    """This process's cgroup and those above it. Inside a container, only the top one exists."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            yield from (root / "sys/fs/cgroup" / controllers / each for each in (group, *group.parents))
