"""Workers on threads of the driver: the executor that needs no Ray."""

import contextlib
import queue
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from distsolve.host.turns import Turns
from distsolve.search.executor import Finished
from distsolve.search.jobs import Request
from distsolve.search.worker_news import Heartbeat
from distsolve.search.workers.worker import Worker


class InProcessExecutor:
    """Workers on threads, numbered from -1 down. They run in parallel, because the kernels release the GIL."""

    starting = False
    relieves_threads = False
    actors = 0

    def __init__(
        self, count: int, events: queue.SimpleQueue[Any] | None = None, host: Callable[[], Any] = Worker
    ) -> None:
        self.workers = range(-1, -1 - count, -1)
        self.heartbeats: dict[str, Sequence[Heartbeat]] = {}
        self._events = queue.SimpleQueue() if events is None else events
        self._hosts: dict[int, Any] = defaultdict(host)
        self._turns: dict[int, Turns] = defaultdict(Turns)
        self._submitted = Counter[int]()

    def address_of(self, worker: int) -> None:
        return None

    def submit(self, worker: int, request: Any) -> int:
        host, turn = self._hosts[worker], self._turns[worker].turn(self._submitted[worker])
        self._submitted[worker] += 1
        if isinstance(request, Request):
            host.note_arrival(request, time.monotonic())

        def work() -> None:
            with turn:
                try:
                    self._events.put(Finished(worker, host.advance(request), time.monotonic()))
                except BaseException as error:
                    self._events.put(Finished(worker, error, time.monotonic()))

        # A daemon, so that a step that never returns cannot hold the process past its time limit.
        threading.Thread(target=work, name=f"distsolve-worker{worker}", daemon=True).start()
        return 0

    def cut_short(self, worker: int, ticket: int) -> None:
        self._hosts[worker].cut_short(ticket)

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
