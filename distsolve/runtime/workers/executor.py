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
    worker: int
    outcome: Any
    """What the worker's host returned, or the error that it raised."""
    at: float
    size: int = 0
    """The bytes that it took on its way."""


class Executor(Protocol):
    @property
    def workers(self) -> Sequence[int]:
        """Those that may take a new population. There is always one. Any other still serves what it has."""

    @property
    def starting(self) -> bool:
        """Whether stand-ins are at work, which should not be handed anything long."""

    @property
    def actors(self) -> int:
        """How many of the workers are Ray actors."""

    @property
    def heartbeats(self) -> Mapping[str, Sequence[Heartbeat]]:
        """The actors' latest memory readings, by node."""

    def address_of(self, worker: int) -> str | None:
        """Of its node; None for the driver's."""

    def submit(self, worker: int, request: Any) -> int:
        """A worker takes one request at a time. Returns the bytes sent."""

    def collect(self, timeout: float) -> Sequence[Finished | Lost]:
        """Wait at most this long for news. A lost worker takes its populations with it."""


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
