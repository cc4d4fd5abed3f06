"""The islands on one shard, as a run and its replay both see them: their requests, and their best tours."""

import heapq
import itertools
import secrets
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distsolve.algorithms.built_in import Recipe
from distsolve.errors import SolverError
from distsolve.kernels.packing import packed
from distsolve.search.exchange import Island
from distsolve.search.jobs import Elite, IslandInput, Job, Parcel, Report, Request, part_name
from distsolve.search.settings import Settings
from distsolve.search.stage import Stage
from distsolve.search.tour_keeper import CutShard, ShardResult, TourKeeper

_SAVED = "saved "


class InvalidResultError(SolverError):
    """An island reported something that is not a valid tour of its shard."""


def saved_parcel_name(first: int, stop: int) -> str:
    """The name of the parcel that holds these members of a saved population."""
    return f"{_SAVED}{first} {stop}"


def is_saved(name: str) -> bool:
    return name.startswith(_SAVED)


class Assignment(NamedTuple):
    """A request, with what the coordinator must remember until it is answered."""

    group: "IslandGroup"
    island: Island
    request: Request
    migrants: Sequence[Elite] = ()
    receivers: Sequence[Island] | None = None
    """Given if the job ends the island's epoch."""
    delays: int = 0
    """How often it has come back for lack of a parcel."""


class IslandGroup(ABC):
    """An open shard, with the shortest tour that each of its islands has reported."""

    def __init__(self, cut: CutShard, stage: Stage, settings: Settings) -> None:
        self.cut = cut
        self.number = cut.number
        self.stage = stage
        self.deals = stage.deals(settings)
        self.members = 0
        """Those that the islands held at their last reports, and those in parcels."""
        self.work = 0.0
        """The units that the islands have reported."""
        self._recipes = stage.recipes(settings)
        self._seed = settings.seed
        self._is_sharded = settings.assistance.shards
        self._packed_tour = packed(cut.tour)
        self._visit = secrets.token_hex(8)
        self._bests: dict[int, Elite] = {}
        self._last_elites: dict[int, list[Elite]] = {}
        self._members: dict[int, int] = {}

    @property
    @abstractmethod
    def live_islands(self) -> list[Island]: ...

    @property
    @abstractmethod
    def is_over(self) -> bool:
        """Whether no island is live."""

    @abstractmethod
    def must_wait(self, island: Island) -> bool:
        """Whether the island's next job needs something that another has yet to give."""

    @abstractmethod
    def next_jobs(self, island: Island) -> list[Assignment]:
        """The island's next job, and any filler to follow it."""

    @abstractmethod
    def advance(self, assignment: Assignment, report: Report, elites: list[Elite]) -> list[Island]:
        """Move an island on after its report, or end it. Returns the islands that may have waited for it."""

    @abstractmethod
    def has_lost(self, island: int | None) -> bool:
        """Whether the island with this number is lost, and so also the parcels that it gave."""

    def recipe_of(self, island: int) -> Recipe:
        return self._recipes[island % len(self._recipes)]

    def request(
        self, job: Job, parcels: Sequence[Parcel], migrants: Sequence[Elite], first_tour: Elite | None
    ) -> Request:
        """A job with the data that it names."""
        inputs = None
        if (start := job.start) is not None:
            recipe = self.recipe_of(job.island)
            is_sized = start.members is not None and recipe.traits.members_parameter is not None
            shares = max(1, min(start.islands, len(self.cut.pool)))
            inputs = IslandInput(
                shared=self.cut.shared,
                tour=self._packed_tour if first_tour is None else packed(first_tour.tour),
                recipe=recipe.with_members(start.members or 0) if is_sized else recipe,
                seed=self._seed,
                round=self.stage.round,
                memory_bytes=self.stage.allowed_bytes,
                pool=self.cut.pool[job.island % shares :: shares],
                is_sharded=self._is_sharded,
            )
        return Request(job, self._visit, inputs, parcels, [migrant.tour for migrant in migrants])

    def saved_parcel(self, name: str) -> Parcel:
        assert self.cut.saved is not None
        first, stop = map(int, name.removeprefix(_SAVED).split())
        return Parcel.of(name, self.cut.saved.members(first, stop))

    def take(self, request: Request, report: Report, tours: TourKeeper) -> list[Elite]:
        """Check and measure a report's elites. Raises InvalidResultError."""
        job = request.job
        lengths = [tours.measure(self.cut, tour) for tour in report.elites]
        if None in lengths or (job.elites and not lengths):
            raise InvalidResultError(
                f"elites must return one or more tours that visit each of the {len(self.cut.shard.cities)} "
                "cities once and keep the fixed edges"
            )
        elites = [
            Elite(part_name(job.serial, "elite", index), tour.astype(np.int32, copy=False), length or 0, job.island)
            for index, (tour, length) in enumerate(zip(report.elites, lengths, strict=True))
        ]
        if elites and elites[0].length <= self._bests.get(job.island, elites[0]).length:
            self._bests[job.island] = elites[0]
        # A few members that converge after a signal must not take the place of the pool.
        if report.is_finished and not (job.hands_over or job.keeps):
            self._last_elites[job.island] = elites
        self.work += report.work_done
        self.members += report.members - self._members.get(job.island, 0)
        self.members += sum(parcel.members for parcel in report.parcels)
        self.members -= sum(parcel.members for parcel in request.parcels if parcel.giver is not None)
        self._members[job.island] = report.members
        return elites

    def lose_members(self, island: int) -> None:
        self.members -= self._members.pop(island, 0)

    def best_of(self, island: int) -> Elite | None:
        return self._bests.get(island)

    def result(self, count: int) -> ShardResult:
        """The best tours of so many islands. It does not depend on the order in which the islands reported."""
        shortest = heapq.nsmallest(count, self._bests.values(), key=Elite.rank)
        has_ended = len(self._last_elites) >= self.stage.islands
        pool = sorted(itertools.chain(*self._last_elites.values()), key=Elite.rank) if has_ended else []
        return ShardResult(self.cut, shortest, pool)
