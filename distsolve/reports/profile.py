"""A run's time and memory, down to the worker and the phase."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from distsolve.algorithms.phases import EXCHANGING
from distsolve.drawing.table import NO_FIGURE, Table
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runs.telemetry_rows import SHARED, USES, JobRow
from distsolve.sizes import MIB

SET_UP, SEARCHING, WAITING, LOST = "setting up", "other search", "waiting", "lost"
CROWDED_SHARE = 0.8
"""A worker that gets less processor time than this share of its computing time does not have a core to itself."""
_MOST_ROWS, _MOST_PHASES = 16, 10


@dataclass(frozen=True)
class WorkerProfile:
    """One worker's time, from its first job to its last."""

    name: str
    node: str
    phases: dict[str, float]
    computing_seconds: float
    cpu_seconds: float | None
    stands_in: bool
    """Whether it is a thread that took an actor's place, and so shared the cores with Ray's start."""

    @property
    def cpu_share(self) -> float | None:
        return (
            self.cpu_seconds / self.computing_seconds
            if self.cpu_seconds is not None and self.computing_seconds
            else None
        )

    @property
    def seconds_without_core(self) -> float:
        return 0.0 if self.cpu_seconds is None else max(0.0, self.computing_seconds - self.cpu_seconds)

    @property
    def is_crowded(self) -> bool:
        return self.cpu_share is not None and self.cpu_share < CROWDED_SHARE and not self.stands_in


def worker_name(worker: int) -> str:
    return f"thread {-worker}" if worker < 0 else f"actor {worker}"


def job_phases(job: JobRow) -> dict[str, float]:
    """A job's computing time, by phase."""
    if job.outcome in ("lost", "failed", "delayed"):
        return {LOST: job.compute_seconds}
    phases = defaultdict(float, job.phases or {})
    phases[SET_UP] += job.set_up_seconds or 0.0
    phases[SEARCHING] += max(0.0, job.compute_seconds - sum(phases.values()))
    return dict(phases)


def worker_profiles(run: RecordedRun) -> list[WorkerProfile]:
    by_worker: dict[tuple[str, int], list[JobRow]] = defaultdict(list)
    for job in run.jobs:
        by_worker[job.node, job.worker].append(job)
    profiles, has_actors = [], any(worker >= 0 for _, worker in by_worker)
    for (node, worker), jobs in sorted(by_worker.items()):
        phases: dict[str, float] = defaultdict(float)
        for job in jobs:
            for name, seconds in job_phases(job).items():
                phases[name] += seconds
            phases[EXCHANGING] += job.transfer_seconds
            phases[WAITING] += job.wait_seconds
        measured = [job for job in jobs if job.cpu_seconds is not None]
        cpu = sum(job.cpu_seconds or 0.0 for job in measured) if measured else None
        computing = sum(job.compute_seconds for job in measured)
        profiles.append(
            WorkerProfile(worker_name(worker), node, dict(phases), computing, cpu, has_actors and worker < 0)
        )
    return profiles


def phase_names(workers: Sequence[WorkerProfile]) -> list[str]:
    """The phases that took the most time, with the waiting last."""
    totals: dict[str, float] = defaultdict(float)
    for worker in workers:
        for name, seconds in worker.phases.items():
            totals[name] += seconds
    busiest = sorted((name for name in totals if name != WAITING and totals[name]), key=lambda name: -totals[name])
    return [*busiest[:_MOST_PHASES], WAITING]


