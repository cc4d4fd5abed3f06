"""A run's figures as tables."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from distsolve.algorithms.presets import credit_line, with_preset
from distsolve.bounds.gap import remarks_on
from distsolve.drawing.table import NO_FIGURE, Table
from distsolve.instances.catalogue import gap_percent
from distsolve.reports.profile import job_phases
from distsolve.runs import telemetry_rows as rows
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runs.status import COPIED, FAILED, KILLED, RUNNING, STOPPED, read_status
from distsolve.sizes import size_text

_STAGES = (rows.READING, rows.STARTING, rows.FIRST_TOUR, rows.DESCENT)
_MOST_ROUNDS = 60


def summary_table(run: RecordedRun, reference: float | None, basis: str) -> Table:
    length = run.figure("result", "length") or (run.lengths[-1].length if run.lengths else None)
    gap = None if length is None else gap_percent(length, reference)
    seconds, parts = run.figure("result", "seconds"), run.parts
    in_last_part = ", in its last part" * (len(parts) > 1)
    bound, certified = run.figure("result", "lower_bound"), run.figure("result", "certified_gap_percent")
    moved = sum(job.bytes_sent + job.bytes_received for job in run.jobs)
    workers = _by_part([part.workers and f"{part.workers:g}" for part in parts])
    executor = "on Ray" if run.entry("plan", "executor") == "ray" else "in-process"
    credit = credit_line(run.algorithm, run.preset, run.figure("settings", "shard_cities"))
    dealt = sum(each.members for each in run.dealings)
    facts = {
        "cities": f"{run.entry('instance', 'cities')}, {run.entry('instance', 'metric')}",
        "length": None if length is None else f"{length:.15g}",
        "starting length": (start := run.figure("result", "starting_length")) and f"{start:.15g}",
        f"gap above the {basis}": None if gap is None else f"{gap:.3f}%",
        "lower bound": None if bound is None else f"{bound:.15g}",
        "certified gap": None if certified is None else f"{certified:.3f}%",
        "algorithm": credit or with_preset(run.algorithm, run.preset),
        "seed": run.entry("settings", "seed"),
        "stopped by": run.entry("result", "stop_reason") or _why_no_result(run),
        "wall time": seconds and f"{seconds:.1f} s{in_last_part}",
        "workers": f"{workers}, {executor}{in_last_part}",
        "workers asked for": (shortfall := _shortfall(run)) and shortfall + in_last_part,
        "nodes": f"{len(run.nodes)}, on {len(run.machine_cores)} machine(s){in_last_part}"
        if len(run.nodes) > 1
        else None,
        "nodes lost": ", ".join(f"{node} after {at:.0f} s" for node, at in run.lost_nodes.items()) or None,
        "peak memory": _by_part([part.peak_memory_bytes and size_text(int(part.peak_memory_bytes)) for part in parts]),
        "jobs": f"{len(run.jobs):,}, with {size_text(moved)} moved" if run.jobs else None,
        "migrations": f"{len(run.migrations):,}" if run.jobs else None,
        "largest population": (members := run.largest_population) and f"{members:,.0f} tours",
        "members dealt": f"{dealt:,}, in {size_text(sum(each.bytes for each in run.dealings))}" if dealt else None,
        "simulated": f"yes: the clock ran {run.clock_slowdown:g} times slower" if run.clock_slowdown > 1 else None,
        "started": run.entry("started"),
        "version": run.entry("versions", "distsolve"),
    }
    body = [(key, fact) for key, fact in facts.items() if fact is not None]
    return Table("summary", "Summary", ("", ""), body, remarks_on(certified))


def _by_part(texts: Sequence[object]) -> str | None:
    """A figure of each part of a run, in their order."""
    return "; after a resume, ".join(str(text or "not recorded") for text in texts) if any(texts) else None


def _why_no_result(run: RecordedRun) -> str:
    if (status := read_status(run.folder.path)) is None:
        return "not recorded: the folder has no result and no status"
    return {
        RUNNING: "nothing yet: the run is going",
        COPIED: "nothing yet: this is a copy, made while the run was going",
        KILLED: f"a kill, after {status.seconds:.0f} s. `distsolve resume` goes on",
        FAILED: f"an error: {status.error}",
        STOPPED: "a signal, before the search began",
    }.get(status.state, "its own end, but the result could not be saved")


def _shortfall(run: RecordedRun) -> str | None:
    asked, mean, last = (run.figure("result", key) for key in ("workers_asked", "mean_workers", "workers_at_end"))
    return f"{asked}; it had {mean:.1f} on average, and {last} at the end" if asked and mean and mean < asked else None


def rounds_table(run: RecordedRun) -> Table:
    cities: dict[int, int] = defaultdict(int)
    compute: dict[int, float] = defaultdict(float)
    for job in run.jobs:
        if not job.skeleton:
            cities[job.round] = max(cities[job.round], job.cities)
            compute[job.round] += job.compute_seconds
    migrations = Counter(each.round for each in run.migrations)
    header = ("round", "began (s)", "algorithm", "shards", "largest shard", "computing (s)", "migrations")
    body = [
        (
            *(each.round, f"{each.seconds:.1f}", each.algorithm, each.shards + each.halved_shards),
            *(cities[each.round] or NO_FIGURE, f"{compute[each.round]:.1f}", migrations[each.round]),
        )
        for each in run.rounds[-_MOST_ROUNDS:]
    ]
    notes = [f"These are the last {_MOST_ROUNDS} of {len(run.rounds)} rounds."] * (len(run.rounds) > _MOST_ROUNDS)
    return Table("rounds", "Rounds", header, body, notes)


def time_budgets(run: RecordedRun) -> dict[str, dict[str, float]]:
    """Seconds by what they were spent on: the run's, the workers', and the coordinator's."""
    wall = dict.fromkeys((*_STAGES, "search", rows.CLOSING), 0.0)
    coordinator: dict[str, float] = defaultdict(float)
    for each in run.activities:
        if each.round is not None:
            coordinator[each.activity] += each.cpu_seconds
        elif each.activity in wall:
            wall[each.activity] += each.wall_seconds
    wall["search"] = max(0.0, _end(run) - sum(wall.values()))
    workers: dict[str, float] = defaultdict(float)
    for job in run.jobs:
        whole = {"skeleton" if job.skeleton else job.algorithm: job.compute_seconds}
        for name, seconds in (whole if job.phases is None and job.outcome == "done" else job_phases(job)).items():
            workers[name] += seconds
    workers["messages"] = sum(job.transfer_seconds for job in run.jobs)
    workers["waiting"] = max(0.0, worker_count(run) * wall["search"] - sum(workers.values()))
    if (total := run.figure("timing", "coordinator_seconds")) and not run.entry("resumed"):
        coordinator["serving workers"] = max(0.0, total - sum(coordinator.values()))
    budgets = {"the run": wall, "the workers, in the search": workers, "the coordinator, in the search": coordinator}
    return {title: dict(parts) for title, parts in budgets.items() if parts}


def worker_count(run: RecordedRun) -> float:
    """The run's workers; after a resume, the mean over its parts. One with no record counts as a piece of the next."""
    end = _end(run)
    worker_seconds = since = 0.0
    for part in (each for each in run.parts if each.workers):
        until = min(part.until_seconds or end, end)
        worker_seconds += (part.workers or 0) * (until - since)
        since = until
    return worker_seconds / since if since else 1.0


def _end(run: RecordedRun) -> float:
    ends = [each.seconds + each.wall_seconds for each in run.activities]
    return max(ends + [job.seconds + job.compute_seconds for job in run.jobs])
