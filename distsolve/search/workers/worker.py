"""A host for islands, which stay with it between jobs. It runs in a thread or in a Ray actor."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from distsolve.algorithms.phases import EXCHANGING, SAVING, PhaseClock
from distsolve.algorithms.protocol import DealingAlgorithm, Task
from distsolve.host.memory import release_free_memory
from distsolve.kernels.packing import unpacked
from distsolve.search.jobs import TICKS, Counted, Report, Request
from distsolve.search.workers.dealing import copy_members, drop_longest, give_members, take_members
from distsolve.search.workers.holdings import holdings
from distsolve.search.workers.stepping import Stepper

_FEW_CITIES = 20_000
# Measuring what a worker holds takes at most this share of its time.
_SHARE_FOR_HOLDINGS = 0.002


class _Island:
    """A running algorithm, with its problem and its steps."""

    def __init__(self, request: Request, shared: dict[object, Any]) -> None:
        job, inputs = request.job, request.inputs
        assert job.start is not None and inputs is not None and inputs.shared.problem is not None
        start, self.problem = job.start, inputs.shared.problem
        # While this is held, an actor gives its further islands the same problem.
        self.shared_problem = inputs.shared
        self._phases = PhaseClock()
        # A resumed island must not build the members that it built before.
        place = [inputs.round, job.shard, job.island, int(start.progress * TICKS)]
        self._generator = np.random.default_rng([inputs.seed, *place])
        tour = unpacked(inputs.tour, self.problem.size)
        assert tour is not None
        task = Task(
            problem=self.problem,
            tour=tour,
            random=self._generator,
            parameters=inputs.recipe.parameters,
            preset=inputs.recipe.preset,
            seconds=start.seconds,
            round=inputs.round,
            island=job.island,
            islands=start.islands,
            memory_bytes=inputs.memory_bytes,
            _pool=inputs.pool,
            _tables=inputs.shared.tables,
            _shared=shared,
            _phases=self._phases,
        )
        self._algorithm = inputs.recipe.algorithm(task)
        self._stepper = Stepper(self._algorithm, start.progress)
        # All of this counts as set-up.
        self._phases.take()

    def do(self, request: Request, began: float, is_cut_short: Callable[[], bool]) -> Report:
        algorithm, stepper, job = self._algorithm, self._stepper, request.job
        with self._phases.timing(EXCHANGING):
            self._take(request)
        stepping_began = time.monotonic()
        work = stepper.do(job.work, began, is_cut_short)
        search_seconds = time.monotonic() - stepping_began
        is_finished = job.is_last or job.hands_over or algorithm.finished or stepper.progress >= 1
        # An island that ends sooner than the coordinator expects may not have been asked for its tour.
        is_out_of_steps = isinstance(work, Counted) and work.until < 1 <= stepper.progress
        elites = max(job.elites, algorithm.finished, is_out_of_steps)
        with self._phases.timing(EXCHANGING):
            tours = [np.array(tour) for tour in algorithm.elites(elites)] if elites else []
        report = Report(
            serial=job.serial,
            work=work,
            progress=stepper.progress,
            steps=stepper.steps,
            is_finished=is_finished,
            is_cut_short=is_cut_short(),
            elites=tours,
            state={str(name): float(value) for name, value in algorithm.state().items()} if elites else {},
            search_seconds=search_seconds,
        )
        return replace(self._with_members(report, request), phases=self._phases.take())

    def _take(self, request: Request) -> None:
        algorithm = self._algorithm
        for migrant in request.migrants:
            algorithm.receive(migrant.copy())
        if isinstance(algorithm, DealingAlgorithm):
            take_members(algorithm, self.problem, request.parcels, request.job.island)
            if request.job.thins or request.job.keeps:
                drop_longest(algorithm, self.problem, request.job)

    def _with_members(self, report: Report, request: Request) -> Report:
        """The report, with the members that the island gives or copies."""
        algorithm, job = self._algorithm, request.job
        if not isinstance(algorithm, DealingAlgorithm):
            return report
        gives = job.hands_over or (job.gives and not (report.is_finished or report.is_cut_short))
        with self._phases.timing(EXCHANGING):
            parcels = give_members(algorithm, job, self.problem.size, self._generator) if gives else []
        with self._phases.timing(SAVING):
            copies = copy_members(algorithm, *request.copies) if request.copies else []
        members = len(algorithm.members())
        return replace(report, parcels=parcels, copies=copies, members=members, is_building=algorithm.is_building)


class Worker:
    """A holder of the islands of one shard, which does a job of one of them at each request."""

    def __init__(self) -> None:
        self._visit = ""
        self._islands: dict[int, _Island] = {}
        self._shared: dict[object, Any] = {}
        self._cut_serial = -1
        self._next_holdings = 0.0

    def advance(self, request: Request, began: float | None = None) -> Report:
        """Do a job. `began` is when it arrived, on the monotonic clock."""
        job, arrived = request.job, time.monotonic()
        busy_before = time.thread_time()
        if job.start is not None:
            if request.visit != self._visit and self._islands:
                self._forget_shard()
            self._visit = request.visit
            self._islands[job.island] = _Island(request, self._shared)
        set_up_seconds = time.monotonic() - arrived
        report = self._islands[job.island].do(request, began or arrived, lambda: self._cut_serial == job.serial)
        # Setting up, dealing and thinning leave holes in the heap of a population that is held for long.
        leaves_holes = bool(job.start or job.thins or report.parcels or report.copies or report.elites)
        if leaves_holes and report.members and self._islands[job.island].problem.size > _FEW_CITIES:
            release_free_memory()
        memory = self._holdings(self._islands[job.island])
        if report.is_finished:
            del self._islands[job.island]
            if not self._islands:
                self._forget_shard()
        return replace(
            report,
            seconds=time.monotonic() - arrived,
            set_up_seconds=set_up_seconds,
            cpu_seconds=time.thread_time() - busy_before,
            memory=memory,
        )

    def cut_short(self, serial: int) -> None:
        """End this job after its current step. It is called from another thread, and may come before the job."""
        self._cut_serial = serial

    def _holdings(self, island: _Island) -> dict[str, float] | None:
        if time.monotonic() < self._next_holdings:
            return None
        began, given = time.thread_time(), island.shared_problem
        found = holdings([given.problem, given.tables], [self._islands, self._shared])
        self._next_holdings = time.monotonic() + (time.thread_time() - began) / _SHARE_FOR_HOLDINGS
        return found

    def _forget_shard(self) -> None:
        self._islands = {}
        self._shared = {}
        release_free_memory()
