"""One shard's recorded jobs, each ready to go as soon as what it takes has been given again."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace

from distsolve.search.island_group import IslandGroup, is_saved
from distsolve.search.jobs import Elite, Job, Parcel, Report, Request
from distsolve.search.stage import Stage
from distsolve.search.state import Resources
from distsolve.search.tour_keeper import CutShard, TourKeeper


class ShardReplay:
    """The jobs that are left, and the parcels and elites that they will take."""

    def __init__(
        self, cut: CutShard, stage: Stage, resources: Resources, jobs: Sequence[Job], previewed: Sequence[str]
    ) -> None:
        """`previewed` names the elites that must outlast the jobs."""
        self.cut = cut
        self._stage = stage
        self._resources = resources
        self._jobs = jobs
        self._previewed = previewed
        self.reset()

    def reset(self) -> None:
        """Go back to the first job."""
        self.group = IslandGroup(self.cut, self._stage, self._resources.capacity.footprint.settings)
        self._queues: dict[int, deque[Job]] = defaultdict(deque)
        for job in self._jobs:
            self._queues[job.island].append(job)
        self._uses = Counter([*self._previewed, *(name for job in self._jobs for name in _inputs(job))])
        self._parcels: dict[str, Parcel] = {}
        self._elites: dict[str, Elite] = {}
        self._islands_on: dict[int, list[int]] = {}
        self._jobs_left = len(self._jobs)

    @property
    def is_at_work(self) -> bool:
        return bool(self._islands_on and self._jobs_left)

    def place_on(self, workers: Sequence[int]) -> list[int]:
        """Share the islands out. Returns the workers that got any."""
        islands = sorted(self._queues)
        self._islands_on = {
            worker: islands[place :: len(workers)] for place, worker in enumerate(workers[: len(islands)])
        }
        self._is_on_actors = min(workers) >= 0
        return list(self._islands_on)

    def next_request(self, worker: int) -> Request | None:
        """The earliest of a worker's jobs that has all it takes."""
        heads = [self._queues[island][0] for island in self._islands_on[worker] if self._queues[island]]
        ready = [job for job in heads if all(each in self._parcels or each in self._elites for each in _inputs(job))]
        if not ready:
            return None
        job = self._queues[min(ready, key=lambda each: each.serial).island].popleft()
        parcels = [self.group.saved_parcel(name) if is_saved(name) else self._parcels[name] for name in job.parcels]
        first_tour = self._elites[job.start.tour] if job.start and job.start.tour else None
        request = self.group.request(job, parcels, self.elites(job.migrants), first_tour)
        return replace(request, for_store=self._is_on_actors)

    def take(self, request: Request, report: Report, tours: TourKeeper) -> None:
        """Keep what later jobs will take, and free the rest."""
        elites = self.group.take(request, report, tours)
        self._elites |= {elite.name: elite for elite in elites}
        self._parcels |= {parcel.name: parcel for parcel in report.parcels}
        self._uses.subtract(taken := _inputs(request.job))
        touched = [*taken, *(elite.name for elite in elites), *(parcel.name for parcel in report.parcels)]
        unused = [name for name in touched if not self._uses[name]]
        freed = [name for name in unused if self._parcels.pop(name, None)]
        for name in unused:
            self._elites.pop(name, None)
        self._jobs_left -= 1
        if not self._jobs_left:
            freed += self.cut.own_keys
        self._resources.executor.release(freed)

    def elites(self, names: Sequence[str]) -> list[Elite]:
        return [self._elites[name] for name in names]


def _inputs(job: Job) -> list[str]:
    """The names of what a job takes from other jobs."""
    first_tour = [job.start.tour] if job.start and job.start.tour else []
    return [*(name for name in job.parcels if not is_saved(name)), *job.migrants, *first_tour]
