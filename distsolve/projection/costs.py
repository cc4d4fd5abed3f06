"""What each piece of a search costs, and how to read that from a recorded run."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from distsolve.runs import telemetry_rows as rows
from distsolve.runs.recorded_run import RecordedRun
from distsolve.search.planning.tuning import TUNING

_POLLS_PER_SECOND = 10


@dataclass(frozen=True)
class AlgorithmCosts:
    """One algorithm's seconds on a worker, for each city of its shard."""

    first_set_up: float = 0.0
    further_set_up: float = 0.0
    """For an island that shares the worker and the shard with an earlier one."""
    step: float = 1e-7
    report: float = 0.0
    """What any job takes beside its steps."""


@dataclass(frozen=True)
class Costs:
    """The costs of a search. By default only the steps take time."""

    algorithms: Mapping[str, AlgorithmCosts] = field(default_factory=dict)
    fixed_work: Mapping[int, Sequence[Sequence[float]]] = field(default_factory=dict)
    """For each round and island, the steps' seconds in each of its jobs, for each city."""
    fixed_steps: int = 100
    """Those that an island takes in a round that is counted in steps."""
    seconds_per_unit: float = 1.0
    """Of counted work."""
    member_seconds: float = 1e-5
    """An island's time for each city of each member that it comes to hold."""
    building_share: float = 0.5
    member_bytes: float = 0.0
    """Of a packed member, for each city, with its share of the census."""
    dealing: float = 0.0
    """A worker's seconds for each city of each member that it gives."""
    driver: Mapping[str, float] = field(default_factory=dict)
    """The coordinator's seconds for each city, by activity."""
    driver_per_job: float = 0.0
    recording_share: float = 0.0
    """Of the driver's time, for verifying and saving the tour."""
    latency: float = 0.0
    """Of a job, there and back."""

    def of_algorithm(self, name: str) -> AlgorithmCosts:
        """An algorithm that the recorded run did not reach costs as much as the last that it did."""
        return self.algorithms.get(name) or [AlgorithmCosts(), *self.algorithms.values()][-1]


def recorded_costs(run: RecordedRun, cities: int) -> Costs:
    """The costs in a run's tables. `cities` are those of its whole problem."""
    jobs = [job for job in run.jobs if job.outcome == "done" and not job.skeleton]
    by_algorithm, by_island = _grouped(jobs, "algorithm"), _grouped(jobs, "round", "shard", "island")
    algorithms = {name: _algorithm_costs(own) for (name,), own in by_algorithm.items()}
    fixed_work: dict[int, list[list[float]]] = defaultdict(list)
    for (number, _, _), own in sorted(by_island.items()):
        fixed_work[number].append([searching_seconds(job) / job.cities for job in own])
    shard_cities = {(job.round, job.shard): job.cities for job in jobs}
    dealt = [each for each in run.dealings if each.from_island is not None and (each.round, each.shard) in shard_cities]
    dealt_cities = sum(each.members * shard_cities[each.round, each.shard] for each in dealt)
    # Parcels that stayed with their worker were not packed.
    packed_cities = sum(each.members * shard_cities[each.round, each.shard] for each in dealt if each.bytes)
    beside_reports = sum(_overhead(job) - algorithms[job.algorithm].report * job.cities for job in jobs)
    in_search = [each for each in run.activities if each.round is not None]
    search_seconds = run.figure("timing", "search_seconds") or 1.0
    unaccounted = (run.figure("timing", "coordinator_seconds") or 0.0) - sum(each.cpu_seconds for each in in_search)
    return Costs(
        algorithms=algorithms,
        fixed_work=dict(fixed_work),
        fixed_steps=max(job.steps or Costs.fixed_steps for job in jobs),
        seconds_per_unit=sum(map(searching_seconds, jobs)) / work if (work := run.figure("result", "work")) else 1.0,
        member_seconds=_member_seconds(run, jobs),
        member_bytes=sum(each.bytes for each in dealt) / packed_cities if packed_cities else 1.0,
        dealing=max(0.0, beside_reports) / dealt_cities if dealt_cities else 0.0,
        driver=_driver_costs(in_search, jobs, cities),
        driver_per_job=max(0.0, unaccounted) / (len(jobs) + _POLLS_PER_SECOND * search_seconds),
        recording_share=sum(each.cpu_seconds for each in in_search if each.activity == rows.RECORDING) / search_seconds,
        latency=_quartile(job.transfer_seconds for job in [each for each in jobs if each.worker >= 0] or jobs),
    )


def searching_seconds(job: rows.JobRow) -> float:
    """A job's time in its algorithm's steps. Release 0.1.0 recorded only its whole time."""
    return job.compute_seconds if job.search_seconds is None else job.search_seconds


def _overhead(job: rows.JobRow) -> float:
    return job.compute_seconds - searching_seconds(job) - (job.set_up_seconds or 0.0)


def _grouped(jobs: Iterable[rows.JobRow], *columns: str) -> dict[tuple[Any, ...], list[rows.JobRow]]:
    groups = defaultdict(list)
    for job in jobs:
        groups[tuple(getattr(job, column) for column in columns)].append(job)
    return groups


def _quartile(values: Iterable[float]) -> float:
    """The lower quartile: what something takes when nothing else is in its way."""
    ordered = sorted(values)
    return ordered[len(ordered) // 4]


def _algorithm_costs(jobs: Sequence[rows.JobRow]) -> AlgorithmCosts:
    firsts: list[float] = []
    further: list[float] = []
    steps = 0
    for visit in _grouped(jobs, "round", "shard", "worker").values():
        islands = list(_grouped(visit, "island").values())
        set_ups = [(own[0].set_up_seconds or 0.0) / own[0].cities for own in islands]
        firsts.append(set_ups[0])
        further += set_ups[1:]
        steps += sum((own[-1].steps or Costs.fixed_steps) * own[0].cities for own in islands)
    return AlgorithmCosts(
        first_set_up=statistics.median(firsts),
        further_set_up=statistics.median(further or [0.0]),
        step=sum(map(searching_seconds, jobs)) / max(1, steps),
        report=_quartile(_overhead(job) / job.cities for job in jobs),
    )


def _member_seconds(run: RecordedRun, jobs: Sequence[rows.JobRow]) -> float:
    """From the shard that held the largest population."""
    states = [each for each in run.states if each.state.get("whole_population")]
    if not states:
        return Costs.member_seconds
    most = max(states, key=lambda each: each.state["whole_population"])
    own = [job for job in jobs if (job.round, job.shard) == (most.round, most.shard)]
    return sum(searching_seconds(job) / job.cities for job in own) / most.state["whole_population"] or 1.0


def _driver_costs(activities: Sequence[rows.Activity], jobs: Sequence[rows.JobRow], cities: int) -> dict[str, float]:
    shard_cities = {(job.round, job.shard): job.cities for job in jobs}
    islands = Counter(place[:2] for place in _grouped(jobs, "round", "shard", "island"))
    seconds: dict[str, float] = defaultdict(float)
    handled: dict[str, int] = defaultdict(int)
    for each in activities:
        place = (each.round or 0, each.shard or 0)
        # A merge recombines the tours of the shard's islands.
        times = min(islands[place], TUNING.finalists) if each.activity == rows.MERGING else 1
        seconds[each.activity] += each.cpu_seconds
        handled[each.activity] += cities if each.shard is None else shard_cities.get(place, 1) * max(1, times)
    return {activity: seconds[activity] / handled[activity] for activity in seconds}
