"""The islands on one shard, as the coordinator sees them: what to ask next, and what they have found."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from distsolve.algorithms.partition_crossover import partition_crossover
from distsolve.algorithms.protocol import Recipe, Task
from distsolve.errors import SolverError
from distsolve.kernels.arrays import Ints
from distsolve.runs.population_file import SavedShard
from distsolve.runtime.model.migration import Elite, Exchange
from distsolve.runtime.model.parcels import Deal, Parcel
from distsolve.runtime.model.settings import Settings
from distsolve.runtime.planning.schedule import RoundPlan
from distsolve.runtime.search.dealer import Dealer
from distsolve.runtime.workers.worker import Report, Request, Window
from distsolve.sharding.shard import Shard

_SECONDS_BETWEEN_ELITES, _ISLANDS_REPORTING = 1.5, 8
_MOST_ISLANDS_RECOMBINED = 32


@dataclass(eq=False)
class Island:
    """The coordinator's record of one population: its worker, its time and its migrants."""

    number: int
    recipe: Recipe
    worker: int
    opened: float
    seconds: float | None
    started: bool = False
    waiting: bool = False
    """Whether it is held at an exchange until the others get there."""
    finished: bool = False
    recombines: bool = False
    """Whether its worker recombines its elites, as that of a lone island with fixed work does."""
    inbox: list[Elite] = field(default_factory=list)
    unposted: list[Ints] | None = None
    """Its latest elites, not yet checked."""
    claimed_length: int = 0
    deal: Deal | None = None
    """That of its latest request."""
    owes_elites: bool = True
    next_elites: float = 0.0
    """The time from which it is asked for elites again."""


