"""A host for populations, which stay with it between requests. It runs in a thread or in a Ray actor."""

import itertools
import time
from dataclasses import dataclass, field, replace

import numpy as np

from distsolve.algorithms.partition_crossover import partition_crossover
from distsolve.algorithms.protocol import Algorithm, Task
from distsolve.kernels.arrays import Ints
from distsolve.problem.search_problem import Problem
from distsolve.runtime.host.memory import release_free_memory

PopulationKey = tuple[int, int, int]  # round, shard, island
_EXCHANGES_PER_ROUND = 10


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
    serial: int = field(default_factory=itertools.count().__next__)
    """A number that the report repeats, so that a late or repeated report can be recognised."""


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
    seconds: float = 0.0
    """The wall time that the worker spent on it."""


@dataclass
class _Population:
    """A running algorithm, with its problem, first tour and count of steps."""

    algorithm: Algorithm
    problem: Problem
    first_tour: Ints
    steps: int = 0


class Worker:
    """A holder of populations, which advances one of them at each request."""

    def __init__(self) -> None:
        self._populations: dict[PopulationKey, _Population] = {}

    def advance(self, request: Request) -> Report:
        began = time.monotonic()
        report = self._work(request, began)
        if report.finished:
            del self._populations[request.key]
            release_free_memory()
        return replace(report, seconds=time.monotonic() - began)

    def _work(self, request: Request, began: float) -> Report:
        if request.start is not None:
            algorithm_class, task = request.start
            first_tour = task.tour.copy()
            # A worker has one shard at a time, so anything else that is here was given up.
            given_up = [key for key in self._populations if key == request.key or key[:2] != request.key[:2]]
            for key in given_up:
                del self._populations[key]
            if given_up:
                release_free_memory()
            self._populations[request.key] = _Population(algorithm_class(task), task.problem, first_tour)
        population = self._populations[request.key]
        algorithm, problem = population.algorithm, population.problem
        for migrant in request.migrants:
            algorithm.receive(migrant.copy())

        def progress() -> float:
            if request.window is None:
                return population.steps / max(1, algorithm.steps)
            return (request.window.elapsed + time.monotonic() - began) / request.window.total

        def epoch() -> int:
            return population.steps // request.interval if request.interval else int(progress() * _EXCHANGES_PER_ROUND)

        first_epoch, at_exchange = epoch(), False
        while not algorithm.finished and (so_far := progress()) < 1.0:
            algorithm.step(so_far)
            population.steps += 1
            at_exchange = request.exchanges and epoch() != first_epoch
            if at_exchange or time.monotonic() - began >= request.seconds:
                break
        finished = algorithm.finished or progress() >= 1.0
        elites = [np.array(tour) for tour in algorithm.elites(request.elites)]
        if finished and request.recombines and elites and all(map(problem.is_tour, elites)):
            best = population.first_tour
            for elite in elites:
                best = partition_crossover(problem, elite.astype(np.int32), best)
            elites = [best]
        state = {str(name): float(value) for name, value in algorithm.state().items()}
        length = problem.length(elites[0]) if elites and problem.is_tour(elites[0]) else 0
        return Report(request.serial, elites, length, population.steps, state, at_exchange, finished)
