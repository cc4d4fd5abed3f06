"""What a recorded run would do on more workers, and what would hold it back."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from distsolve.analysis.recorded_run import RecordedRun
from distsolve.analysis.replay import Costs, Workload, replay
from distsolve.analysis.table import Table
from distsolve.errors import InputError

PROJECTED_WORKERS = tuple(2**power for power in range(2, 11))


class Forecast(NamedTuple):
    """The projected search time on one number of workers, and its bottleneck."""

    workers: int
    search_seconds: float
    speed_up: float
    efficiency: float
    bottleneck: str


class Check(NamedTuple):
    """A measured search time beside the projected one."""

    workers: int
    measured_seconds: float
    projected_seconds: float
    more_workers_than_cores: bool


@dataclass(frozen=True)
class Projection:
    """A run's forecasts for more workers, with checks against measured runs."""

    forecasts: list[Forecast]
    checks: list[Check]
    notes: list[str]

    def as_json(self) -> dict[str, Any]:
        return {
            "projected": [each._asdict() for each in self.forecasts],
            "projection_checks": [each._asdict() for each in self.checks],
        }

    def tables(self) -> list[Table]:
        header = ("workers", "projected search (s)", "projected speed-up", "projected efficiency", "bottleneck")
        rows = [
            (
                each.workers,
                f"{each.search_seconds:.2f}",
                f"{each.speed_up:.1f}",
                f"{each.efficiency:.1%}",
                each.bottleneck,
            )
            for each in self.forecasts
        ]
        checks = [
            (
                f"{each.workers}{'*' * each.more_workers_than_cores}",
                f"{each.measured_seconds:.2f}",
                f"{each.projected_seconds:.2f}",
                f"{each.projected_seconds / each.measured_seconds - 1:+z.1%}",
            )
            for each in self.checks
        ]
        crowded = ["* More workers than cores, where the projection gives each its own."]
        crowded *= any(each.more_workers_than_cores for each in self.checks)
        check_header = ("workers", "measured search (s)", "projected search (s)", "error")
        tables = [Table("projection", "Projection (not measured)", header, rows, self.notes)]
        return tables + [
            Table("projection-check", "The projection against measured points", check_header, checks, crowded)
        ] * bool(checks)


def project(run: RecordedRun, measured: Mapping[int, Sequence[RecordedRun]] | None = None) -> Projection:
    """Project a recorded run onto more workers.

    `measured` has runs of the same work by their number of workers. By default it is this run alone.
    """
    workload, workers = Workload.of(run), int(run.figure("result", "workers") or 0)
    if not workload.compute_seconds or not workers:
        cause = "it holds no jobs" if workers else "the run has not ended well"
        raise InputError(f"nothing can be projected from {run.folder.path}: {cause}")
    if measured is None:
        measured = {} if run.entry("resumed") else {workers: [run]}
    checks = [
        Check(
            count,
            statistics.fmean(each.figure("timing", "search_seconds") or 0.0 for each in runs),
            replay(workload, count, Costs(transfer=runs[0].entry("plan", "executor") == "ray")),
            count > sum(runs[0].machine_cores),
        )
        for count, runs in measured.items()
    ]
    notes = [
        f"The recorded jobs of {run.name} on {workers} worker{'s' * (workers > 1)} are played again, with a core for "
        "each worker and for the coordinator, and the same network. Speed-up is over the jobs' computing time alone."
    ]
    if workload.most_populations < PROJECTED_WORKERS[-1]:
        notes.append(
            f"No round had more than {workload.most_populations} populations, so further workers would be idle. "
            "Give --param shard_cities=N or --islands N for more."
        )
    if run.entry("settings", "rounds") is None:
        notes.append("This run was timed, and so cut its shards for the workers that it had. Project from --rounds.")
    if run.entry("plan", "executor") != "ray":
        notes.append("Its workers were threads, so the trace holds no cost of messages.")
    if workers > sum(run.machine_cores):
        notes.append("It had more workers than cores, which lengthened its jobs.")
    forecasts = [_forecast(workload, count) for count in PROJECTED_WORKERS]
    return Projection(forecasts, [each for each in checks if each.measured_seconds], notes)


def _forecast(workload: Workload, workers: int) -> Forecast:
    """Project onto this many workers. The bottleneck is the cost whose removal would save the most."""
    seconds, work = replay(workload, workers, Costs()), workload.compute_seconds
    bare = replay(workload, workers, Costs(coordinator=False, transfer=False, skeleton=False))
    savings = {
        "the coordinator": seconds - replay(workload, workers, Costs(coordinator=False)),
        "messages": seconds - replay(workload, workers, Costs(transfer=False)),
        "the skeleton round": seconds - replay(workload, workers, Costs(skeleton=False)),
        "too few shards" if workers > workload.most_populations else "uneven shards": bare - work / workers,
    }
    return Forecast(workers, seconds, work / seconds, work / seconds / workers, max(savings, key=savings.__getitem__))
