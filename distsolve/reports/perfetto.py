"""A run's timeline in the Trace Event format, which Perfetto and chrome://tracing open."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from distsolve.reports.profile import job_phases, worker_name
from distsolve.runs.recorded_run import RecordedRun
from distsolve.sizes import MIB

_COORDINATOR = 1


def trace_events(run: RecordedRun) -> bytes:
    return json.dumps({"displayTimeUnit": "ms", "traceEvents": list(_events(run))}).encode()


def _events(run: RecordedRun) -> Iterator[dict[str, Any]]:
    """Each node is a process, and each worker a thread of it."""
    names = sorted({job.node for job in run.jobs} | {sample.node for sample in run.samples})
    nodes = {name: number for number, name in enumerate(names, _COORDINATOR + 1)}
    workers = sorted({(job.node, job.worker) for job in run.jobs})
    threads = {worker: number for number, worker in enumerate(workers, _COORDINATOR + len(nodes) + 1)}
    for name, pid in {"coordinator": _COORDINATOR, **nodes}.items():
        yield {"ph": "M", "name": "process_name", "pid": pid, "args": {"name": name}}
    for (node, worker), tid in threads.items():
        yield {"ph": "M", "name": "thread_name", "pid": nodes[node], "tid": tid, "args": {"name": worker_name(worker)}}
    for each in run.activities:
        details = {"round": each.round, "shard": each.shard, "cpu_seconds": each.cpu_seconds}
        yield _span(each.activity, each.seconds, each.wall_seconds, _COORDINATOR, _COORDINATOR, details)
    for job in run.jobs:
        phases = {name: seconds for name, seconds in job_phases(job).items() if seconds}
        details = {key: getattr(job, key) for key in ("round", "shard", "island", "outcome", "cpu_seconds")}
        name = f"{job.algorithm}: {max(phases, key=phases.__getitem__, default='')}"
        began, place = job.seconds + job.transfer_seconds / 2, (nodes[job.node], threads[job.node, job.worker])
        yield _span(name, began, job.compute_seconds, *place, details | {"seconds by phase": phases})
    for length in run.lengths:
        yield _counter("best", length.seconds, _COORDINATOR, {"length": length.length})
    memory: Counter[tuple[float, str]] = Counter()
    for sample in run.samples:
        memory[sample.seconds, sample.node] += sample.memory_bytes
    for (seconds, node), held in memory.items():
        yield _counter("memory", seconds, nodes[node], {"MiB": held / MIB})


def _microseconds(seconds: float) -> int:
    return round(1e6 * max(0.0, seconds))


def _span(name: str, began: float, seconds: float, pid: int, tid: int, details: dict[str, Any]) -> dict[str, Any]:
    start, end = _microseconds(began), _microseconds(began + seconds)
    return {"ph": "X", "name": name, "ts": start, "dur": end - start, "pid": pid, "tid": tid, "args": details}


def _counter(name: str, seconds: float, pid: int, values: dict[str, float]) -> dict[str, Any]:
    return {"ph": "C", "name": name, "ts": _microseconds(seconds), "pid": pid, "args": values}
