"""A lower bound by itself, with no search for a tour."""

import contextlib
import math
import time
from collections.abc import Callable

from distsolve.bounds.complete_graph import StoppedError
from distsolve.bounds.footprint import BOUND_KERNELS, bound_bytes, useful_seconds
from distsolve.bounds.held_karp import BoundLimits
from distsolve.bounds.prover import Prover
from distsolve.errors import InputError
from distsolve.host.interrupts import catching_interrupts
from distsolve.host.machine import free_bytes, usable_cores
from distsolve.host.memory import MemoryWatch
from distsolve.instances.feasibility import check_tour_can_exist
from distsolve.instances.instance import Instance
from distsolve.kernels.jit import load_modules
from distsolve.machines.warmup import warm_up
from distsolve.runtime.result import Bound
from distsolve.search.planning.time_limit import default_seconds
from distsolve.search.settings import make_settings
from distsolve.sizes import size_text

_LEAST_GAIN = 1e-6
_LEAST_SECONDS, _MOST_CITIES_FOR_LEAST = 0.3, 2000
_LEAST_DEFAULT_SECONDS, _OVERTIME = 2.0, 1.0


def find_bound(
    load: Callable[[], Instance],
    time_limit: float | None,
    workers: int | None,
    launched: float,
    memory_limit: int | None = None,
) -> Bound:
    """Load an instance and bound it. The time limit counts from `launched`, on the monotonic clock.

    Ctrl-C gives the bound so far. Before the first, it raises KeyboardInterrupt.
    """
    settings = make_settings(time_limit=time_limit, workers=workers)
    with MemoryWatch() as memory:
        check_tour_can_exist(instance := load())
        if (needed := bound_bytes(instance, proves=False)) > (usable := min(free_bytes(), memory_limit or math.inf)):
            raise InputError(f"a lower bound needs {size_text(needed)} here, and can have {size_text(int(usable))}")
        with memory.paused():
            launched += warm_up(BOUND_KERNELS)
        load_modules(BOUND_KERNELS)
        now = time.monotonic()
        if settings.time_limit is None:
            deadline = now + max(_LEAST_DEFAULT_SECONDS, default_seconds(instance.size))
        else:
            least = min(_LEAST_SECONDS, settings.time_limit) * (instance.size <= _MOST_CITIES_FOR_LEAST)
            deadline = max(launched + settings.time_limit, now + least)
        # The first 1-tree is worth a wait. That of a table takes no longer than a few passes over it.
        latest = max(deadline, now + useful_seconds(instance)) + _OVERTIME if instance.points is not None else math.inf
        with catching_interrupts() as interrupted:
            budget = BoundLimits(
                lambda: deadline - time.monotonic(), lambda: interrupted() or time.monotonic() > latest
            )
            prover, reason = Prover(instance, budget, min(usable_cores(), settings.workers or usable_cores())), None
            with contextlib.suppress(StoppedError):
                reason = "finished" if prover.ascend(_LEAST_GAIN) else "time_limit"
            if reason is None and not interrupted():
                reason = "time_limit"
                prover.settle_for_the_span()
        if prover.bound is None:
            raise KeyboardInterrupt
    seconds = time.monotonic() - launched
    return Bound(prover.bound, instance.name, instance.size, seconds, memory.peak, reason or "interrupted")
