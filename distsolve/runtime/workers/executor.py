"""Where workers run, as the coordinator sees it; and the executor that needs no Ray."""

import contextlib
import queue
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from distsolve.runtime.model.messages import Heartbeat, Lost
from distsolve.runtime.workers.worker import Worker


class Finished(NamedTuple):
    """A worker's answer to a request, and when it arrived."""

    worker: int
    outcome: Any
    """What the worker's host returned, or the error that it raised."""
    at: float
    size: int = 0
    """Its size in bytes, as it was sent."""


class Executor(Protocol):
    """A set of workers that take requests and answer them, whether they are threads or Ray actors."""

    @property
    def workers(self) -> Sequence[int]:
        """The workers that may take a new island; at least one. Any other still serves those that it has.

        It is the same object for as long as they are the same workers.
        """

    @property
    def starting(self) -> bool:
        """Whether threads are standing in for actors that are starting, and so should get no long work."""

    @property
    def actors(self) -> int:
        """How many of the workers are Ray actors."""

    @property
    def heartbeats(self) -> Mapping[str, Sequence[Heartbeat]]:
        """The actors' latest memory readings, by node."""

    def address_of(self, worker: int) -> str | None:
        """The address of a worker's node, or None for the driver's node."""

    def submit(self, worker: int, request: Any) -> int:
        """Send a request to a worker, which takes one at a time. Returns the bytes sent."""

    def cut_short(self, worker: int, serial: int) -> None:
        """Have a worker report on this job after its current step."""

    def release(self, keys: Sequence[str]) -> None:
        """Free these parcels and problems in the object store."""

    def collect(self, timeout: float) -> Sequence[Finished | Lost]:
        """Wait at most this long for news. A lost worker takes its islands with it."""


class InProcessExecutor:
    """Workers on threads, numbered from -1 down. They run in parallel, because the kernels release the GIL."""

    starting = False
    actors = 0

    def __init__(
        self, count: int, events: queue.SimpleQueue[Any] | None = None, host: Callable[[], Any] = Worker
    ) -> None:
        self.workers = range(-1, -1 - count, -1)
        self.heartbeats: dict[str, Sequence[Heartbeat]] = {}
        self._events = queue.SimpleQueue() if events is None else events
        self._hosts: dict[int, Any] = defaultdict(host)

    def address_of(self, worker: int) -> None:
        return None

    def submit(self, worker: int, request: Any) -> int:
        host = self._hosts[worker]

        def work() -> None:
            try:
                self._events.put(Finished(worker, host.advance(request), time.monotonic()))
            except BaseException as error:
                self._events.put(Finished(worker, error, time.monotonic()))

        # A daemon, so that a step that never returns cannot hold the process past its time limit.
        threading.Thread(target=work, name=f"distsolve-worker{worker}", daemon=True).start()
        return 0

    def cut_short(self, worker: int, serial: int) -> None:
        self._hosts[worker].cut_short(serial)

    def release(self, keys: Sequence[str]) -> None:
        pass

    def collect(self, timeout: float) -> list[Finished]:
        return drain(self._events, timeout)


def drain(events: queue.SimpleQueue[Any], timeout: float) -> list[Any]:
    """Wait for one event, and take all that there are."""
    found = []
    with contextlib.suppress(queue.Empty):
        found.append(events.get(timeout=timeout))
        while True:
            found.append(events.get_nowait())
    return found
