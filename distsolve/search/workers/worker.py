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
from distsolve.search.jobs import TICKS, Counted, Report, Request, Skipped, Timed
from distsolve.search.workers.dealing import LocalParcels, copy_members, drop_longest, give_members, take_members
from distsolve.search.workers.holdings import holdings
from distsolve.search.workers.stepping import Stepper

_FEW_CITIES = 20_000
# Measuring what a worker holds takes at most this share of its time.
_SHARE_FOR_HOLDINGS = 0.002


class _Island:
    """A running algorithm, with its problem and its steps."""

    def __init__(self, request: Request, shared: dict[object, Any], parcels: LocalParcels) -> None:
        job, inputs = request.job, request.inputs
        assert job.start is not None and inputs is not None and inputs.shared.problem is not None
        start, self.problem = job.start, inputs.shared.problem
        # While this is held, an actor gives its further islands the same problem.
        self.shared_problem = inputs.shared
        self._parcels = parcels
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
            _is_sharded=inputs.is_sharded,
            _pool=inputs.pool,
            _tables=inputs.shared.tables,
            _shared=shared,
            _phases=self._phases,
        )
        self._algorithm = inputs.recipe.algorithm(task)
        self._stepper = Stepper(self._algorithm, start.progress, counts_work=inputs.recipe.counts_work)
        # All of this counts as set-up.
        self._phases.take()

    def do(self, request: Request, began: float, is_cut_short: Callable[[], bool]) -> Report:
        algorithm, stepper, job = self._algorithm, self._stepper, request.job
        with self._phases.timing(EXCHANGING):
            self._take(request)
        stepping_began, work_before = time.monotonic(), stepper.work
        work = stepper.do(job.work, began, is_cut_short)
        search_seconds = time.monotonic() - stepping_began
        ends_itself = algorithm.finished and not job.is_filler
        is_finished = job.is_last or job.hands_over or ends_itself or stepper.progress >= 1
        # An island that ends sooner than the coordinator expects may not have been asked for its tour.
        is_out_of_steps = isinstance(work, Counted) and work.until < 1 <= stepper.progress
        elites = max(job.elites, ends_itself, is_out_of_steps)
        with self._phases.timing(EXCHANGING):
            tours = [np.array(tour) for tour in algorithm.elites(elites)] if elites else []
        report = Report(
            ticket=request.ticket,
            work=work,
            progress=stepper.progress,
            steps=stepper.steps,
            is_finished=is_finished,
            is_cut_short=is_cut_short(),
            elites=tours,
            state={str(name): float(value) for name, value in algorithm.state().items()} if elites else {},
            search_seconds=search_seconds,
            work_done=stepper.work - work_before,
        )
        return replace(self._with_members(report, request), phases=self._phases.take())

    def _take(self, request: Request) -> None:
        algorithm = self._algorithm
        for migrant in request.migrants:
            algorithm.receive(migrant.copy())
        if isinstance(algorithm, DealingAlgorithm):
            take_members(algorithm, self.problem, request, self._parcels)
            if request.job.thins or request.job.keeps:
                drop_longest(algorithm, self.problem, request.job)

    def _with_members(self, report: Report, request: Request) -> Report:
        """The report, with the members that the island gives or copies."""
        algorithm, job = self._algorithm, request.job
        if not isinstance(algorithm, DealingAlgorithm):
            return report
        gives = job.hands_over or (job.gives and not (report.is_finished or report.is_cut_short))
        with self._phases.timing(EXCHANGING):
            parcels = (
                give_members(algorithm, request, self.problem.size, self._generator, self._parcels) if gives else []
            )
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
        self._parcels: LocalParcels = {}
        self._arrivals: dict[int, float] = {}
        self._latest_ticket = -1
        self._cut_ticket = -1
        self._filler_ticket = -1
        """A filler with this ticket follows a job whose island can go on."""
        self._next_holdings = 0.0

    def note_arrival(self, request: Request, at: float) -> None:
        """A job came at this time, and has all that it needs. Called from any thread, before `advance`."""
        self._arrivals[request.ticket] = at
        self._latest_ticket = max(self._latest_ticket, request.ticket)

    def cut_short(self, ticket: int) -> None:
        """End the jobs up to this one after their current step. Called from any thread, perhaps before they come."""
        self._cut_ticket = max(self._cut_ticket, ticket)

    def advance(self, request: Request | Callable[[], Any]) -> Any:
        """Do a job of the search, or else call a function that needs no island."""
        return self._take_job(request) if isinstance(request, Request) else request()

    def _take_job(self, request: Request) -> Report | Skipped:
        job, ticket = request.job, request.ticket
        arrived = self._arrivals.pop(ticket)
        if not (job.is_filler and isinstance(job.work, Timed)):
            report = self._do(request, arrived, lambda: self._cut_ticket >= ticket)
            self._filler_ticket = -1 if report.is_finished else ticket + 1
            return report

        def is_over() -> bool:
            return self._latest_ticket > ticket or self._cut_ticket >= ticket

        if ticket != self._filler_ticket or is_over() or time.monotonic() >= arrived + job.work.seconds:
            return Skipped(ticket)
        return self._do(request, arrived, is_over)

    def _do(self, request: Request, arrived: float, is_cut_short: Callable[[], bool]) -> Report:
        job, began = request.job, time.monotonic()
        busy_before = time.thread_time()
        if job.start is not None:
            if request.visit != self._visit and self._islands:
                self._forget_shard()
            self._visit = request.visit
            self._islands[job.island] = _Island(request, self._shared, self._parcels)
        set_up_seconds = time.monotonic() - began
        report = self._islands[job.island].do(request, arrived, is_cut_short)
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
            seconds=time.monotonic() - began,
            set_up_seconds=set_up_seconds,
            cpu_seconds=time.thread_time() - busy_before,
            memory=memory,
        )

    def _holdings(self, island: _Island) -> dict[str, float] | None:
        if time.monotonic() < self._next_holdings:
            return None
        began, given = time.thread_time(), island.shared_problem
        found = holdings([given.problem, given.tables], [self._islands, self._shared, self._parcels])
        self._next_holdings = time.monotonic() + (time.thread_time() - began) / _SHARE_FOR_HOLDINGS
        return found

    def _forget_shard(self) -> None:
        self._islands = {}
        self._shared = {}
        self._parcels = {}
        release_free_memory()
