"""One shard's recorded jobs, each ready to go as soon as what it takes has been given again."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace

from distsolve.search.exchange import Island
from distsolve.search.island_group import Assignment, IslandGroup, is_saved
from distsolve.search.jobs import Elite, Job, Parcel, Report
from distsolve.search.settings import Settings
from distsolve.search.stage import Stage
from distsolve.search.tour_keeper import CutShard


class RecordedIslands(IslandGroup):
    """The jobs that are left, and the parcels and elites that they will take."""

    def __init__(
        self, cut: CutShard, stage: Stage, settings: Settings, jobs: Sequence[Job], kept: Sequence[str]
    ) -> None:
        """`kept` names the elites that must outlast the jobs."""
        super().__init__(cut, stage, settings)
        self._queues: dict[int, deque[Job]] = defaultdict(deque)
        for job in jobs:
            self._queues[job.island].append(job)
        self._unreported = Counter(job.island for job in jobs)
        self._uses = Counter([*kept, *(name for job in jobs for name in _inputs(job))])
        self._parcels: dict[str, Parcel] = {}
        self._islands: list[Island] = []
        self._is_on_actors = False
        self.elites: dict[str, Elite] = {}
        self.jobs_done = 0

    @property
    def live_islands(self) -> list[Island]:
        return [island for island in self._islands if island.is_live]

    @property
    def is_over(self) -> bool:
        return not self.live_islands

    def settle(self, workers: Sequence[int]) -> None:
        self._islands = [Island(each, workers[place % len(workers)]) for place, each in enumerate(sorted(self._queues))]
        self._is_on_actors = min(workers) >= 0

    def has_lost(self, island: int | None) -> bool:
        return False

    def must_wait(self, island: Island) -> bool:
        queue = self._queues[island.number]
        return not (queue and all(name in self._parcels or name in self.elites for name in _inputs(queue[0])))

    def next_jobs(self, island: Island) -> list[Assignment]:
        job = self._queues[island.number].popleft()
        parcels = [self.saved_parcel(name) if is_saved(name) else self._parcels[name] for name in job.parcels]
        first_tour = self.elites[job.start.tour] if job.start and job.start.tour else None
        request = self.request(job, parcels, [self.elites[name] for name in job.migrants], first_tour)
        return [Assignment(self, island, replace(request, for_store=self._is_on_actors))]

    def advance(self, assignment: Assignment, report: Report, elites: list[Elite]) -> list[Island]:
        """Keep what later jobs will take, and forget the rest."""
        island, taken = assignment.island, _inputs(assignment.request.job)
        self.elites |= {elite.name: elite for elite in elites}
        self._parcels |= {parcel.name: parcel for parcel in report.parcels}
        self._uses.subtract(taken)
        for name in [*taken, *(elite.name for elite in elites), *(parcel.name for parcel in report.parcels)]:
            if not self._uses[name]:
                self._parcels.pop(name, None)
                self.elites.pop(name, None)
        self.jobs_done += 1
        # A worker serves its islands in the order of their epochs, and so in the order of the run.
        island.epoch = assignment.request.job.serial
        self._unreported[island.number] -= 1
        island.is_live = self._unreported[island.number] > 0
        return self._islands


def _inputs(job: Job) -> list[str]:
    """The names of what a job takes from other jobs."""
    first_tour = [job.start.tour] if job.start and job.start.tour else []
    return [*(name for name in job.parcels if not is_saved(name)), *job.migrants, *first_tour]