class IslandGroup:
    """The islands that work on one shard, and the best tour that they have found.

    Their tours are checked and accepted ("taken up") only at exchanges and on request, since that costs a pass over the
    shard. When the work is fixed, an exchange takes them from all islands in order, so that the result does not depend
    on timing. When it is timed, no island waits for another.
    """

    def __init__(
        self,
        key: tuple[int, int],
        shard: Shard,
        plan: RoundPlan,
        settings: Settings,
        times: tuple[float, float] | None,
        saved: SavedShard | None = None,
    ) -> None:
        """`times` are now and the closing time, unless the work is fixed. `saved` is a population to go on with."""
        self.key, self.shard = key, shard
        self.opened, self.closes = (times[0] if times else 0.0), (times[1] if times else None)
        self.islands: list[Island] = []
        self._relieved: list[list[Island]] = []
        best = shard.tour if saved is None else saved.best
        self.best = Elite.of(best, shard.problem.length(best))
        self.exchange = Exchange(settings.sharing.topology, settings.sharing.migrants)
        self._recipes, self._allowed_bytes, self._settings = plan.recipes, plan.allowed_bytes, settings
        self.dealer: Dealer | None = None
        """It is there if the islands hold one population between them."""
        if self.closes is not None and plan.deals_members:
            if saved is not None:
                self.opened -= (self.closes - self.opened) * saved.progress / (1 - saved.progress)
            members = (iter(()), 0) if saved is None else (saved.members(), saved.member_count)
            self.dealer = Dealer(shard.problem.size, self.opened, self.closes, *members)

    @property
    def shard_number(self) -> int:
        return self.key[1]

    @property
    def working(self) -> list[Island]:
        """The islands that have not finished."""
        return [island for island in self.islands if not island.finished]

    @property
    def has_vacancy(self) -> bool:
        """Whether members that a stand-in handed over wait for another worker."""
        return self.dealer is not None and self.dealer.vacancies > 0

    @property
    def finished(self) -> bool:
        return not (self.working or self.has_vacancy)

    @property
    def bytes_of_members(self) -> float:
        """What an island's members take, on average; 0 unless they are dealt."""
        return 4 * self.shard.problem.size * self.dealer.members / max(1, len(self.working)) if self.dealer else 0.0

    def thin(self) -> None:
        """Drop the longest members, to free memory."""
        if self.dealer is not None:
            self.dealer.thin()

    def add_island(self, worker: int, now: float, share_of_worker: float = 1.0, recipe: Recipe | None = None) -> None:
        number = len(self.islands)
        recipe = recipe or self._recipes[number % len(self._recipes)]
        seconds = None if self.closes is None else max(self.closes - now, 0.0) * share_of_worker
        # The islands of one population are all equally far on, whenever they joined.
        opened = now if self.dealer is None else self.opened
        self.islands.append(Island(number, recipe, worker, opened, seconds))
        if self.dealer is not None:
            self.dealer.join(number, now, is_actor=worker >= 0)
            self.dealer.vacancies = max(0, self.dealer.vacancies - 1)

    def fill_vacancy(self, worker: int, now: float) -> None:
        """Give a worker the islands that one stand-in had, so that a mix keeps all its algorithms."""
        relieved = self._relieved.pop(0)
        for island in relieved:
            self.add_island(worker, now, 1 / len(relieved), island.recipe)

    def request(self, island: Island, now: float, seconds: float, deal: Deal | None, *, watched: bool) -> Request:
        """Make an island's next request. `watched` asks for reports at the exchanges even from a lone island."""
        sharing = self._settings.sharing
        start = None if island.started else (island.recipe.algorithm, self._task(island))
        window = None if self.closes is None else Window(now - island.opened, max(self.closes - island.opened, 1e-6))
        migrants, island.inbox, island.started = [each.tour for each in island.inbox], [], True
        # Islands that deal their members need no migrants, unless the user asks for them.
        migrates = sharing.topology != "none" and (deal is None or sharing.migration_interval is not None)
        exchanges = watched or (len(self.islands) > 1 and migrates)
        is_alone = self.closes is None and len(self.islands) == 1 and not watched
        island.recombines = is_alone and self._settings.assistance.recombination
        island.deal, island.owes_elites = deal, deal is None or self._wants_elites(island, now + seconds)
        trade = (migrants, sharing.migrants, exchanges, sharing.migration_interval, island.recombines)
        return Request((*self.key, island.number), seconds, window, start, *trade, deal, island.owes_elites)

    def take(self, island: Island, report: Report, now: float) -> None:
        """Take an island's report. Raises InvalidResultError."""
        is_lacking = not report.elites and (island.owes_elites or report.finished)
        if is_lacking or any(tour.shape != self.shard.tour.shape for tour in report.elites):
            raise self._invalid(island)
        island.finished, island.waiting = report.finished, report.at_exchange and not report.finished
        # The islands of a large population end much alike, and recombining them all would overrun the limit.
        is_one_of_many = self.dealer is not None and island.number < len(self.islands) - _MOST_ISLANDS_RECOMBINED
        if report.elites and (report.length < self.best.length or not is_one_of_many):
            island.unposted, island.claimed_length = report.elites, report.length
        if self.dealer is not None and island.deal is not None and report.dealt is not None:
            self.dealer.note(island.number, island.deal, report.dealt, now)
            if island.finished:
                self.dealer.leave(island.number)
            if island.deal.hands_over and all(each.worker != island.worker for each in self.working):
                self._relieved.append([each for each in self.islands if each.worker == island.worker])
                self.dealer.vacancies += len(self._relieved[-1])
        has_handed_over = island.deal is not None and island.deal.hands_over
        if self.closes is not None and (island.waiting or island.finished) and not has_handed_over:
            self._trade([island])
        elif self.closes is None and all(each.waiting or each.finished for each in self.islands):
            self._trade(self.islands)

    def lose(self, island: Island) -> list[Parcel]:
        """Go on without an island. Returns the parcels that were lost with it."""
        island.finished = True
        if self.dealer is None:
            return []
        self.dealer.leave(island.number)
        return self.dealer.take_parcels(island.number)

    def _wants_elites(self, island: Island, reporting: float) -> bool:
        """The islands of one population take turns, so that the driver's load does not grow with their number."""
        if reporting < island.next_elites:
            return False
        assert self.closes is not None
        pause = min(_SECONDS_BETWEEN_ELITES, (self.closes - self.opened) / 20)
        island.next_elites = reporting + pause * max(1.0, len(self.working) / _ISLANDS_REPORTING)
        return True

    def take_up_all(self) -> None:
        """Take up whatever the islands last reported. With fixed work, that is only for a shard that closes."""
        self._trade(self.islands)

    def take_up_news(self) -> None:
        """Take up enough for a preview. Of one population's islands, that is the one with the shortest tour."""
        if self.dealer is None:
            self._trade(self.islands)
        elif unposted := [island for island in self.islands if island.unposted]:
            self._trade([min(unposted, key=lambda island: island.claimed_length)])

    def _trade(self, islands: Sequence[Island]) -> None:
        for island in islands:
            tours, island.unposted = island.unposted, None
            if tours:
                elites = self._verified(island, tours)
                self.exchange.post(island.number, elites)
                for elite in elites:
                    self._absorb(elite, recombine=self._settings.assistance.recombination and not island.recombines)
        for island in islands:
            if island.waiting:
                island.inbox = self.exchange.migrants_for(island.number, len(self.islands))
                island.waiting = False

    def _absorb(self, elite: Elite, *, recombine: bool) -> None:
        """Let an elite improve the shard's best tour."""
        if elite.fingerprint == self.best.fingerprint:
            return
        if recombine:
            child = partition_crossover(self.shard.problem, elite.tour, self.best.tour)
            self.best = Elite.of(child, self.shard.problem.length(child))
            self.exchange.keep([self.best])
        elif elite.length < self.best.length:
            self.best = elite

    def _task(self, island: Island) -> Task:
        generator = np.random.default_rng([self._settings.seed, *self.key, island.number])
        recipe, tour = island.recipe, self.best.tour.copy()
        place = (self.key[0], island.number, len(self.islands), self._allowed_bytes)
        return Task(self.shard.problem, tour, generator, recipe.parameters, recipe.preset, island.seconds, *place)

    def _verified(self, island: Island, tours: list[Ints]) -> list[Elite]:
        problem = self.shard.problem
        if not all(problem.is_tour(tour) for tour in tours):
            raise self._invalid(island)
        return [Elite.of(tour.astype(np.int32), problem.length(tour), island.number) for tour in tours]

    def _invalid(self, island: Island) -> "InvalidResultError":
        return InvalidResultError(
            island,
            f"{island.recipe.algorithm.__name__}.elites must return one or more tours that visit each of "
            f"the {self.shard.problem.size} cities once and keep the fixed edges",
        )


class InvalidResultError(SolverError):
    """An island reported something that is not a valid tour of its shard."""

    def __init__(self, island: Island, message: str) -> None:
        super().__init__(message)
        self.island = island
