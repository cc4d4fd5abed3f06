"""What a recorded run would do on more workers, and what would hold it back. docs/experiments.md gives the model."""

import dataclasses
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

from distsolve.algorithms.protocol import Algorithm, DealingAlgorithm
from distsolve.algorithms.registry import BUILT_IN
from distsolve.drawing.table import Table
from distsolve.errors import InputError
from distsolve.projection.cluster import Cluster
from distsolve.projection.costs import recorded_costs, searching_seconds
from distsolve.projection.scripted_workers import SEARCHING
from distsolve.projection.simulated_run import SimulatedRun
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runtime.recorded_settings import Changes, recorded_settings
from distsolve.search.planning.fixed_work import islands_for_workers
from distsolve.search.planning.forecast import foreseen_stages
from distsolve.search.settings import Settings

PROJECTED_WORKERS = tuple(2**power for power in range(2, 11))


@dataclass(frozen=True)
class Question:
    """What to project onto: these numbers of workers on such nodes, and for a timed run perhaps another limit."""

    workers: Sequence[int] = PROJECTED_WORKERS
    cores_per_node: int = Cluster.cores_per_node
    gigabits: float = Cluster.gigabits
    time_limit: float | None = None


class Forecast(NamedTuple):
    """The projected search on one number of workers, and its bottleneck."""

    workers: int
    search_seconds: float
    speed_up: float
    efficiency: float
    bottleneck: str
    searching_share: float
    """Of the workers' time. In a timed run, that includes the start-up."""
    driver_share: float


class Check(NamedTuple):
    """A measured search beside the projected one."""

    workers: int
    measured_seconds: float
    projected_seconds: float
    more_workers_than_cores: bool
    measured_searching_share: float
    projected_searching_share: float


@dataclass(frozen=True)
class Projection:
    """A run's forecasts for more workers, with checks against measured runs."""

    forecasts: list[Forecast]
    checks: list[Check]
    notes: list[str]
    is_timed: bool = False

    def as_json(self) -> dict[str, Any]:
        return {
            "projected": [each._asdict() for each in self.forecasts],
            "projection_checks": [each._asdict() for each in self.checks],
        }

    def tables(self) -> list[Table]:
        header = ("workers", "search (s)", "speed-up", "efficiency", "searching", "driver busy", "bottleneck")
        rows = [
            (
                each.workers,
                f"{each.search_seconds:.2f}",
                f"{each.speed_up:.1f}",
                f"{each.efficiency:.1%}",
                f"{each.searching_share:.1%}",
                f"{each.driver_share:.1%}",
                each.bottleneck,
            )
            for each in self.forecasts
        ]
        tables = [Table("projection", "Projection (not measured)", header, rows, self.notes)]
        return [*tables, self._check_table()] if self.checks else tables

    def _check_table(self) -> Table:
        header = ("workers", "measured search (s)", "projected search (s)", "error", "searching", "projected")
        rows = [
            (
                f"{each.workers}{'*' * each.more_workers_than_cores}",
                f"{each.measured_seconds:.2f}",
                f"{each.projected_seconds:.2f}",
                f"{each.projected_seconds / each.measured_seconds - 1:+z.1%}",
                f"{each.measured_searching_share:.1%}",
                f"{each.projected_searching_share:.1%}",
            )
            for each in self.checks
        ]
        is_crowded = any(each.more_workers_than_cores for each in self.checks)
        notes = ["* More workers than cores, where the projection gives each its own."] if is_crowded else []
        return Table("projection-check", "The projection against measured points", header, rows, notes)


