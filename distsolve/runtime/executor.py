"""Where workers run, as the coordinator sees it; and the executor that needs no Ray."""

import threading
from concurrent.futures import Future
from typing import Protocol

from distsolve.runtime.worker import Report, Request, Worker


class WorkerLostError(Exception):
    """The worker is gone, and its populations with it. Its place in the executor stays usable."""


class Executor(Protocol):
    workers: int

    @property
    def starting(self) -> bool:
        """Whether stand-ins are at work, which should not be handed anything long."""

    @property
    def actors(self) -> int:
        """How many of the workers are Ray actors."""

    def submit(self, worker: int, request: Request) -> Future[Report]:
        """A worker takes one request at a time."""

    def close(self) -> None: ...


class InProcessExecutor:
    """Workers on threads. They run in parallel, because the kernels release the GIL."""

    starting = False
    actors = 0

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._hosts = [Worker() for _ in range(workers)]

    def submit(self, worker: int, request: Request) -> Future[Report]:
        future: Future[Report] = Future()
        host = self._hosts[worker]

        def work() -> None:
            try:
                future.set_result(host.advance(request))
            except BaseException as error:
                future.set_exception(error)

        # A daemon, so that a step that never returns cannot hold the process past its time limit.
        threading.Thread(target=work, name=f"distsolve-worker-{worker}", daemon=True).start()
        return future

    def close(self) -> None:
        self._hosts.clear()
