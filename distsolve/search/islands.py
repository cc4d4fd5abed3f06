"""The islands of one open shard in a live run: what each does next, and what follows from its report."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from distsolve.algorithms.built_in import FEWEST_MEMBERS
from distsolve.search.exchange import Exchange, Island
from distsolve.search.island_group import IslandGroup, saved_parcel_name
from distsolve.search.jobs import MOST_BYTES_AT_ONCE, Elite, IslandStart, Job, Parcel, Report, Request, Timed
from distsolve.search.pacer import Pacer, Turn
from distsolve.search.planning.tuning import Tuning
from distsolve.search.settings import Settings


class Assignment(NamedTuple):
    """A request, with what the coordinator must remember until it is answered."""

    request: Request
    migrants: Sequence[Elite] = ()
    receivers: Sequence[Island] | None = None
    """Given if the job ends the island's epoch."""
    delays: int = 0
    """How often it has come back for lack of a parcel."""


class Archipelago:
    """A shard's islands, with their exchange and their pacer."""

    def __init__(self, group: IslandGroup, pacer: Pacer, settings: Settings, tuning: Tuning) -> None:
        stage, self.number = group.stage, group.cut.number
        self.group = group
        self.pacer = pacer
        seed = [settings.seed, stage.round, self.number]
        self.exchange = Exchange(settings.sharing, seed, deals=group.deals, is_exact=stage.seconds is None)
        self._migrants = settings.sharing.migrants
        self._tuning = tuning
        self._numbers = itertools.count()
        self.first_islands = 0

    @property
    def live_islands(self) -> list[Island]:
        return [island for island in self.exchange.islands if island.is_live]

    @property
    def bytes_of_members(self) -> float:
        """What an island's members take, on average."""
        bytes_per_city = self.group.recipe_of(0).traits.bytes_per_member_city or 4
        return bytes_per_city * len(self.group.cut.shard.cities) * self.group.members / max(1, len(self.live_islands))

    def settle(self, workers: Sequence[int], count: int) -> list[Island]:
        """Make the first islands, on these workers in turn, and share out any saved members."""
        self.first_islands = count
        sharers = [len(range(place % len(workers), count, len(workers))) for place in range(count)]
        islands = [self.add(workers[place % len(workers)], count, sharers[place]) for place in range(count)]
        if (saved := self.group.cut.saved) is not None:
            at_once = max(1, MOST_BYTES_AT_ONCE // len(saved.cities))
            for place, island in enumerate(islands):
                first, stop = (saved.member_count * each // count for each in (place, place + 1))
                starts = range(first, stop, at_once)
                island.saved_parcels = [saved_parcel_name(start, min(start + at_once, stop)) for start in starts]
        return islands

    def add(self, worker: int, islands: int, sharers: int = 1) -> Island:
        """Add one of so many islands. It is one of `sharers` on its worker."""
        progress, epoch = self.pacer.place()
        epoch = max(epoch, self.exchange.latest_epoch)
        island = Island(next(self._numbers), worker, None, sharers, progress=progress, epoch=epoch)
        island.first_tour = next(iter(self.group.result(1).elites), None)
        self._found(island, islands)
        self.exchange.join(island)
        return island

    def move(self, island: Island, worker: int, parcels: Sequence[Parcel]) -> None:
        """Let an island that has handed over go on with another worker, from its best tour and its members."""
        island.worker = worker
        island.first_tour = self.group.best_of(island.number)
        island.parcels += [(-1, parcel) for parcel in parcels]
        self._found(island, len(self.exchange.islands))

    def lose(self, island: Island) -> list[Island]:
        """Go on without an island. Its parcels go back to their givers. Returns those that may have waited for it."""
        island.is_lost = True
        waiting = self.exchange.leave(island)
        self.group.lose_members(island.number)
        givers = {each.number: each for each in self.live_islands} if island.parcels else {}
        for _, parcel in island.parcels:
            if parcel.giver in givers:
                givers[parcel.giver].parcels.append((-1, parcel))
            elif parcel.giver is not None:
                self.group.members -= parcel.members
        return waiting

    def thin(self) -> None:
        """Have every island drop its longest members, to free memory."""
        for island in self.live_islands:
            island.must_thin = True

    def next_work(self, serial: int, island: Island, sharers: list[Island], report_seconds: float) -> Assignment:
        """An island's next work. A saved population is taken first, a parcel at a time."""
        if len(island.saved_parcels) > 1:
            return self.assign(serial, island)
        is_reporting = self._is_among_first(island, self._tuning.reporting_islands)
        turn = self.pacer.turn(island, sharers, report_seconds if is_reporting else math.inf)
        receivers = self.exchange.receivers_of(island) if turn.ends_epoch else []
        is_finalist = turn.work.until >= 1 and self._is_among_first(island, self._tuning.finalists)
        elites = int(is_reporting or is_finalist or not self.exchange.deals)
        if self.exchange.migrates and receivers:
            elites = self._migrants
        if is_finalist:
            elites = max(elites, self._pool_share())
        assignment = self.assign(serial, island, turn=turn, elites=elites, gives=len(receivers) * self.exchange.deals)
        # The driver has no Ray of its own, so its threads cannot reach the object store.
        request = replace(assignment.request, for_store=all(each.worker >= 0 for each in receivers))
        return Assignment(request, assignment.migrants, receivers if turn.ends_epoch else None)

    def converging_work(self, serial: int, island: Island) -> Assignment | None:
        """The rest of an island's progress in a moment, with as many members as can converge; None if too few can."""
        tuning = self._tuning
        seconds_each = tuning.converging_effort * len(self.group.cut.tour)
        seconds = min(tuning.converging_seconds, tuning.converging_members * seconds_each)
        turn = Turn(Timed(island.progress, 1.0, seconds))
        keeps = round(seconds / seconds_each)
        return self.assign(serial, island, turn=turn, elites=1, keeps=keeps) if keeps >= FEWEST_MEMBERS else None

    def assign(
        self,
        serial: int,
        island: Island,
        *,
        turn: Turn | None = None,
        elites: int = 0,
        keeps: int = 0,
        gives: int = 0,
        hands_over: bool = False,
        takes_all: bool = False,
    ) -> Assignment:
        """A job in which the island first takes what has come for it."""
        parcels = self.exchange.take_parcels(island, even_early=takes_all)
        if island.saved_parcels:
            parcels.append(self.group.saved_parcel(island.saved_parcels.pop(0)))
        migrants = self.exchange.take_migrants(island)
        job = Job(
            serial=serial,
            shard=self.number,
            island=island.number,
            start=island.start,
            parcels=[parcel.name for parcel in parcels],
            migrants=[migrant.name for migrant in migrants],
            thins=island.must_thin,
            keeps=keeps,
            gives=gives,
            hands_over=hands_over,
            elites=elites,
        )
        request = self.group.request(
            replace(job, work=turn.work) if turn else job, parcels, migrants, island.first_tour
        )
        island.start, island.first_tour, island.must_thin = None, None, False
        return Assignment(request, migrants)

    def advance(self, island: Island, assignment: Assignment, report: Report, elites: list[Elite]) -> list[Island]:
        """Take an island's report. Returns the islands that may have waited for it."""
        island.progress = report.progress
        island.is_building = report.is_building
        if assignment.request.job.hands_over:
            return []
        if report.is_finished:
            return self.exchange.leave(island)
        if assignment.receivers is None or report.is_cut_short:
            return []
        return self.exchange.post(island, assignment.receivers, report.parcels, elites)

    def _found(self, island: Island, islands: int) -> None:
        total, left = self.group.stage.members, self.pacer.seconds_left()
        island.start = IslandStart(
            islands=islands,
            members=total and max(2, total // islands + (island.number < total % islands)),
            seconds=None if left is None else left / island.sharers,
            progress=island.progress,
            tour=None if island.first_tour is None else island.first_tour.name,
        )

    def _pool_share(self) -> int:
        """How many tours a finalist reports, so that together they make the next pool."""
        cut, tuning = self.group.cut, self._tuning
        if not (cut.is_whole and self.group.deals):
            return 1
        size = min(tuning.pool_tours, tuning.pool_cities / len(cut.tour))
        return math.ceil(size / min(tuning.finalists, len(self.exchange.islands)))

    def _is_among_first(self, island: Island, count: int) -> bool:
        return island in self.exchange.islands[:count]
