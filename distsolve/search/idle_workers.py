"""The search's workers between two rounds, when they hold no island and can do other jobs."""

from collections.abc import Callable, Sequence
from typing import Any

from distsolve.search.dispatcher import Dispatcher
from distsolve.search.executor import Finished
from distsolve.search.worker_news import Lost


class IdleWorkers:
    """A WorkerPool. Late answers to the last round's jobs still go to the dispatcher, and never to the borrower."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher

    @property
    def workers(self) -> Sequence[int]:
        return [each for each in self._dispatcher.executor.workers if each not in self._dispatcher.queues]

    def submit(self, worker: int, request: Callable[[], Any]) -> int:
        return self._dispatcher.executor.submit(worker, request)

    def collect(self, timeout: float) -> Sequence[Finished | Lost]:
        own = []
        for news in self._dispatcher.executor.collect(timeout):
            is_late = news.worker in self._dispatcher.queues or hasattr(getattr(news, "outcome", None), "ticket")
            self._dispatcher.take(news)
            if isinstance(news, Lost) or not is_late:
                own.append(news)
        return own
