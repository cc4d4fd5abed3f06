"""Sending islands their next slice of work, and matching the answers to them."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from distsolve.runs.telemetry_rows import Dealing
from distsolve.runtime.model.messages import Lost
from distsolve.runtime.model.parcels import Deal, Parcel
from distsolve.runtime.search.island_group import Island, IslandGroup
from distsolve.runtime.tracing.job_log import LoggedExecutor
from distsolve.runtime.tracing.telemetry import Telemetry
from distsolve.runtime.workers.worker import Report


class Answer(NamedTuple):
    """A worker's answer to an island's request."""

    group: IslandGroup
    island: Island
    outcome: Any
    """A Report, or the error that the worker raised."""


class Dispatcher:
    """The record of which worker is busy with which island, during one round."""

    def __init__(self, executor: LoggedExecutor, telemetry: Telemetry) -> None:
        self._executor, self._telemetry = executor, telemetry
        self._in_flight: dict[int, tuple[IslandGroup, Island, int]] = {}
        self._last_served: dict[Island, float] = {}

    @property
    def worker_count(self) -> int:
        return len(self._executor.workers)

    @property
    def is_busy(self) -> bool:
        """Whether any request is unanswered."""
        return bool(self._in_flight)

    def free_workers(self, groups: Iterable[IslandGroup]) -> list[int]:
        """The workers that have no island.

        A stand-in thread that is finishing its work holds the place of the actor that replaces it.
        """
        occupied = {island.worker for group in groups for island in group.islands if not island.finished}
        occupied, workers = occupied | self._in_flight.keys(), self._executor.workers
        return [worker for worker in workers if worker not in occupied][: max(0, len(workers) - len(occupied))]

    def serve(self, groups: Sequence[IslandGroup], seconds: float, *, watched: bool) -> None:
        """Give each idle worker up to `seconds` of work, on the island of its own that has waited longest."""
        now = time.monotonic()
        ready: dict[int, list[tuple[IslandGroup, Island]]] = {}
        for group in groups:
            for island in group.islands:
                if not (island.finished or island.waiting or island.worker in self._in_flight):
                    ready.setdefault(island.worker, []).append((group, island))
        for worker, choices in ready.items():
            group, island = min(choices, key=lambda pair: self._last_served.get(pair[1], 0.0))
            self._last_served[island] = now
            # Islands that share a worker take turns, and each must have several before its time is up.
            turn = math.inf if len(choices) == 1 or island.seconds is None else island.seconds / 10
            for migrant in island.inbox:
                self._telemetry.note_migration(group.key, migrant, island.number)
            own_seconds, deal = self._deal(group, island, now, min(seconds, turn))
            request = group.request(island, now, own_seconds, deal, watched=watched)
            self._in_flight[worker] = group, island, request.serial
            self._executor.submit(worker, request)

    def drop_parcels(self, parcels: Sequence[Parcel]) -> None:
        self._executor.drop_parcels(parcels)

    def _deal(self, group: IslandGroup, island: Island, now: float, seconds: float) -> tuple[float, Deal | None]:
        """An island's slice and deal. A stand-in whose actor is ready hands its members over."""
        if group.dealer is None:
            return seconds, None
        is_relieved = island.worker < 0 and island.worker not in self._executor.workers
        turn = group.dealer.turn(island.number, now, seconds, hands_over=is_relieved)
        for parcel, giver in zip(turn.deal.take, turn.givers, strict=True):
            figures = (*group.key, giver, island.number, parcel.members, parcel.size, parcel.content is None)
            self._telemetry.trace.add(Dealing(self._telemetry.seconds, *figures))
        return turn.seconds, turn.deal

    def collect(self, timeout: float) -> Iterator[Answer | Lost]:
        """Wait at most this long for news. Late and repeated reports are dropped."""
        for news in self._executor.collect(timeout):
            if isinstance(news, Lost):
                self._in_flight.pop(news.worker, None)
                yield news
            elif news.worker in self._in_flight:
                group, island, serial = self._in_flight[news.worker]
                if not isinstance(news.outcome, Report) or news.outcome.serial == serial:
                    del self._in_flight[news.worker]
                    yield Answer(group, island, news.outcome)
