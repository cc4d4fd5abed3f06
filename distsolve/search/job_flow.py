"""Keeping the workers busy: giving them jobs, and taking their reports."""

import contextlib
from collections.abc import Iterator

from distsolve.runs.telemetry_rows import TAKING_UP
from distsolve.search import journal
from distsolve.search.budgets.budget import Budget
from distsolve.search.context import Context
from distsolve.search.dispatcher import Answer, Loss
from distsolve.search.exchange import Island
from distsolve.search.faults import FaultPolicy
from distsolve.search.island_group import Assignment, InvalidResultError, IslandGroup
from distsolve.search.islands import Islands
from distsolve.search.jobs import Report, Skipped
from distsolve.search.shards import Shards

POLL_SECONDS = 0.1


class JobFlow:
    """The jobs of one wave. Its work for each report is the same on a cluster of any size."""

    def __init__(self, context: Context, budget: Budget, shards: Shards, faults: FaultPolicy) -> None:
        self._context = context
        self._dispatcher = context.dispatcher
        self._placement = context.placement
        self._budget = budget
        self._shards = shards
        self._faults = faults
        self.is_stopping = False
        """Once this is set, the only jobs are copies for the saved population."""

    def give_jobs(self) -> None:
        """Give each worker as many jobs as it may have, for its islands that are least far on and need not wait."""
        for worker in self._placement.take_woken():
            for group, island in self._idle_islands(worker):
                for assignment in self._next_jobs(group, island):
                    self._dispatcher.send(assignment)

    def take_answers(self, timeout: float) -> bool:
        """Wait at most this long. Returns whether there were any."""
        has_heard = False
        for worker, news in self._dispatcher.collect(timeout):
            has_heard = True
            self._placement.note_answer(worker)
            if isinstance(news, Loss):
                self._faults.lose_worker(news)
            elif not news.assignment.island.is_live or isinstance(news.outcome, Skipped):
                continue
            elif isinstance(news.outcome, Report):
                try:
                    self._take_report(news)
                except InvalidResultError as error:
                    self._faults.reject(news.assignment, error)
            else:
                self._faults.take_failure(news, may_retry=not self.is_stopping or self._context.saver.is_saving)
        return has_heard

    def _idle_islands(self, worker: int) -> Iterator[tuple[IslandGroup, Island]]:
        """Each in turn, for as long as the worker has room for a job."""
        group, islands = self._placement.on(worker)
        for island in sorted(islands, key=lambda each: (each.epoch, each.progress)):
            jobs = self._dispatcher.jobs_of(worker)
            if group is None or len(jobs) >= self._budget.jobs_for_each_worker:
                return
            if all(job.island is not island for job in jobs) and (self.is_stopping or not group.must_wait(island)):
                yield group, island

    def _next_jobs(self, group: IslandGroup, island: Island) -> list[Assignment]:
        if copying := self._context.saver.copying_job(island):
            return [copying]
        if self.is_stopping:
            return []
        may_move = isinstance(group, Islands) and group.pacer.may_move_from(island.worker)
        if may_move and self._budget.has_time_to_move() and self._placement.heir_of(island.worker) is not None:
            assert isinstance(group, Islands)
            return [group.handing_over_job(island)]
        return group.next_jobs(island)

    def _take_report(self, answer: Answer) -> None:
        assignment, report, row = answer
        group, island, request = assignment.group, assignment.island, assignment.request
        assert row is not None
        resources, log = self._context.resources, self._dispatcher.log
        with resources.timeline.doing(TAKING_UP, group.number) if report.elites else contextlib.nullcontext():
            elites = group.take(request, report, self._context.tours)
        resources.journal.add(journal.of_job(request.job, report))
        log.taken(row, request.parcels, assignment.migrants)
        if elites:
            self._shards.has_news = True
            log.state(row, elites[0], report, group.members if group.deals else None)
        self._dispatcher.release(request.parcels)
        self._context.saver.take(island, request, report)
        self._placement.wake(group.advance(assignment, report, elites))
        if request.job.hands_over and isinstance(group, Islands):
            self._move(group, island, report)
        elif not island.is_live:
            self._placement.dismiss(island)
            if group.is_over:
                self._budget.note_finished(group)
                self._shards.close(group)

    def _move(self, group: Islands, island: Island, report: Report) -> None:
        heir = self._placement.heir_of(island.worker)
        self._placement.dismiss(island)
        group.move(island, island.worker if heir is None else heir, report.parcels)
        self._placement.host(group, [island])
