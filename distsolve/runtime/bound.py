"""A lower bound by itself, with no search for a tour."""

import contextlib
import logging
import math
import time
from collections.abc import Callable
from pathlib import Path

from distsolve.bounds.certificates.certificate import (
    NO_CERTIFICATE,
    Certificate,
    can_be_certified,
    read_certificate,
    write_certificate,
)
from distsolve.bounds.complete_graph import StoppedError
from distsolve.bounds.footprint import (
    BOUND_KERNELS,
    WINDOW_KERNELS,
    bound_bytes,
    sweep_seconds,
    useful_seconds,
    window_bytes,
)
from distsolve.bounds.held_karp import BoundLimits
from distsolve.bounds.prover import Prover
from distsolve.errors import InputError
from distsolve.host.interrupts import catching_interrupts
from distsolve.host.machine import free_bytes, usable_cores
from distsolve.host.memory import MemoryWatch, release_free_memory
from distsolve.instances.feasibility import check_tour_can_exist
from distsolve.instances.instance import Instance
from distsolve.kernels.jit import load_modules
from distsolve.machines.small_jobs import SmallJobs, small_job_executor
from distsolve.machines.warmup import warm_up
from distsolve.runs.files import check_output, replacing
from distsolve.runtime.result import Bound
from distsolve.search.executor import Executor
from distsolve.search.planning.time_limit import default_seconds
from distsolve.search.settings import Settings
from distsolve.sizes import size_text

_log = logging.getLogger("distsolve")
_LEAST_GAIN = 1e-6
_LEAST_SECONDS, _MOST_CITIES_FOR_LEAST = 0.3, 2000
_LEAST_DEFAULT_SECONDS, _OVERTIME = 2.0, 1.0
# Where windows follow, the ascent gets this share of the time, or else its useful seconds so many times.
_ASCENT_SHARE, _ASCENT_STRETCH = 0.05, 1.5
# A bound that has all the time it wants settles after about so many.
_USUAL_SWEEPS = 100
_SPAN = "a tour must go from one city to the farthest, and back"
_SECONDS_BETWEEN_LINES, _SHARE_FOR_SAVES = 2.0, 0.02


def find_bound(
    load: Callable[[], Instance],
    settings: Settings,
    launched: float,
    path: Path | None = None,
    *,
    with_cuts: bool = True,
) -> Bound:
    """Load an instance and bound it. The time limit counts from `launched`, on the monotonic clock.

    The certificate goes to `path`, and the work goes on from any that is there. Ctrl-C gives the bound so far. Before
    the first, it raises KeyboardInterrupt.
    """
    path = path and check_output(path)
    with MemoryWatch() as memory:
        check_tour_can_exist(instance := load())
        usable = min(free_bytes(), (settings.memory_limit or math.inf) - memory.in_tree)
        if (needed := bound_bytes(instance, proves=False)) > usable:
            raise InputError(
                f"a lower bound needs {size_text(needed)} here, and can have {size_text(int(max(0, usable)))}"
            )
        if (obstacle := _obstacle_to_cuts(instance, usable)) and path:
            raise InputError(f"there can be no certificate: {obstacle}")
        earlier = read_certificate(path, instance) if path and path.exists() else None
        with memory.paused():
            launched += warm_up(BOUND_KERNELS)
        load_modules(BOUND_KERNELS)
        with catching_interrupts() as interrupted, contextlib.ExitStack() as stack:
            work = _BoundWork(instance, settings, launched, interrupted, path)
            if obstacle and with_cuts:
                _log.info("The bound stays Held and Karp's: %s.", obstacle)
            if obstacle or not (path or (with_cuts and work.has_time_for_windows)):
                is_finished = work.ascend(math.inf).has_converged
            else:
                seconds = min(work.seconds_left(), _USUAL_SWEEPS * sweep_seconds(instance, 1))
                jobs = SmallJobs(WINDOW_KERNELS, seconds, usable - window_bytes(instance))
                is_finished = work.tighten(stack.enter_context(small_job_executor(jobs, settings)), earlier)
            reason = "finished" if is_finished else "interrupted" if interrupted() else "time_limit"
        if work.bound is None:
            raise KeyboardInterrupt
    seconds = time.monotonic() - launched
    return Bound(work.bound, instance.name, instance.size, seconds, memory.peak, reason, work.method)


