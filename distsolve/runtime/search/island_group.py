"""The islands on one shard, as the coordinator sees them: what to ask next, and what they have found."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from distsolve.algorithms.partition_crossover import partition_crossover
from distsolve.algorithms.protocol import Recipe, Task
from distsolve.errors import SolverError
from distsolve.kernels.arrays import Ints
from distsolve.runtime.model.migration import Elite, Exchange
from distsolve.runtime.model.settings import Settings
from distsolve.runtime.planning.schedule import RoundPlan
from distsolve.runtime.workers.worker import Report, Request, Window
from distsolve.sharding.shard import Shard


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


class IslandGroup:
    """The islands that work on one shard, and the best tour that they have found.

    Their tours are checked and accepted ("taken up") only at exchanges and on request, since that costs a pass over the
    shard. When the work is fixed, an exchange takes them from all islands in order, so that the result does not depend
    on timing. When it is timed, no island waits for another.
    """

    def __init__(
        self, key: tuple[int, int], shard: Shard, plan: RoundPlan, settings: Settings, closes: float | None
    ) -> None:
        self.key, self.shard, self.closes = key, shard, closes
        self.islands: list[Island] = []
        self.best = Elite.of(shard.tour, shard.problem.length(shard.tour))
        self.exchange = Exchange(settings.sharing.topology, settings.sharing.migrants)
        self._recipes, self._allowed_bytes, self._settings = plan.recipes, plan.allowed_bytes, settings

    @property
    def shard_number(self) -> int:
        return self.key[1]

    @property
    def finished(self) -> bool:
        return all(island.finished for island in self.islands)

    def add_island(self, worker: int, now: float, share_of_worker: float = 1.0) -> None:
        number = len(self.islands)
        seconds = None if self.closes is None else max(self.closes - now, 0.0) * share_of_worker
        self.islands.append(Island(number, self._recipes[number % len(self._recipes)], worker, now, seconds))

    def request(self, island: Island, now: float, seconds: float, *, watched: bool) -> Request:
        """Make an island's next request. `watched` asks for reports at the exchanges even from a lone island."""
        sharing = self._settings.sharing
        start = None if island.started else (island.recipe.algorithm, self._task(island))
        window = None if self.closes is None else Window(now - island.opened, max(self.closes - island.opened, 1e-6))
        migrants, island.inbox, island.started = [each.tour for each in island.inbox], [], True
        exchanges = watched or (len(self.islands) > 1 and sharing.topology != "none")
        is_alone = self.closes is None and len(self.islands) == 1 and not watched
        island.recombines = is_alone and self._settings.assistance.recombination
        trade = (migrants, sharing.migrants, exchanges, sharing.migration_interval, island.recombines)
        return Request((*self.key, island.number), seconds, window, start, *trade)

    def take(self, island: Island, report: Report) -> None:
        if not report.elites or any(tour.shape != self.shard.tour.shape for tour in report.elites):
            raise self._invalid(island)
        island.unposted, island.finished = report.elites, report.finished
        island.waiting = report.at_exchange and not report.finished
        if self.closes is not None and (island.waiting or island.finished):
            self._trade([island])
        elif self.closes is None and all(each.waiting or each.finished for each in self.islands):
            self._trade(self.islands)

    def take_up_all(self) -> None:
        """Take up whatever the islands last reported. With fixed work, that is only for a shard that closes."""
        self._trade(self.islands)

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
