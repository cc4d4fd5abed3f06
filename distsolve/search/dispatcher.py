"""Sending jobs to workers, and matching the answers to them."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from distsolve.algorithms.registry import name_of
from distsolve.runs.telemetry_rows import JobRow
from distsolve.search.executor import Executor, Finished
from distsolve.search.island_group import Assignment
from distsolve.search.job_log import JobLog
from distsolve.search.jobs import Delayed, Parcel, Report, Skipped
from distsolve.search.timeline import Timeline
from distsolve.search.worker_news import Lost


class Answer(NamedTuple):
    """How a job ended."""

    assignment: Assignment
    outcome: Any
    """A Report, Delayed, Skipped, or the error that the worker raised."""
    row: JobRow | None
    """For a Report, its job in the trace."""


class Loss(NamedTuple):
    """A worker that is lost, with the jobs that it had."""

    news: Lost
    assignments: Sequence[Assignment]


class Dispatcher:
    """The record of each worker's jobs, and of the parcels in the object store."""

    def __init__(self, executor: Executor, timeline: Timeline) -> None:
        self.executor = executor
        self.serials = itertools.count()
        self.queues: dict[int, deque[Assignment]] = {}
        """The unanswered jobs of each worker that has any, in the order of sending."""
        self.log = JobLog(timeline)
        self._clock = timeline.clock
        self._tickets = itertools.count()
        self._in_store: set[str] = set()

    @property
    def awaited(self) -> list[Assignment]:
        """The unanswered jobs whose islands still count."""
        return [each for queue in self.queues.values() for each in queue if each.island.is_live]

    def jobs_of(self, worker: int) -> list[Assignment]:
        """A worker's unanswered jobs, but for the fillers."""
        return [each for each in self.queues.get(worker, ()) if not each.request.job.is_filler]

    def send(self, assignment: Assignment) -> None:
        group, worker = assignment.group, assignment.island.worker
        request = replace(assignment.request, ticket=next(self._tickets))
        self.queues.setdefault(worker, deque()).append(assignment._replace(request=request))
        node = self.executor.address_of(worker)
        algorithm = name_of(group.recipe_of(request.job.island).algorithm)
        sent_at = self._clock()
        size = self.executor.submit(worker, request)
        self.log.sent(worker, node, request.job, algorithm, len(group.cut.tour), size, sent_at)

    def collect(self, timeout: float) -> Iterator[tuple[int, Answer | Loss]]:
        """Wait at most this long for news, and give each with its worker."""
        for news in self.executor.collect(timeout):
            if (taken := self.take(news)) is not None:
                yield news.worker, taken

    def take(self, news: Finished | Lost) -> Answer | Loss | None:
        """Match news to its jobs. A late or repeated report has none."""
        if isinstance(news, Lost):
            return Loss(news, self._give_up(news.worker, "lost"))
        if queue := self.queues.get(news.worker):
            ticket = queue[0].request.ticket
            if getattr(news.outcome, "ticket", ticket) == ticket:
                return self._answer(news)
        return None

    def cut_short(self, workers: Iterable[int] | None = None) -> None:
        """Have these workers, or all, report on their jobs after their current step."""
        for worker in self.queues if workers is None else self.queues.keys() & set(workers):
            self.executor.cut_short(worker, self.queues[worker][-1].request.ticket)

    def release(self, parcels: Sequence[Parcel] | None = None) -> None:
        """Free these parcels in the object store, or all."""
        names = sorted(self._in_store) if parcels is None else [each.name for each in parcels if each.is_in_store]
        self._in_store.difference_update(names)
        self.executor.release(names)

    def close(self) -> None:
        self.cut_short()
        for worker in list(self.queues):
            self._give_up(worker, "abandoned")

    def _answer(self, news: Finished) -> Answer:
        worker, outcome, row = news.worker, news.outcome, None
        assignment = self.queues[worker].popleft()
        if not self.queues[worker]:
            del self.queues[worker]
        if isinstance(outcome, Report):
            row = self.log.reported(worker, outcome, news.at, news.size)
            self._in_store.update(each.name for each in outcome.parcels if each.is_in_store)
        elif isinstance(outcome, Skipped):
            self.log.skipped(worker)
        else:
            self.log.ended_badly(worker, "delayed" if isinstance(outcome, Delayed) else "failed")
        return Answer(assignment, outcome, row)

    def _give_up(self, worker: int, outcome: str) -> list[Assignment]:
        assignments = list(self.queues.pop(worker, ()))
        for place in range(len(assignments)):
            if place:
                self.log.skipped(worker)
            else:
                self.log.ended_badly(worker, outcome)
        return assignments
