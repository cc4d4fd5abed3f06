"""An executor that notes each job, and each population's state, on the way through."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from distsolve.algorithms.registry import name_of
from distsolve.runs.telemetry_rows import Job, State
from distsolve.runtime.model.messages import Lost
from distsolve.runtime.model.parcels import Parcel
from distsolve.runtime.tracing.telemetry import Telemetry
from distsolve.runtime.workers.executor import Executor, Finished
from distsolve.runtime.workers.worker import PopulationKey, Report, Request


@dataclass(frozen=True)
class _Pending:
    """A job that has been sent and not yet answered."""

    serial: int
    job: Job


class LoggedExecutor:
    """A wrapper of an executor that records each job, and each population's state, in the trace."""

    def __init__(self, executor: Executor, telemetry: Telemetry) -> None:
        self._executor, self._telemetry = executor, telemetry
        self._pending: dict[int, _Pending] = {}
        self._idle_since: dict[int, float] = {}
        self._populations: dict[PopulationKey, tuple[str, int]] = {}

    @property
    def workers(self) -> Sequence[int]:
        return self._executor.workers

    def submit(self, worker: int, request: Request) -> None:
        telemetry, now = self._telemetry, self._telemetry.seconds
        node = self._executor.address_of(worker) or telemetry.home
        sent = self._executor.submit(worker, request)
        with telemetry.own_work():
            if request.start is not None:
                self._populations[request.key] = name_of(request.start[0]), request.start[1].problem.size
            round_number, shard, island = request.key
            place = (round_number, telemetry.in_skeleton, shard, island, *self._populations[request.key], worker, node)
            job = Job(now, *place, now - self._idle_since.get(worker, now), 0.0, 0.0, sent, 0, "abandoned")
            self._end(worker, "abandoned")
            self._pending[worker] = _Pending(request.serial, job)
            telemetry.note_worker(node, worker)

    def collect(self, timeout: float) -> Sequence[Finished | Lost]:
        news = self._executor.collect(timeout)
        with self._telemetry.own_work():
            for each in news:
                if isinstance(each, Lost):
                    self._end(each.worker, "lost")
                elif isinstance(each.outcome, Report):
                    self._note_report(each, each.outcome)
                else:
                    self._end(each.worker, "failed")
        return news

    def drop_parcels(self, parcels: Sequence[Parcel]) -> None:
        self._executor.drop_parcels(parcels)

    def close(self) -> None:
        for worker in list(self._pending):
            self._end(worker, "abandoned")

    def _end(self, worker: int, outcome: str) -> None:
        """Record a job that ended with no report. All of its time counts as computing."""
        if pending := self._pending.pop(worker, None):
            self._idle_since[worker] = now = time.monotonic() - self._telemetry.origin
            self._telemetry.trace.add(pending.job._replace(compute_seconds=now - pending.job.seconds, outcome=outcome))

    def _note_report(self, news: Finished, report: Report) -> None:
        pending, trace = self._pending.get(news.worker), self._telemetry.trace
        if pending is None or pending.serial != report.serial:
            return
        job = self._pending.pop(news.worker).job
        self._idle_since[news.worker] = arrived = news.at - self._telemetry.origin
        transfer = max(0.0, arrived - job.seconds - report.seconds)
        trace.add(
            job._replace(
                compute_seconds=report.seconds, transfer_seconds=transfer, bytes_received=news.size, outcome="done"
            )
        )
        key = (job.round, job.shard, job.island)
        if report.finished:
            self._populations.pop(key, None)
        if report.elites and not job.skeleton:
            length = self._telemetry.encoding.approximate_length(report.length)
            trace.add(State(arrived, *key, job.algorithm, report.steps, length, report.state))
