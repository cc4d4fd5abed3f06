"""What a Slurm job was given: its nodes, their cores, and its time."""

import contextlib
import os
import re
import subprocess
import time
from dataclasses import dataclass

from distsolve.errors import InputError, SolverError
from distsolve.host.network import LOOPBACK, outward_address_towards, outward_addresses

_SECONDS_TO_ANSWER = 60.0
_TIME_LEFT = re.compile(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)")
_CORES = re.compile(r"(\d+)(?:\(x(\d+)\))?")
# The time to save a run and stop the nodes: a share of the job's, within bounds.
_MARGIN_SHARE, _LEAST_MARGIN, _MOST_MARGIN = 0.03, 15.0, 120.0


@dataclass(frozen=True)
class ArrayTask:
    """One task of a job array."""

    array_id: str
    number: int
    numbers: range | None
    """Those of all the array's tasks, or None if they are not evenly spaced."""


@dataclass(frozen=True)
class Allocation:
    """The Slurm job in which this process runs."""

    id: str
    own_node: str
    other_nodes: dict[str, int]
    """The cores on each, by its name."""
    stop_at: float | None
    """When the work must stop for the job to end in time, on the monotonic clock."""
    is_requeued: bool = False
    """Whether this job has run before."""
    task: ArrayTask | None = None

    def requeue(self) -> bool:
        """Put the job back in the queue, which also ends it. Returns False if Slurm refuses."""
        # One task of an array has the id of the whole array.
        name = f"{self.task.array_id}_{self.task.number}" if self.task else self.id
        return _ask("scontrol", "requeue", name) is not None

    def head_host(self) -> str:
        """The address at which the other nodes reach this one. Its own name may resolve to 127.0.1.1."""
        if not self.other_nodes:
            return LOOPBACK
        for node in (self.own_node, *self.other_nodes):
            for name in (_node_address(node), node):
                if name and (address := outward_address_towards(name)) in outward_addresses():
                    return str(address)
        if addresses := outward_addresses():
            return addresses[0]
        raise SolverError(f"{self.own_node} has no address at which the job's other nodes could reach it")


def current_job() -> Allocation:
    if not (job_id := os.environ.get("SLURM_JOB_ID")) or not (own_node := os.environ.get("SLURMD_NODENAME")):
        raise InputError("this is for a Slurm batch job. `distsolve slurm script` prints the script for sbatch")
    nodes = _nodes() if os.environ.get("SLURM_JOB_NUM_NODES") != "1" else {}
    nodes.pop(own_node, None)
    left = _seconds_left(job_id)
    margin = min(max(_MARGIN_SHARE * (left or 0), _LEAST_MARGIN), _MOST_MARGIN)
    stop_at = None if left is None else time.monotonic() + left - margin
    is_requeued = os.environ.get("SLURM_RESTART_COUNT", "0") != "0"
    return Allocation(job_id, own_node, nodes, stop_at, is_requeued, _array_task())


def cores_by_node(text: str) -> list[int]:
    """Expand Slurm's list of cores, such as `72(x2),36`."""
    return [int(cores) for cores, repeats in _CORES.findall(text) for _ in range(int(repeats or 1))]


def seconds_in(text: str) -> int | None:
    """Read Slurm's `[[days-]hours:]minutes:seconds`. Anything else, such as UNLIMITED, gives None."""
    if not (found := _TIME_LEFT.fullmatch(text.strip())):
        return None
    return sum(int(part or 0) * unit for part, unit in zip(found.groups(), (86400, 3600, 60, 1), strict=True))


def _array_task() -> ArrayTask | None:
    if not (array_id := os.environ.get("SLURM_ARRAY_JOB_ID")):
        return None
    number, first, last, count = (int(os.environ[f"SLURM_ARRAY_TASK_{key}"]) for key in ("ID", "MIN", "MAX", "COUNT"))
    numbers = range(first, last + 1, int(os.environ.get("SLURM_ARRAY_TASK_STEP", "1")) or 1)
    return ArrayTask(array_id, number, numbers if len(numbers) == count and number in numbers else None)


def _nodes() -> dict[str, int]:
    names = (_ask("scontrol", "show", "hostnames") or "").split()
    cores = cores_by_node(os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
    if not names or len(names) != len(cores):
        raise SolverError("cannot list the job's nodes: `scontrol show hostnames` and SLURM_JOB_CPUS_PER_NODE disagree")
    if 0 in cores:
        # Slurm 22.05 miscounts so, and would never start a step there.
        cause = "as it may with --threads-per-core on nodes that differ in their threads for each core"
        raise SolverError(f"Slurm gives the job no core on {names[cores.index(0)]}, {cause}")
    return dict(zip(names, cores, strict=True))


def _seconds_left(job_id: str) -> float | None:
    if answer := _ask("squeue", "--noheader", f"--jobs={job_id}", "--format=%A %L"):
        # The id of an array's last task also lists the other tasks.
        times = dict(line.split(maxsplit=1) for line in answer.splitlines() if " " in line)
        return seconds_in(times.get(job_id, ""))
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    return int(end) - time.time() if end.isdigit() else None


def _node_address(node: str) -> str | None:
    found = re.search(r"NodeAddr=(\S+)", _ask("scontrol", "show", "node", node) or "")
    return found[1] if found else None


def _ask(*command: str) -> str | None:
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=_SECONDS_TO_ANSWER).stdout
    return None