def workers_table(workers: Sequence[WorkerProfile]) -> Table:
    names, has_nodes = phase_names(workers), len({each.node for each in workers}) > 1
    ranked = sorted(workers, key=lambda each: each.cpu_share or 0.0)
    shown = workers if len(workers) <= _MOST_ROWS else [*ranked[: _MOST_ROWS // 2], *ranked[-_MOST_ROWS // 2 :]]
    body = [
        (
            each.name + f", {each.node}" * has_nodes,
            f"{each.computing_seconds:.1f}",
            NO_FIGURE if each.cpu_share is None else f"{each.cpu_seconds:.1f} ({each.cpu_share:.0%})",
            *(f"{each.phases.get(name, 0.0):.2f}" for name in names),
        )
        for each in shown
    ]
    notes = [f"Of {len(workers)} workers, these got the least and the most of a core."] * (len(shown) < len(workers))
    if any(each.stands_in for each in shown):
        notes.append("Threads stood in for the actors, and shared the cores with Ray while it started.")
    if crowded := sum(each.is_crowded for each in workers):
        notes.append(
            f"Warning: {crowded} worker(s) got under {CROWDED_SHARE:.0%} of a core while they computed. The cores are "
            "oversubscribed, or the algorithm sleeps or holds Python's lock. So their wall times overstate their work."
        )
    return Table("worker-time", "Each worker's seconds", ("worker", "computing", "processor", *names), body, notes)


def memory_tables(run: RecordedRun) -> list[Table]:
    """Memory by use, for the workers that held the most and for each node."""
    fullest: dict[tuple[str, int], JobRow] = {}
    for job in sorted((job for job in run.jobs if job.memory), key=lambda job: sum((job.memory or {}).values())):
        fullest[job.node, job.worker] = job
    if not fullest:
        return []
    # A thread that stood in for an actor had let go of its islands by the time of the peak.
    has_actors = any(worker >= 0 for _, worker in fullest)
    jobs = [job for job in fullest.values() if job.worker >= 0 or not has_actors]
    return [_nodes_table(run, jobs), _holders_table(run, jobs)]


def _holders_table(run: RecordedRun, jobs: list[JobRow]) -> Table:
    peaks: Counter[tuple[str, int | None]] = Counter()
    for sample in run.samples:
        peaks[sample.node, sample.worker] = max(peaks[sample.node, sample.worker], sample.memory_bytes)
    body, has_nodes = [], len({job.node for job in jobs}) > 1
    for job in sorted(jobs, key=lambda job: -sum((job.memory or {}).values()))[:_MOST_ROWS]:
        held = job.memory or {}
        figures = [*(held.get(use, 0) for use in USES), _shared(job), run.figure("plan", "population_bytes")]
        figures.append(peaks[job.node, job.worker] or None)
        body.append((worker_name(job.worker) + f", {job.node}" * has_nodes, *map(_mebibytes, figures)))
    notes = ["The arrays that a worker held at its fullest. It shares the shard's problem and tables with its node."]
    notes += [f"These are the fullest of {len(jobs)} workers."] * (len(jobs) > _MOST_ROWS)
    header = ("worker", *USES, "shared", "planned for these", "its process")
    return Table("worker-memory", "Each worker's memory (MiB)", header, body, notes)


def _nodes_table(run: RecordedRun, jobs: list[JobRow]) -> Table:
    planned: dict[str, Any] = {node.get("name"): node for node in run.entry("plan", "nodes") or ()}
    totals: dict[str, Counter[float]] = defaultdict(Counter)
    of_ray: dict[str, Counter[float]] = defaultdict(Counter)
    for sample in run.samples:
        totals[sample.node][sample.seconds] += sample.memory_bytes
        is_ours = sample.process in ("driver", "ray::WorkerActor") or sample.worker is not None
        of_ray[sample.node][sample.seconds] += sample.memory_bytes * (not is_ours)
    body = []
    for node in sorted(totals, key=lambda node: -max(totals[node].values()))[:_MOST_ROWS]:
        own = [job for job in jobs if job.node == node]
        shards = list({(job.round, job.shard): job for job in own}.values())
        # Actors read what they share from the object store, and threads from the driver.
        in_store = sum(_shared(job) for job in shards if job.worker >= 0)
        uses = [
            sum((job.memory or {}).get(use, 0) for job in own)
            + sum((job.memory or {}).get(SHARED + use, 0) for job in shards if job.worker < 0)
            for use in USES
        ]
        ((moment, peak),) = totals[node].most_common(1)
        python = max(0, peak - sum(uses) - in_store - of_ray[node][moment])
        figures: list[float | None] = [*uses, in_store, of_ray[node][moment], python, peak]
        figures += [planned.get(node, {}).get("predicted_bytes"), run.figure("settings", "memory_limit")]
        body.append((node, *map(_mebibytes, figures)))
    header = ("node", *USES, "object store", "Ray", "Python and the rest", "peak", "planned", "limit")
    note = "The rest is the libraries, the kernels, the driver's own tour and instance, and whatever is in passing."
    notes = [note, *[f"These are the fullest of {len(totals)} nodes."] * (len(totals) > _MOST_ROWS)]
    return Table("node-memory", "Each node's memory (MiB)", header, body, notes)


def _shared(job: JobRow) -> float:
    return sum(size for use, size in (job.memory or {}).items() if use.startswith(SHARED))


def _mebibytes(size: float | None) -> str:
    if size is None:
        return NO_FIGURE
    decimals = 2 if 0 < size < MIB else 1 if size < 100 * MIB else 0
    return f"{size / MIB:.{decimals}f}"