def _obstacle_to_cuts(instance: Instance, usable_bytes: float) -> str | None:
    if not can_be_certified(instance):
        return NO_CERTIFICATE
    needed = window_bytes(instance)
    if needed > usable_bytes:
        return f"cuts need {size_text(needed)} more memory, and can have {size_text(int(usable_bytes))}"
    return None


class _BoundWork:
    """The two stages of one call, with its deadline and the best bound so far."""

    def __init__(
        self,
        instance: Instance,
        settings: Settings,
        launched: float,
        interrupted: Callable[[], bool],
        path: Path | None,
    ) -> None:
        self._instance, self._launched, self._interrupted, self._path = instance, launched, interrupted, path
        self._threads = min(usable_cores(), settings.workers or usable_cores())
        now = time.monotonic()
        if settings.time_limit is None:
            self._deadline = now + max(_LEAST_DEFAULT_SECONDS, default_seconds(instance.size))
        else:
            least = min(_LEAST_SECONDS, settings.time_limit) * (instance.size <= _MOST_CITIES_FOR_LEAST)
            self._deadline = max(launched + settings.time_limit, now + least)
        self._ascent_seconds = max(_ASCENT_SHARE * self.seconds_left(), _ASCENT_STRETCH * useful_seconds(instance))
        self.bound: int | float | None = None
        self.method = "held_karp"

    @property
    def has_time_for_windows(self) -> bool:
        return self.seconds_left() - self._ascent_seconds > sweep_seconds(self._instance, self._threads)

    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def ascend(self, most_seconds: float) -> Prover:
        """Raise Held and Karp's bound."""
        instance, now = self._instance, time.monotonic()
        until = min(self._deadline, now + most_seconds)
        # The first 1-tree is worth a wait. That of a table takes no longer than a few passes over it.
        latest = max(self._deadline, now + useful_seconds(instance)) + _OVERTIME
        latest = math.inf if instance.points is None or self._path else latest
        limits = BoundLimits(lambda: until - time.monotonic(), lambda: self._interrupted() or time.monotonic() > latest)
        prover = Prover(instance, limits, self._threads)
        with contextlib.suppress(StoppedError):
            prover.ascend(_LEAST_GAIN)
        if not self._interrupted():
            prover.settle_for_the_span()
        self.bound = prover.bound
        return prover

    def tighten(self, executor: Executor, earlier: Certificate | None) -> bool:
        """Sweep windows, from an ascent or from a better earlier certificate. Returns whether the bound has settled."""
        from distsolve.bounds.certificates.checker import Checker
        from distsolve.runtime.tightening import Tightening

        try:
            earlier_bound = None if earlier is None else Checker(self._instance, earlier).bound()
        except InputError as error:
            raise InputError(f"{self._path} is no valid certificate: {error}") from None
        # Windows cannot make up for an ascent that was cut short.
        prover = self.ascend(self._ascent_seconds)
        is_earlier_better = earlier_bound is not None and earlier_bound >= prover.ascended_bound
        first = earlier if is_earlier_better else prover.certificate()
        del prover, earlier
        release_free_memory()
        if first is None:
            return False
        try:
            # A first certificate is worth a wait, if it was asked for.
            tightening = Tightening(self._instance, first, lambda: self._interrupted() and not self._path)
        except StoppedError:
            return False
        del first
        next_line = next_save = 0.0
        with contextlib.suppress(StoppedError):
            while tightening.sweep(executor, self.seconds_left, self._interrupted):
                if (now := time.monotonic()) >= next_line:
                    next_line = now + _SECONDS_BETWEEN_LINES
                    count, place = len(executor.workers), "on Ray" if executor.actors else "in-process"
                    workers = f"{count} worker{'s' * (count != 1)} {place}"
                    _log.info("%7.1f s  lower bound %.10g, %s", now - self._launched, tightening.bound, workers)
                if now >= next_save:
                    self._save(tightening.certificate)
                    next_save = now + max(_SECONDS_BETWEEN_LINES, (time.monotonic() - now) / _SHARE_FOR_SAVES)
        self._save(tightening.certificate)
        self.method = "cuts"
        self.bound = tightening.bound if self.bound is None else max(self.bound, tightening.bound)
        if self._path and self.bound - tightening.bound > _LEAST_GAIN * abs(self.bound):
            _log.warning("The certificate proves only %.10g. The bound has another proof: %s.", tightening.bound, _SPAN)
        return tightening.has_settled

    def _save(self, certificate: Certificate) -> None:
        if self._path is not None:
            with replacing(self._path) as file:
                write_certificate(file, certificate, self._instance)
