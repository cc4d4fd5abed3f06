"""Simulating more cores than the machine has, by slowing the clock that every deadline reads.

Workers that outnumber the cores f times each get 1 / f of a core. If `time.monotonic` is f times slower too, each
does a whole core's work in one of its seconds. Work that is done while workers are idle seems up to f times faster
than it would be, and messages cost no time on a network.
"""

import os
import time

_VARIABLE = "DISTSOLVE_CLOCK_SLOWDOWN"
_real_clock = time.monotonic


def slow_clock_down(factor: float) -> None:
    """Slow this process's clock, and that of each descendant that calls `follow_parents_clock`."""
    os.environ[_VARIABLE] = repr(factor)
    time.monotonic = lambda: _real_clock() / factor


def follow_parents_clock() -> None:
    if _VARIABLE in os.environ:
        slow_clock_down(float(os.environ[_VARIABLE]))


class ClockCheck:
    """A measure of how much slower than real time the monotonic clock runs, whatever has slowed it."""

    def __init__(self) -> None:
        self._real, self._monotonic = time.perf_counter(), time.monotonic()

    @property
    def slowdown(self) -> float:
        """1 for a run that is not simulated."""
        factor = (time.perf_counter() - self._real) / max(time.monotonic() - self._monotonic, 1e-9)
        return round(factor, 1) if factor > 1.05 else 1.0