class Model:
    """A recorded run's settings and costs, with which it can be simulated on any cluster."""

    def __init__(self, run: RecordedRun) -> None:
        self.workers = int(run.figure("result", "workers") or 0)
        if not self.workers or not any(job.outcome == "done" and not job.skeleton for job in run.jobs):
            cause = "it holds no jobs" if self.workers else "the run has not ended well"
            raise InputError(f"nothing can be projected from {run.folder.path}: {cause}")
        self.settings = _settings_of(run)
        self.start_up_seconds = run.figure("timing", "set_up_seconds") or 0.0
        self.recorded_seconds = self.start_up_seconds + (run.figure("timing", "search_seconds") or 0.0)
        self._cities = int(run.figure("plan", "searched_cities") or run.figure("instance", "cities") or 1)
        self._costs = recorded_costs(run, self._cities)
        self._worker_bytes = int(run.figure("plan", "allowed_population_bytes") or 2**32)
        self._seconds_alone = cache(self._simulate_alone)

    def simulate(self, cluster: Cluster, time_limit: float | None = None, islands: int | None = None) -> SimulatedRun:
        """Run the search to its end. A timed one gets this limit, or the time that it had, less its start-up."""
        seconds = max(0.1, (time_limit or self.recorded_seconds) - self.start_up_seconds)
        settings = replace(self.settings, time_limit=None if self.settings.fixes_work else seconds)
        if settings.work_limit is not None:
            settings = replace(settings, work_islands=islands or self._islands_for(cluster.workers))
        simulated = SimulatedRun(settings, self._cities, cluster, self._costs, self._worker_bytes)
        simulated.pretend_to_save()
        simulated.search()
        return simulated

    def forecast(self, cluster: Cluster, time_limit: float | None = None) -> Forecast:
        simulated = self.simulate(cluster, time_limit)
        seconds = simulated.clock.now
        if self.settings.fixes_work:
            share, efficiency = (
                simulated.searching_share,
                self._seconds_alone(self._islands_for(cluster.workers)) / seconds / cluster.workers,
            )
        else:
            share = efficiency = simulated.searching_share * seconds / (seconds + self.start_up_seconds)
        return Forecast(
            workers=cluster.workers,
            search_seconds=seconds,
            speed_up=efficiency * cluster.workers,
            efficiency=efficiency,
            bottleneck=self._bottleneck(simulated, cluster.workers),
            searching_share=share,
            driver_share=simulated.clock.busy_seconds / seconds,
        )

    def _islands_for(self, workers: int) -> int | None:
        """Those that `scale` would give a work limit for so many workers."""
        return None if self.settings.work_limit is None else islands_for_workers(self.settings, self._cities, workers)

    def _simulate_alone(self, islands: int | None) -> float:
        return self.simulate(Cluster(1), islands=islands).clock.now

    def _bottleneck(self, simulated: SimulatedRun, workers: int) -> str:
        """What takes most of the workers' time beside the search. Idle time has one of three causes."""
        seconds = simulated.clock.now
        losses = {cause: spent / workers for cause, spent in simulated.workers.seconds.items()}
        idle = seconds - sum(losses.values())
        stages = foreseen_stages(simulated.resources.capacity, None)
        if self.settings.fixes_work and max(each.shards // each.shifts * each.islands for each in stages) < workers:
            losses["too few islands"] = idle
        else:
            losses["the coordinator" if simulated.clock.busy_seconds > idle / 2 else "waiting for other islands"] = idle
        losses["start-up"] = 0.0 if self.settings.fixes_work else self.start_up_seconds
        return max(losses.keys() - {SEARCHING}, key=lambda cause: (losses[cause], cause))


def project(
    run: RecordedRun, measured: Mapping[int, Sequence[RecordedRun]] | None = None, question: Question | None = None
) -> Projection:
    """Project a recorded run onto more workers.

    `measured` has runs of the same work by their number of workers. By default it is this run alone.
    """
    model, question = Model(run), question or Question()
    if question.time_limit is not None and model.settings.fixes_work:
        raise InputError(f"the run in {run.folder.path} did fixed work, so its projection takes no --time-limit")
    if measured is None:
        measured = {} if run.entry("resumed") else {model.workers: [run]}
    clusters = [Cluster(count, question.cores_per_node, question.gigabits) for count in question.workers]
    forecasts = [model.forecast(cluster, question.time_limit) for cluster in clusters]
    checks = [_check(model, count, runs, question) for count, runs in measured.items()]
    checks = [each for each in checks if each.measured_seconds]
    return Projection(forecasts, checks, _notes(run, model, question), is_timed=not model.settings.fixes_work)


def _check(model: Model, workers: int, runs: Sequence[RecordedRun], question: Question) -> Check:
    machines = max(1, len(runs[0].machine_cores))
    simulated = model.simulate(Cluster(workers, math.ceil(workers / machines), question.gigabits))
    seconds = statistics.fmean(each.figure("timing", "search_seconds") or 0.0 for each in runs)
    searching = statistics.fmean(sum(map(searching_seconds, each.jobs)) for each in runs)
    return Check(
        workers=workers,
        measured_seconds=seconds,
        projected_seconds=simulated.clock.now,
        more_workers_than_cores=workers > sum(runs[0].machine_cores),
        measured_searching_share=searching / (workers * seconds or 1.0),
        projected_searching_share=simulated.searching_share,
    )


def _notes(run: RecordedRun, model: Model, question: Question) -> list[str]:
    notes = [
        f"The coordinator ran against scripted workers, with the costs of {run.name} on {model.workers} "
        f"worker{'s' * (model.workers > 1)}. Nodes have {question.cores_per_node} cores and a network of "
        f"{question.gigabits:g} Gbit/s. Searching is the share of the workers' time in the algorithm's steps."
    ]
    if model.settings.work_limit is not None:
        notes.append(
            "Speed-up is over the projection for one worker, with the same islands. A row with more workers than the "
            "run had islands has one for each worker, and so another tour."
        )
    elif model.settings.fixes_work:
        notes.append("Speed-up is over the projection for one worker. For more islands, give --islands N.")
    else:
        seconds = question.time_limit or model.recorded_seconds
        notes.append(f"Each has {seconds:.3g} s with start-up, so speed-up is the searching that they add up to.")
    if run.entry("plan", "executor") != "ray":
        notes.append("Its workers were threads, so the record lacks the cost of Ray's calls.")
    if model.workers > sum(run.machine_cores):
        notes.append("It had more workers than cores, which lengthened its jobs.")
    return notes


def _settings_of(run: RecordedRun) -> Settings:
    """The run's settings. A folder is not trusted to name code, so a user's algorithm gets a stand-in."""
    recorded = run.folder.launches()[-1]["settings"]
    try:
        algorithms = [
            each["name"] if each["name"] in BUILT_IN else _stand_in(run, each) for each in recorded["algorithms"]
        ]
    except (KeyError, TypeError) as error:
        raise InputError(f"{run.folder.path / 'run.json'}: a setting is missing or wrong ({error})") from None
    return recorded_settings(run.folder.path, recorded, Changes(algorithm=algorithms))


def _stand_in(run: RecordedRun, recorded: Mapping[str, Any]) -> type[Algorithm]:
    """A class that is planned as the user's was, and never run."""
    fields = [(name, object, None) for name in recorded["parameters"]]
    base = DealingAlgorithm if run.largest_population is not None else Algorithm
    members = dict.fromkeys(base.__abstractmethods__) | {
        "presets": {run.entry("settings", "preset"): dataclasses.make_dataclass("Parameters", fields, frozen=True)()},
        "shard_cities": max(job.cities for job in run.jobs),
    }
    return type(str(recorded["name"]), (base,), members)
