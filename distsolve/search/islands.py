"""The islands of one open shard in a live run: what each does next, and what follows from its report."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from distsolve.algorithms.built_in import FEWEST_MEMBERS
from distsolve.search.exchange import BEFORE_ALL_EPOCHS, Exchange, Island
from distsolve.search.island_group import Assignment, IslandGroup, saved_parcel_name
from distsolve.search.jobs import MOST_BYTES_AT_ONCE, Elite, IslandStart, Job, Parcel, Recorded, Report, Timed, Work
from distsolve.search.pacer import Pacer
from distsolve.search.stage import Stage
from distsolve.search.state import Resources
from distsolve.search.tour_keeper import CutShard

_NO_STEPS = Recorded()


class Islands(IslandGroup):
    """A shard's islands, with their exchange and their pacer."""

    def __init__(self, cut: CutShard, stage: Stage, pacer: Pacer, resources: Resources, serials: Iterator[int]) -> None:
        settings = resources.settings
        super().__init__(cut, stage, settings)
        self.pacer = pacer
        seed = [settings.seed, stage.round, cut.number]
        self.exchange = Exchange(settings.sharing, seed, deals=self.deals, in_lockstep=pacer.in_lockstep)
        self.first_count = 0
        """How many islands it began with."""
        self._migrants = settings.sharing.migrants
        self._tuning = resources.tuning
        self._serials = serials
        self._numbers = itertools.count()
        self._on_worker: dict[int, list[Island]] = defaultdict(list)

    @property
    def live_islands(self) -> list[Island]:
        return [island for island in self.exchange.islands if island.is_live]

    @property
    def is_over(self) -> bool:
        return self.exchange.is_over

    @property
    def bytes_of_members(self) -> float:
        """What an island's members take, on average."""
        bytes_per_city = self.recipe_of(0).traits.bytes_per_member_city or 4
        return bytes_per_city * len(self.cut.shard.cities) * self.members / max(1, len(self.live_islands))

    def settle(self, workers: Sequence[int], count: int) -> None:
        """Make the first islands, on these workers in turn, and share out any saved members."""
        self.first_count = count
        islands = [self._join(workers[place % len(workers)]) for place in range(count)]
        for island in islands:
            self._prepare_start(island, count)
        if (saved := self.cut.saved) is not None:
            at_once = max(1, MOST_BYTES_AT_ONCE // len(saved.cities))
            for place, island in enumerate(islands):
                first, stop = (saved.member_count * each // count for each in (place, place + 1))
                starts = range(first, stop, at_once)
                island.saved_parcels = [saved_parcel_name(start, min(start + at_once, stop)) for start in starts]

    def add(self, worker: int) -> Island:
        """Add an island to those that are under way."""
        island = self._join(worker)
        island.first_tour = next(iter(self.result(1).elites), None)
        self._prepare_start(island, len(self.live_islands))
        return island

    def move(self, island: Island, worker: int, parcels: Sequence[Parcel]) -> None:
        """Let an island that has handed over go on with another worker, from its best tour and its members."""
        self._on_worker[island.worker].remove(island)
        self._on_worker[worker].append(island)
        island.worker = worker
        island.first_tour = self.best_of(island.number)
        island.parcels += [(BEFORE_ALL_EPOCHS, parcel) for parcel in parcels]
        self._prepare_start(island, len(self.exchange.islands))

    def lose(self, island: Island) -> list[Island]:
        """Go on without an island. Its parcels go back to their givers. Returns those that may have waited for it."""
        island.is_lost = True
        waiting = self.exchange.leave(island)
        self.lose_members(island.number)
        givers = {each.number: each for each in self.live_islands} if island.parcels else {}
        for _, parcel in island.parcels:
            if parcel.giver in givers:
                givers[parcel.giver].parcels.append((BEFORE_ALL_EPOCHS, parcel))
            elif parcel.giver is not None:
                self.members -= parcel.members
        return waiting

    def has_lost(self, island: int | None) -> bool:
        return all(each.number != island for each in self.exchange.islands)

    def must_wait(self, island: Island) -> bool:
        return self.exchange.must_wait(island)

    def next_jobs(self, island: Island) -> list[Assignment]:
        """A saved population is taken first, a parcel at a time."""
        if len(island.saved_parcels) > 1:
            return [self.assign(island)]
        is_reporting = self._is_among_first(island, self._tuning.reporting_islands)
        turn = self.pacer.turn(island, self._sharers_of(island), is_reporting=is_reporting)
        receivers = self.exchange.receivers_of(island) if turn.ends_epoch else []
        elites = int((is_reporting and turn.is_full) or not self.deals)
        if self.exchange.migrates and receivers:
            elites = self._migrants
        if turn.work.until >= 1 and self._is_among_first(island, self._tuning.finalists):
            elites = max(elites, self._pool_share())
        gives = len(receivers) * self.deals
        assignment = self.assign(island, turn.work, elites=elites, gives=gives, with_census=turn.is_full and gives > 0)
        request = replace(
            assignment.request,
            # The driver has no Ray of its own, so its threads cannot reach the object store.
            for_store=all(each.worker >= 0 for each in receivers),
            stays=[each.worker == island.worker and not self.pacer.may_move_from(each.worker) for each in receivers],
        )
        jobs = [assignment._replace(request=request, receivers=receivers if turn.ends_epoch else None)]
        if turn.filler is not None:
            filler = Job(next(self._serials), self.number, island.number, turn.filler, is_filler=True)
            jobs.append(Assignment(self, island, self.request(filler, (), (), None)))
        return jobs

    def handing_over_job(self, island: Island) -> Assignment:
        """A job in which the island gives up its best tour and all its members, to go on with another worker."""
        return self.assign(island, elites=1, gives=1, hands_over=True)

    def converging_job(self, island: Island) -> Assignment | None:
        """The rest of an island's progress in a moment, with as many members as can converge; None if too few can."""
        tuning = self._tuning
        seconds_each = tuning.converging_effort * len(self.cut.tour)
        seconds = min(tuning.converging_seconds, tuning.converging_members * seconds_each)
        keeps = round(seconds / seconds_each)
        if keeps < FEWEST_MEMBERS:
            return None
        return self.assign(island, Timed(island.progress, 1.0, seconds), elites=1, keeps=keeps)

    def assign(
        self,
        island: Island,
        work: Work = _NO_STEPS,
        *,
        elites: int = 0,
        keeps: int = 0,
        gives: int = 0,
        with_census: bool = False,
        hands_over: bool = False,
        takes_all: bool = False,
    ) -> Assignment:
        """A job in which the island first takes what has come for it."""
        parcels = self.exchange.take_parcels(island, even_early=takes_all)
        if island.saved_parcels:
            parcels.append(self.saved_parcel(island.saved_parcels.pop(0)))
        migrants = self.exchange.take_migrants(island)
        job = Job(
            serial=next(self._serials),
            shard=self.number,
            island=island.number,
            work=work,
            start=island.start,
            parcels=[parcel.name for parcel in parcels],
            migrants=[migrant.name for migrant in migrants],
            thins=island.must_thin,
            keeps=keeps,
            gives=gives,
            with_census=with_census,
            hands_over=hands_over,
            elites=elites,
        )
        request = self.request(job, parcels, migrants, island.first_tour)
        island.start = island.first_tour = None
        island.must_thin = False
        return Assignment(self, island, request, migrants)

    def advance(self, assignment: Assignment, report: Report, elites: list[Elite]) -> list[Island]:
        island = assignment.island
        if assignment.request.job.is_filler:
            return []
        island.progress = report.progress
        island.is_building = report.is_building
        if assignment.request.job.hands_over:
            return []
        if report.is_finished:
            return self.exchange.leave(island)
        if assignment.receivers is None or report.is_cut_short:
            return []
        return self.exchange.post(island, assignment.receivers, report.parcels, elites)

    def _join(self, worker: int) -> Island:
        progress, epoch = self.pacer.place()
        island = Island(next(self._numbers), worker, progress=progress, epoch=max(epoch, self.exchange.latest_epoch))
        self.exchange.join(island)
        self._on_worker[worker].append(island)
        return island

    def _sharers_of(self, island: Island) -> list[Island]:
        return [each for each in self._on_worker[island.worker] if each.is_live]

    def _prepare_start(self, island: Island, islands: int) -> None:
        total = self.stage.members
        share = total and max(2, total // islands + (island.number < total % islands))
        island.start = IslandStart(
            islands=islands,
            members=share or self.pacer.members_of(self.recipe_of(island.number)),
            seconds=self.pacer.seconds_for_each(len(self._sharers_of(island))),
            progress=island.progress,
            tour=None if island.first_tour is None else island.first_tour.name,
        )

    def _pool_share(self) -> int:
        """How many tours a finalist reports, so that together they make the next pool."""
        if not (self.cut.is_whole and self.deals):
            return 1
        size = min(self._tuning.pool_tours, self._tuning.pool_cities / len(self.cut.tour))
        return math.ceil(size / min(self._tuning.finalists, len(self.exchange.islands)))

    def _is_among_first(self, island: Island, count: int) -> bool:
        return island in self.exchange.islands[:count]
