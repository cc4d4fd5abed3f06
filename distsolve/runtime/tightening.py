"""Raising a lower bound past Held and Karp's, by sweeps of windows on an executor's workers."""

import time
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from distsolve.bounds.certificates.certificate import Certificate
from distsolve.bounds.complete_graph import StoppedError
from distsolve.bounds.surroundings import places_of, spacings_of
from distsolve.bounds.sweep import Sweep, priced
from distsolve.bounds.window import Revision
from distsolve.errors import SolverError
from distsolve.instances.instance import Instance
from distsolve.kernels.arrays import Ints
from distsolve.search.executor import Executor
from distsolve.search.worker_news import Lost
from distsolve.sharding.partition import partition

# Edges whose reduced cost is below this share of their ends' spacings go into the windows.
_MARGIN = 0.3
_LARGEST_MARGIN = 2.0**50
# Small windows gain soonest, and large ones gain most in the end.
_FIRST_WINDOW, _WINDOW_GROWTH, _LARGEST_WINDOW = 250, 6, 700
_SWEEPS_TO_SETTLE, _LEAST_GAIN = 12, 1e-6
_POLL_SECONDS = 0.1
# So a worker has its next window before it ends the last.
_WINDOWS_FOR_EACH_WORKER = 2


class Tightening:
    """A certificate as it improves. Another thread may read `bound` at any time."""

    def __init__(self, instance: Instance, first: Certificate, should_stop: Callable[[], bool]) -> None:
        """This checks the first certificate. Raises StoppedError, or InputError if it is false."""
        self._instance = instance
        self._places = places_of(instance)
        margins = np.ldexp(_MARGIN * spacings_of(instance, self._places), first.shift).clip(1, _LARGEST_MARGIN)
        self._margins = np.append(margins, np.zeros(int(instance.route.open))).astype(np.int64)
        self._bounds: list[int | float] = []
        self._price(first, should_stop)
        self.certificate, self.bound = first, self._pricing.bound
        """The best so far. A sweep can lower the bound, if it leaves edges negative that it was not given."""

    def sweeps(
        self, executor: Executor, seconds_left: Callable[[], float], should_stop: Callable[[], bool]
    ) -> Iterator[None]:
        """Yield after each sweep, until the time is up or the bound has settled. Raises StoppedError."""
        while not self.has_settled and seconds_left() > self._pricing_seconds:
            number = len(self._bounds)
            sweep = Sweep(self._latest, self._pricing, self._margins, self._regions(number), number)
            self._solve(sweep, executor, lambda: seconds_left() > self._pricing_seconds, should_stop)
            self._price(sweep.revised(), should_stop)
            if self._pricing.bound >= self.bound:
                self.certificate, self.bound = self._latest, self._pricing.bound
            yield

    @property
    def has_settled(self) -> bool:
        earlier = max(self._bounds[:-_SWEEPS_TO_SETTLE], default=None)
        return earlier is not None and self.bound - earlier <= _LEAST_GAIN * abs(earlier)

    def _price(self, certificate: Certificate, should_stop: Callable[[], bool]) -> None:
        began = time.monotonic()
        self._latest, self._pricing = certificate, priced(self._instance, certificate, self._margins, should_stop)
        self._pricing_seconds = time.monotonic() - began
        self._bounds.append(self._pricing.bound)

    def _regions(self, number: int) -> list[Ints]:
        """A window never holds every city, since no tour leaves that set."""
        size = min(_FIRST_WINDOW + _WINDOW_GROWTH * number, _LARGEST_WINDOW)
        regions = partition(self._places, -(-len(self._places) // size), number)
        if len(regions) > 1 or self._instance.route.open:
            return regions
        return [np.delete(regions[0], np.random.default_rng(number).integers(len(self._places)))]

    def _solve(
        self, sweep: Sweep, executor: Executor, has_time: Callable[[], bool], should_stop: Callable[[], bool]
    ) -> None:
        """The windows of a worker that is lost stay as they are."""
        waiting, running = deque(range(len(sweep))), dict[int, deque[int]]()
        while any(running.values()) or (waiting and has_time()):
            if should_stop():
                raise StoppedError
            for held in range(_WINDOWS_FOR_EACH_WORKER):
                for worker in executor.workers:
                    # The last windows go to whichever workers are free first.
                    is_wanted = len(waiting) > held * len(executor.workers)
                    if is_wanted and len(running.setdefault(worker, deque())) == held and has_time():
                        running[worker].append(waiting.popleft())
                        executor.submit(worker, sweep.window(running[worker][-1]))
            for news in executor.collect(_POLL_SECONDS):
                if isinstance(news, Lost):
                    running.pop(news.worker, None)
                elif isinstance(news.outcome, BaseException):
                    raise SolverError(f"a window of the bound failed: {news.outcome!r}") from news.outcome
                else:
                    number = running[news.worker].popleft()
                    if isinstance(news.outcome, Revision):
                        sweep.take(number, news.outcome)
