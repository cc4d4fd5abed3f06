"""Where workers run, as the coordinator sees it; and the executor that needs no Ray."""

import contextlib
import queue
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from distsolve.runtime.messages import Lost, Pulse
from distsolve.runtime.worker import Report, Request, Worker


class Finished(NamedTuple):
    worker: int
    outcome: Report | BaseException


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
    def pulses(self) -> Mapping[str, Sequence[Pulse]]:
        """The actors' latest memory readings, by node."""

    def submit(self, worker: int, request: Request) -> None:
        """A worker takes one request at a time."""

    def collect(self, timeout: float) -> Sequence[Finished | Lost]:
        """Wait at most this long for news. A lost worker takes its populations with it."""


class InProcessExecutor:
    """Workers on threads, numbered from -1 down. They run in parallel, because the kernels release the GIL."""

    starting = False
    actors = 0

    def __init__(self, count: int, events: queue.SimpleQueue[Any] | None = None) -> None:
        self.workers = range(-1, -1 - count, -1)
        self.pulses: dict[str, Sequence[Pulse]] = {}
        self._events = queue.SimpleQueue() if events is None else events
        self._hosts: dict[int, Worker] = defaultdict(Worker)

    def submit(self, worker: int, request: Request) -> None:
        host = self._hosts[worker]

        def work() -> None:
            try:
                self._events.put(Finished(worker, host.advance(request)))
            except BaseException as error:
                self._events.put(Finished(worker, error))

        # A daemon, so that a step that never returns cannot hold the process past its time limit.
        threading.Thread(target=work, name=f"distsolve-worker{worker}", daemon=True).start()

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
