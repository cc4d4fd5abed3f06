"""Sending jobs to workers, and matching the answers to them."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, NoReturn

from distsolve.algorithms.built_in import Recipe
from distsolve.algorithms.registry import name_of
from distsolve.errors import InputError, SolverError
from distsolve.runs import telemetry_rows as rows
from distsolve.search.executor import Executor
from distsolve.search.island_group import IslandGroup
from distsolve.search.job_log import JobLog
from distsolve.search.jobs import Delayed, Report, Request
from distsolve.search.timeline import Timeline
from distsolve.search.worker_news import Lost, RemoteError


class Answer(NamedTuple):
    """How a job ended."""

    worker: int
    request: Request | None
    """None if the worker was lost while it had no job."""
    outcome: Any
    """A Report, Delayed, Lost, or the error that the worker raised."""
    row: rows.JobRow | None = None
    """For a Report, its job in the trace."""


def raise_failure(recipe: Recipe, error: BaseException) -> NoReturn:
    """End the run with an error that an island's algorithm raised."""
    if isinstance(error, InputError | SolverError):
        raise error
    cause = error if isinstance(error, RemoteError) else f"{type(error).__name__}: {error}"
    raise SolverError(f"{recipe.algorithm.__name__} failed with {cause}") from error


class Dispatcher:
    """The record of which worker is busy with which job."""

    def __init__(self, executor: Executor, timeline: Timeline) -> None:
        self.executor = executor
        self.serials = itertools.count()
        self.busy: dict[int, Request] = {}
        self.log = JobLog(timeline)

    def free_workers(self, hosts: Iterable[int]) -> list[int]:
        """Those that have no job, and are none of these hosts of islands.

        A stand-in thread that is finishing its work holds the place of the actor that replaces it.
        """
        occupied, workers = {*hosts, *self.busy}, self.executor.workers
        return [worker for worker in workers if worker not in occupied][: max(0, len(workers) - len(occupied))]

    def send(self, worker: int, group: IslandGroup, request: Request) -> None:
        self.busy[worker] = request
        node, algorithm = self.executor.address_of(worker), name_of(group.recipe_of(request.job.island).algorithm)
        size = self.executor.submit(worker, request)
        self.log.sent(worker, node, request.job, algorithm, len(group.cut.tour), size)

    def collect(self, timeout: float) -> Iterator[Answer]:
        """Wait at most this long for news. Late and repeated reports are dropped."""
        for news in self.executor.collect(timeout):
            worker, request = news.worker, self.busy.get(news.worker)
            if isinstance(news, Lost):
                self._end_badly(worker, "lost")
                yield Answer(worker, request, news)
            elif request is None or getattr(news.outcome, "serial", request.job.serial) != request.job.serial:
                continue
            elif isinstance(news.outcome, Report):
                del self.busy[worker]
                yield Answer(worker, request, news.outcome, self.log.reported(worker, news.outcome, news.at, news.size))
            else:
                self._end_badly(worker, "delayed" if isinstance(news.outcome, Delayed) else "failed")
                yield Answer(worker, request, news.outcome)

    def cut_short(self, workers: Iterable[int] | None = None) -> None:
        """Have these workers, or all, report after their current step."""
        for worker in self.busy if workers is None else self.busy.keys() & set(workers):
            self.executor.cut_short(worker, self.busy[worker].job.serial)

    def close(self) -> None:
        self.cut_short()
        for worker in list(self.busy):
            self._end_badly(worker, "abandoned")

    def _end_badly(self, worker: int, outcome: str) -> None:
        if self.busy.pop(worker, None) is not None:
            self.log.ended_badly(worker, outcome)
