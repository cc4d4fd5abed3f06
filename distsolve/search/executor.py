"""Where workers run, as the coordinator sees it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from distsolve.search.worker_news import Heartbeat, Lost


class Finished(NamedTuple):
    """A worker's answer to a request, and when it arrived."""

    worker: int
    outcome: Any
    """What the worker's host returned, or the error that it raised."""
    at: float
    size: int = 0
    """Its size in bytes, as it was sent."""


class WorkerPool(Protocol):
    """A set of workers that take requests and answer them, whether they are threads or Ray actors."""

    @property
    def workers(self) -> Sequence[int]:
        """The workers that may take new work. Any other still serves the islands that it has."""

    def submit(self, worker: int, request: Any) -> int:
        """Send a request to a worker, which does and answers them in the order of sending. Returns the bytes sent."""

    def collect(self, timeout: float) -> Sequence[Finished | Lost]:
        """Wait at most this long for news. A lost worker takes its islands with it."""


class Executor(WorkerPool, Protocol):
    """The workers of a search. `workers` has one at least, and is the same object for as long as they are the same."""

    @property
    def starting(self) -> bool:
        """Whether threads are standing in for actors that are starting, and so should get no long work."""

    @property
    def relieves_threads(self) -> bool:
        """Whether any thread among the workers only stands in until an actor comes."""

    @property
    def actors(self) -> int:
        """How many of the workers are Ray actors."""

    @property
    def heartbeats(self) -> Mapping[str, Sequence[Heartbeat]]:
        """The actors' latest memory readings, by node."""

    def address_of(self, worker: int) -> str | None:
        """The address of a worker's node, or None for the driver's node."""

    def cut_short(self, worker: int, ticket: int) -> None:
        """Have a worker report on its jobs up to this one after the current step."""

    def release(self, keys: Sequence[str]) -> None:
        """Free these parcels and problems in the object store."""
