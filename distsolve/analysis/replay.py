"""A recorded run's work, played again on any number of workers. docs/experiments.md gives the model."""

import heapq
import itertools
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from distsolve.analysis.recorded_run import RecordedRun
from distsolve.runs import telemetry_rows as rows


@dataclass
class ShardWork:
    """One shard's recorded jobs, and the coordinator's time on it."""

    jobs: dict[int, list[rows.Job]] = field(default_factory=lambda: defaultdict(list))  # by island
    costs: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # by the coordinator's activity


@dataclass
class Stage:
    """A round, or its skeleton. No worker starts on the next until it is over."""

    is_skeleton: bool
    shards: dict[int, ShardWork] = field(default_factory=lambda: defaultdict(ShardWork))
    costs: dict[str, float] = field(default_factory=lambda: defaultdict(float))


@dataclass(frozen=True)
class Workload:
    """A run's recorded work, arranged for replay."""

    stages: list[Stage]
    chores: list[tuple[float, float]]
    """The checks and saves, which come by the clock: the time in the search and the cost of each."""
    seconds_per_job: float
    """The coordinator's time that no activity accounts for, shared among the jobs."""

    @classmethod
    def of(cls, run: RecordedRun) -> "Workload":
        stages: dict[tuple[int, bool], Stage] = {}

        def stage(round_number: int, is_skeleton: bool) -> Stage:
            return stages.setdefault((round_number, not is_skeleton), Stage(is_skeleton))

        for job in run.jobs:
            stage(job.round, job.skeleton).shards[job.shard].jobs[job.island].append(job)
        in_search, chores = [each for each in run.activities if each.round is not None], []
        for each in in_search:
            if each.activity in (rows.RECORDING, rows.PREVIEW):
                chores.append((each.seconds - in_search[0].seconds, each.cpu_seconds))
            else:
                owner = stage(each.round or 0, each.skeleton)
                (owner if each.shard is None else owner.shards[each.shard]).costs[each.activity] += each.cpu_seconds
        rest = (run.figure("timing", "coordinator_seconds") or 0.0) - sum(each.cpu_seconds for each in in_search)
        return cls([stages[key] for key in sorted(stages)], chores, max(0.0, rest) / max(1, len(run.jobs)))

    @property
    def compute_seconds(self) -> float:
        shards = (shard for stage in self.stages for shard in stage.shards.values())
        return sum(job.compute_seconds for shard in shards for jobs in shard.jobs.values() for job in jobs)

    @property
    def most_populations(self) -> int:
        return max(sum(len(shard.jobs) for shard in stage.shards.values()) for stage in self.stages)


@dataclass(frozen=True)
class Costs:
    """The kinds of cost that a replay counts. Leaving one out shows how much time it takes."""

    coordinator: bool = True
    transfer: bool = True
    skeleton: bool = True


def replay(workload: Workload, workers: int, costs: Costs) -> float:
    """The seconds that the search would take."""
    model = _Model(workload, workers, costs)
    for stage in workload.stages:
        if costs.skeleton or not stage.is_skeleton:
            model.play(stage)
    return model.clock


class _Model:
    """A simulation of the coordinator and its workers.

    The coordinator does one thing at a time, in the order of preference that `Round` has.
    """

    def __init__(self, workload: Workload, workers: int, costs: Costs) -> None:
        self._workload, self._free, self._costs = workload, workers, costs
        self._chores = deque(workload.chores)
        self._reports: list[tuple[float, int, int, Iterator[rows.Job]]] = []
        self._serials = itertools.count()
        self.clock = 0.0

    def play(self, stage: Stage) -> None:
        self._spend(stage.costs[rows.PARTITION])
        shards = dict(sorted(stage.shards.items()))
        waiting = deque((number, jobs) for number, shard in shards.items() for jobs in shard.jobs.values())
        unfinished = {number: len(shard.jobs) for number, shard in shards.items()}
        to_merge, spare_work = deque(shards), [stage.costs[rows.LOOKING_AHEAD]]
        while to_merge:
            if self._reports and self._reports[0][0] <= self.clock:
                _, _, number, jobs = heapq.heappop(self._reports)
                if not self._send_next(number, jobs):
                    self._spend(shards[number].costs[rows.TAKING_UP] / len(shards[number].jobs))
                    self._free, unfinished[number] = self._free + 1, unfinished[number] - 1
            elif waiting and self._free:
                number, population = waiting.popleft()
                self._spend(shards[number].costs[rows.CUTTING] / len(shards[number].jobs))
                self._free -= self._send_next(number, iter(population))
            elif not unfinished[to_merge[0]]:
                self._spend(shards[to_merge.popleft()].costs[rows.MERGING])
            elif self._chores and self._chores[0][0] <= self.clock:
                self._spend(self._chores.popleft()[1])
            elif spare_work:
                self._spend(spare_work.pop())
            else:
                self.clock = min(self._reports[0][0], self._chores[0][0]) if self._chores else self._reports[0][0]
        self._spend(sum(spare_work) + stage.costs[rows.SETTLING])

    def _send_next(self, shard: int, jobs: Iterator[rows.Job]) -> bool:
        if (job := next(jobs, None)) is None:
            return False
        self._spend(self._workload.seconds_per_job)
        arrives = self.clock + job.compute_seconds + job.transfer_seconds * self._costs.transfer
        heapq.heappush(self._reports, (arrives, next(self._serials), shard, jobs))
        return True

    def _spend(self, seconds: float) -> None:
        self.clock += seconds * self._costs.coordinator
