"""Raising a lower bound past Held and Karp's, by sweeps of windows on an executor's workers."""

import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from distsolve.bounds.certificates.certificate import Certificate
from distsolve.bounds.complete_graph import StoppedError
from distsolve.bounds.surroundings import places_of, spacings_of
from distsolve.bounds.sweep import Sweep, priced
from distsolve.bounds.window import Revision, solve_window
from distsolve.errors import SolverError
from distsolve.instances.instance import Instance
from distsolve.kernels.arrays import Ints
from distsolve.search.executor import WorkerPool
from distsolve.search.worker_news import Lost
from distsolve.sharding.partition import partition

# Edges whose reduced cost is below this share of their ends' spacings go into the windows.
_MARGIN = 0.3
_LARGEST_MARGIN = 2.0**50
# Small windows gain soonest, and large ones gain most in the end.
_FIRST_WINDOW, _WINDOW_GROWTH, _LARGEST_WINDOW = 250, 10, 1200
_SWEEPS_TO_SETTLE, _LEAST_GAIN = 12, 1e-6
_SWEEPS_TO_JUDGE, _SLOW_SHARE = 5, 0.1
_POLL_SECONDS, _SECONDS_FOR_LAST_WINDOWS = 0.1, 10.0
# So a worker has its next window before it ends the last.
_WINDOWS_FOR_EACH_WORKER = 2


class Tightening:
    """A certificate as it improves."""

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

    def sweep(self, pool: WorkerPool, seconds_left: Callable[[], float], should_stop: Callable[[], bool]) -> bool:
        """Make one sweep. Returns False instead if the time is up or the bound has settled. Raises StoppedError."""
        if self.has_settled or seconds_left() <= self._pricing_seconds:
            return False
        number = len(self._bounds)
        sweep = Sweep(self._latest, self._pricing, self._margins, self._regions(number), number)
        self._solve(sweep, pool, lambda: seconds_left() - self._pricing_seconds, should_stop)
        self._price(sweep.revised(), should_stop)
        if self._pricing.bound >= self.bound:
            self.certificate, self.bound = self._latest, self._pricing.bound
        return True

    @property
    def has_settled(self) -> bool:
        earlier = max(self._bounds[:-_SWEEPS_TO_SETTLE], default=None)
        return earlier is not None and self.bound - earlier <= _LEAST_GAIN * abs(earlier)

    def is_slow_to_reach(self, length: float) -> bool:
        """Whether the last few sweeps have closed little of the gap to a tour."""
        earlier = max(self._bounds[:-_SWEEPS_TO_JUDGE], default=None)
        return earlier is not None and self.bound - earlier < _SLOW_SHARE * (length - self.bound)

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
        self, sweep: Sweep, pool: WorkerPool, seconds_left: Callable[[], float], should_stop: Callable[[], bool]
    ) -> None:
        """The windows of a worker that is lost stay as they are."""
        waiting, running = deque(range(len(sweep))), dict[int, deque[int]]()
        latest = math.inf
        while (any(running.values()) or (waiting and seconds_left() > 0)) and time.monotonic() < latest:
            if latest == math.inf and should_stop():
                # A thread that is still in HiGHS when Python ends would abort the process.
                waiting.clear()
                latest = time.monotonic() + _SECONDS_FOR_LAST_WINDOWS
            workers = pool.workers
            for held in range(_WINDOWS_FOR_EACH_WORKER):
                for worker in workers:
                    # The last windows go to whichever workers are free first.
                    is_wanted = len(waiting) > held * len(workers)
                    if is_wanted and len(running.setdefault(worker, deque())) == held and seconds_left() > 0:
                        running[worker].append(waiting.popleft())
                        window = sweep.window(running[worker][-1])
                        pool.submit(worker, partial(solve_window, window, seconds_left() / _WINDOWS_FOR_EACH_WORKER))
            for news in pool.collect(_POLL_SECONDS):
                if isinstance(news, Lost):
                    running.pop(news.worker, None)
                elif not running.get(news.worker):
                    continue
                elif isinstance(news.outcome, BaseException):
                    raise SolverError(f"a window of the bound failed: {news.outcome!r}") from news.outcome
                else:
                    number = running[news.worker].popleft()
                    if isinstance(news.outcome, Revision):
                        sweep.take(number, news.outcome)
        if latest < math.inf:
            raise StoppedError
