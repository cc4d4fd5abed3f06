"""Saving a round's populations while they go on working."""

import contextlib
import dataclasses
import logging
import math
from collections.abc import Callable, Sequence

from distsolve.runs.population_file import PopulationWriter, SavedRound, SavedShard
from distsolve.runs.telemetry_rows import SAVING_POPULATION
from distsolve.search.exchange import Island
from distsolve.search.island_group import Assignment
from distsolve.search.islands import Islands
from distsolve.search.jobs import MOST_BYTES_AT_ONCE, Report, Request
from distsolve.search.stage import Stage
from distsolve.search.state import Resources
from distsolve.search.tour_keeper import TourKeeper

_log = logging.getLogger("distsolve")
_SHORTEST_PAUSE, _SHARE_FOR_SAVES = 10.0, 0.01
# A larger population is sampled, so that the driver's traffic does not grow with the cluster.
_MOST_BYTES = 2**30
_LAST_PROGRESS = 0.999


@dataclasses.dataclass
class _Debt:
    """What an island has yet to copy."""

    group: Islands
    epoch: int
    bytes_left: int
    next_member: int = 0
    is_asked: bool = False


class PopulationSaver:
    """The writer of population.parquet.

    Every island is copied as it enters the same epoch, when it has just taken its parcels. So each member is saved
    once, and no island waits for the others. The copies come a few megabytes at a time, and go straight to the file.
    """

    def __init__(self, resources: Resources, tours: TourKeeper, deadline: float | None) -> None:
        self._resources = resources
        self._timeline = resources.timeline
        self._tours = tours
        self._deadline = deadline or 0.0
        self._stage: Stage | None = None
        self._round_ends = 0.0
        self._waiting: list[int] = []
        self._unread: set[int] = set()
        """Saved shards that are not open yet. A new file would lack their members."""
        self._groups: list[Islands] = []
        self._next_save = 0.0
        self._islands = 0
        self._cost = 0.0
        self._debts: dict[Island, _Debt] | None = None
        self._writer: PopulationWriter | None = None
        self._has_failed = False
        self.has_saved = False
        """Whether the file holds this round."""

    @property
    def is_saving(self) -> bool:
        return self._debts is not None

    def note_round(self, stage: Stage, saved: SavedRound | None, numbers: Sequence[int]) -> None:
        """A round begins, with the shards of these numbers. Only one whose members are dealt is saved."""
        resources = self._resources
        is_saved = stage.deals(resources.settings)
        self._stage = stage if is_saved and resources.population_path is not None else None
        self._round_ends = self._timeline.clock() + (stage.seconds or 0.0)
        self._waiting = list(numbers)
        self._unread = set() if saved is None else {shard.number for shard in saved.shards}
        self._next_save = self._timeline.clock() + _SHORTEST_PAUSE
        self.has_saved = saved is not None

    def note_wave(self) -> None:
        self._groups = []

    def note_open(self, group: Islands) -> None:
        if self._stage is not None:
            self._groups.append(group)
            self._waiting.remove(group.number)
            self._unread.discard(group.number)

    def begin_if_due(self) -> None:
        if self._timeline.clock() >= self._next_save and not self.is_saving and self._groups:
            self._next_save = self._timeline.clock() + _SHORTEST_PAUSE
            self._begin(is_last=False)

    def begin_last(self) -> None:
        """Save the islands wherever they are. No parcel may be on its way when the first is copied."""
        self._begin(is_last=True)

    def copying_job(self, island: Island) -> Assignment | None:
        """The island's next job, if it owes copies."""
        debt = (self._debts or {}).get(island)
        if debt is None or island.epoch < debt.epoch:
            return None
        debt.is_asked = True
        assignment = debt.group.assign(island, takes_all=debt.epoch < 0)
        copies = debt.next_member, min(debt.bytes_left, MOST_BYTES_AT_ONCE // 3)
        return assignment._replace(request=dataclasses.replace(assignment.request, copies=copies))

    def take(self, island: Island, request: Request, report: Report) -> None:
        """Write any copies in a report."""
        if self._debts is None or (debt := self._debts.get(island)) is None:
            return
        if debt.is_asked and request.copies is not None:
            debt.next_member += len(report.copies)
            debt.bytes_left -= sum(map(len, report.copies))
            if debt.next_member >= report.members or debt.bytes_left <= 0:
                del self._debts[island]
            self._cost += report.seconds / self._islands
            self._write(lambda writer: writer.add_members(debt.group.number, report.copies))
            self.commit_if_complete()
        elif report.is_finished and not request.job.hands_over:
            # Part of a population must not take the place of a whole one that was saved before.
            self.abandon()

    def commit_if_complete(self) -> None:
        if self._debts == {} and self._write(lambda writer: writer.commit()):
            self.has_saved = True
            self._next_save = self._timeline.clock() + max(_SHORTEST_PAUSE, self._cost / _SHARE_FOR_SAVES)
            self._debts = self._writer = None

    def abandon(self) -> None:
        """End the save that is under way. The earlier file stays."""
        if self._writer is not None:
            self._writer.abandon()
        self._debts = self._writer = None

    def remove_file(self) -> None:
        """The round has ended, so its populations are of no more use."""
        if self._resources.population_path is not None:
            with contextlib.suppress(OSError):
                self._resources.population_path.unlink(missing_ok=True)

    def _begin(self, *, is_last: bool) -> None:
        islands = {island: group for group in self._groups for island in group.live_islands}
        if self._stage is None or self._unread or any(island.saved_parcels for island in islands):
            return
        epoch = -1 if is_last else max((island.epoch for island in islands), default=0) + 1
        self._debts = {island: _Debt(group, epoch, _MOST_BYTES // len(islands)) for island, group in islands.items()}
        self._islands, self._cost = len(islands), 0.0

    def _write(self, action: Callable[[PopulationWriter], None]) -> bool:
        """Returns False if the disk has failed. The save is then given up, and the search goes on."""
        path, began = self._resources.population_path, self._timeline.clock()
        assert path is not None
        try:
            with self._timeline.doing(SAVING_POPULATION):
                self._writer = self._writer or self._resources.open_population(path, self._saved_round())
                action(self._writer)
        except OSError as error:
            if not self._has_failed:
                _log.warning("Cannot save %s: %s. What was saved before is kept.", path, error.strerror)
            self._has_failed = True
            self.abandon()
        self._cost += self._timeline.clock() - began
        return self.is_saving

    def _saved_round(self) -> SavedRound:
        assert self._stage is not None
        now, shards = self._timeline.clock(), []
        for group in self._groups:
            cut, elites, _ = group.result(1)
            shard = SavedShard(
                number=group.number,
                cities=cut.shard.cities,
                fixed=cut.shard.fixed_to_next,
                best=elites[0].tour if elites else cut.tour,
                progress=min(group.pacer.place()[0], _LAST_PROGRESS),
            )
            shards.append(shard)
        tour, length = self._tours.base()
        seconds_left = max(self._round_ends - now, 1e-3)
        return SavedRound(
            seed=self._resources.settings.seed,
            round=self._stage.round,
            seconds_left=None if self._deadline == math.inf else max(0.0, self._deadline - now),
            worker_seconds_left=seconds_left * len(self._resources.executor.workers),
            is_last=self._round_ends >= self._deadline - 0.01 * seconds_left,
            tour=tour,
            length=length,
            shards=shards,
            waiting=list(self._waiting),
            stage=dataclasses.asdict(self._stage),
        )
