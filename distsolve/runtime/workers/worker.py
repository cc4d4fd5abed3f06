"""A host for populations, which stay with it between requests. It runs in a thread or in a Ray actor."""

import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from distsolve.algorithms.partition_crossover import partition_crossover
from distsolve.algorithms.protocol import Algorithm, DealingAlgorithm, Task
from distsolve.kernels.arrays import Ints
from distsolve.runtime.host.memory import release_free_memory
from distsolve.runtime.model.parcels import Deal, Dealt, Parcel
from distsolve.runtime.workers.dealing import give_members, take_members

PopulationKey = tuple[int, int, int]  # round, shard, island
_EXCHANGES_PER_ROUND = 10
_FEW_CITIES = 20_000


@dataclass(frozen=True)
class Window:
    """A population's run time: the wall seconds elapsed, and in all.

    The times are relative, since the nodes' clocks may differ.
    """

    elapsed: float
    total: float


@dataclass(frozen=True)
class Request:
    """A request that a worker advance one population for a slice of time."""

    key: PopulationKey
    seconds: float
    """Report after about this long, wherever the population has got to."""
    window: Window | None = None
    """None if the work is fixed."""
    start: tuple[type[Algorithm], Task] | None = None
    migrants: list[Ints] = field(default_factory=list)
    elites: int = 1
    exchanges: bool = False
    """Whether to report at each exchange: every `interval` steps, or else ten times in its run time."""
    interval: int | None = None
    recombines: bool = False
    """Whether to fold the last elites and the starting tour into one, which spares the coordinator that work."""
    deal: Deal | None = None
    wants_elites: bool = True
    """If not, they come only with the last report. Finding them costs a few passes over the tour."""
    serial: int = field(default_factory=itertools.count().__next__)
    """A number that the report repeats, so that a late or repeated report can be recognised."""

    @property
    def parcels(self) -> Sequence[Parcel]:
        """Those that the island is to take."""
        return self.deal.take if self.deal else ()


@dataclass(frozen=True)
class Report:
    """A worker's answer to a Request: the population's elites and state."""

    serial: int
    elites: list[Ints]
    length: int
    """The first elite's length, as the worker gives it. It is for the trace, and is not trusted."""
    steps: int
    state: dict[str, float]
    at_exchange: bool
    finished: bool
    dealt: Dealt | None = None
    seconds: float = 0.0
    """The wall time that the worker spent on it."""

    @property
    def parcels(self) -> Sequence[Parcel]:
        """Those that the island gave."""
        return self.dealt.given if self.dealt else ()


class _Population:
    """A running algorithm, with its problem, first tour and count of steps."""

    def __init__(self, algorithm_class: type[Algorithm], task: Task) -> None:
        self._problem, self._first_tour, self._steps = task.problem, task.tour.copy(), 0
        self._generator = task.random
        self._algorithm = algorithm_class(task)

    def advance(self, request: Request, began: float) -> Report:
        algorithm, deal, dealt = self._algorithm, request.deal, None
        for migrant in request.migrants:
            algorithm.receive(migrant.copy())
        if deal is not None and isinstance(algorithm, DealingAlgorithm):
            take_members(algorithm, self._problem, deal)
            at_exchange, finished = (False, True) if deal.hands_over else self._take_steps(request, began)
            dealt = give_members(algorithm, deal, self._generator)
        else:
            at_exchange, finished = self._take_steps(request, began)
        if not (finished or at_exchange or request.wants_elites):
            return Report(request.serial, [], 0, self._steps, {}, at_exchange, finished, dealt)
        elites = self._elites(request.elites, recombine=finished and request.recombines)
        state = {str(name): float(value) for name, value in algorithm.state().items()}
        if deal is not None and isinstance(algorithm, DealingAlgorithm):
            # The coordinator's count is a report behind, and so 0 in the first.
            state = {"whole_population": float(deal.whole_population or len(algorithm.members()))} | state
        length = self._problem.length(elites[0]) if elites and self._problem.is_tour(elites[0]) else 0
        return Report(request.serial, elites, length, self._steps, state, at_exchange, finished, dealt)

    def _take_steps(self, request: Request, began: float) -> tuple[bool, bool]:
        """Work for one slice. Returns whether it ended at an exchange, and whether the population has finished."""
        algorithm = self._algorithm

        def progress() -> float:
            if request.window is None:
                return self._steps / max(1, algorithm.steps)
            return (request.window.elapsed + time.monotonic() - began) / request.window.total

        def epoch() -> int:
            return self._steps // request.interval if request.interval else int(progress() * _EXCHANGES_PER_ROUND)

        first_epoch, at_exchange = epoch(), False
        while not algorithm.finished and (so_far := progress()) < 1.0:
            algorithm.step(so_far)
            self._steps += 1
            at_exchange = request.exchanges and epoch() != first_epoch
            if at_exchange or time.monotonic() - began >= request.seconds:
                break
        return at_exchange, algorithm.finished or progress() >= 1.0

    def _elites(self, count: int, *, recombine: bool) -> list[Ints]:
        elites = [np.array(tour) for tour in self._algorithm.elites(count)]
        if not (recombine and elites and all(map(self._problem.is_tour, elites))):
            return elites
        best = self._first_tour
        for elite in elites:
            best = partition_crossover(self._problem, elite.astype(np.int32), best)
        return [best]


class Worker:
    """A holder of populations, which advances one of them at each request."""

    def __init__(self) -> None:
        self._populations: dict[PopulationKey, _Population] = {}

    def advance(self, request: Request) -> Report:
        began = time.monotonic()
        if request.start is not None:
            self._forget_given_up(request.key)
            self._populations[request.key] = _Population(*request.start)
        report = self._populations[request.key].advance(request, began)
        if report.finished:
            del self._populations[request.key]
        # Setting up, dealing and recombining leave holes in the heap of a population that is held for long.
        if report.finished or (request.deal is not None and report.elites and len(report.elites[0]) > _FEW_CITIES):
            release_free_memory()
        return replace(report, seconds=time.monotonic() - began)

    def _forget_given_up(self, starting: PopulationKey) -> None:
        """A worker has one shard at a time, so anything else that is here was given up."""
        given_up = [key for key in self._populations if key == starting or key[:2] != starting[:2]]
        for key in given_up:
            del self._populations[key]
        if given_up:
            release_free_memory()
