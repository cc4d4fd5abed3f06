"""The lower bound of a run. Its ascent and its proof run on a thread of the driver, and its windows on the workers."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from distsolve.bounds.certificates.certificate import NO_CERTIFICATE, Certificate, can_be_certified
from distsolve.bounds.complete_graph import StoppedError
from distsolve.bounds.footprint import MOST_CITIES_TO_PROVE, sweep_seconds, useful_seconds, window_bytes
from distsolve.bounds.gap_shares import Gain, GapShares
from distsolve.bounds.held_karp import BoundLimits
from distsolve.bounds.prover import Prover
from distsolve.errors import InputError, SolverError
from distsolve.host.memory import release_free_memory
from distsolve.instances.instance import Instance
from distsolve.kernels.arrays import Ints
from distsolve.search.executor import WorkerPool
from distsolve.search.settings import MOST_CITIES_LEFT_TO_PROOF

if TYPE_CHECKING:
    from distsolve.runtime.tightening import Tightening

_log = logging.getLogger("distsolve")
# Of the run's time, on one core.
_SHARE, _MOST_SHARE = 0.1, 0.5
_LEAST_SECONDS = 0.3
# Where windows follow, the ascent gets its useful seconds at most so many times.
_ASCENT_STRETCH = 3
_LEAST_GAIN = 1e-5
_SECONDS_BETWEEN_LOOKS = 0.02
_FIRST_SWEEPS_GAIN = 1e-3


class RunBound:
    """A Prover with its share of a run. Only the coordinator's thread calls these methods."""

    def __init__(
        self,
        instance: Instance,
        gap_percent: float | None,
        seconds: float,
        deadline: float | None,
        spare_bytes: Callable[[], float],
    ) -> None:
        """`seconds` is the run's time, or a guess of it. `deadline` is on the monotonic clock."""
        self._instance = instance
        self._gap_percent = gap_percent
        self._seconds = seconds
        self._spare_bytes = spare_bytes
        self._deadline = deadline or math.inf
        self._began = self._round_began = time.monotonic()
        self._wants_windows = (
            gap_percent is not None and can_be_certified(instance) and instance.size > MOST_CITIES_LEFT_TO_PROOF
        )
        useful = useful_seconds(instance)
        share = min(_SHARE * seconds, _ASCENT_STRETCH * useful if self._wants_windows else math.inf)
        self._ascent_seconds = max(share, min(useful, _MOST_SHARE * seconds), _LEAST_SECONDS)
        self._stopping = threading.Event()
        self._failure = list[BaseException]()
        self._prover = Prover(instance, BoundLimits(self._seconds_left, self._stopping.is_set, spare_bytes), threads=1)
        self._thread = threading.Thread(target=self._work, name="distsolve-bound", daemon=True)
        self._certificate: Certificate | None = None
        self._has_ascended = False
        self._obstacle: str | None = None
        self._tightening: Tightening | None = None
        self._shares: GapShares | None = None
        self._length_before_round: int | float = math.inf
        self.length: int | float = math.inf
        """That of the best verified tour, which the recorder keeps up to date."""

    @property
    def bound(self) -> int | float | None:
        return self._prover.bound

    @property
    def tour(self) -> Ints | None:
        """A tour that the proof found before the search did."""
        return self._prover.tour

    def start(self) -> None:
        if self._thread.ident is None:
            self._length_before_round = self.length
            self._thread.start()

    def is_within_gap(self) -> bool:
        return self._gap_percent is not None and self._prover.is_within(self.length, self._gap_percent)

    def stop_reason(self) -> str | None:
        """Why a run with a gap ends, after its search has finished by itself."""
        if self._gap_percent is None:
            return None
        return "gap" if self.is_within_gap() else "time_limit" if time.monotonic() >= self._deadline else None

    def take_turn(self, workers: WorkerPool, must_stop: Callable[[], bool]) -> None:
        """Keep the workers from the search, after one of its rounds, for as long as the bound gains faster."""
        if self._shares is None:
            expected = Gain(_FIRST_SWEEPS_GAIN * abs(self.length), sweep_seconds(self._instance, len(workers.workers)))
            self._shares = GapShares(expected) if self.length < math.inf else None
        if self._shares is None:
            return
        self._shares.note_round(Gain(self._length_before_round - self.length, time.monotonic() - self._round_began))
        while self._has_ascended and self._can_rise() and self._shares.is_bounds_turn and not must_stop():
            began, before = time.monotonic(), self.bound or 0
            self._step(workers, must_stop)
            self._shares.note_step(Gain((self.bound or 0) - before, time.monotonic() - began))
        self._round_began, self._length_before_round = time.monotonic(), self.length

    def see_out(self, workers: WorkerPool, must_stop: Callable[[], bool], *, awaits_proof: bool) -> None:
        """Go on after a search that ended early, within the run's time."""
        now = time.monotonic()
        more = self._seconds if awaits_proof and self.length < math.inf else _SHARE * (now - self._began)
        least = _LEAST_SECONDS if self.bound is None or now < self._deadline else 0.0
        latest = max(now + least, self._deadline)
        self._deadline = min(latest, now + max(least, more))
        self.start()
        while self._can_rise() and not must_stop():
            if self.is_within_gap() or time.monotonic() >= (latest if self.bound is None else self._deadline):
                return
            self._step(workers, must_stop)

    def stop(self) -> None:
        """Raises SolverError if the work has failed."""
        self._stopping.set()
        if self._thread.ident is not None:
            self._thread.join()
        if self._failure:
            error = self._failure.pop()
            raise SolverError(f"the lower bound failed: {type(error).__name__}: {error}") from error

    def explain_gap(self) -> None:
        """Say why the bound did not reach the gap, if more time would not have helped."""
        if (obstacle := self._prover.obstacle or self._obstacle) and not self.is_within_gap():
            _log.warning("The bound cannot reach the gap, since %s. The bound so far stands.", obstacle)

    @property
    def _is_sweeping(self) -> bool:
        return self._wants_windows and self._certificate is not None

    def _can_rise(self) -> bool:
        """A proof that has met an obstacle only waits for a shorter tour."""
        return self._is_sweeping or (self._thread.is_alive() and self._prover.obstacle is None)

    def _step(self, workers: WorkerPool, must_stop: Callable[[], bool]) -> None:
        """Make one sweep, or else leave the cores to the thread for a moment."""
        if self._is_sweeping:
            with contextlib.suppress(StoppedError):
                self._sweep(workers, must_stop)
        else:
            self._thread.join(_SECONDS_BETWEEN_LOOKS)

    def _sweep(self, workers: WorkerPool, must_stop: Callable[[], bool]) -> None:
        from distsolve.runtime.tightening import Tightening

        assert self._certificate is not None
        self._tightening = tightening = self._tightening or Tightening(self._instance, self._certificate, must_stop)
        has_swept = tightening.sweep(workers, lambda: self._deadline - time.monotonic(), must_stop)
        self._certificate = tightening.certificate
        self._prover.raise_to(tightening.bound)
        is_left_to_proof = self._instance.size <= MOST_CITIES_TO_PROVE and tightening.is_slow_to_reach(self.length)
        self._wants_windows = has_swept and not is_left_to_proof

    def _seconds_left(self) -> float:
        """A new thread's processor time starts from 0."""
        return min(self._ascent_seconds - time.thread_time(), self._deadline - time.monotonic())

    def _work(self) -> None:
        try:
            # Where the roads allow no tour, the search will say so.
            with contextlib.suppress(StoppedError, InputError):
                self._prover.ascend(_LEAST_GAIN)
                if self._gap_percent is not None:
                    self._close_gap(self._gap_percent)
            release_free_memory()
        except Exception as error:
            self._failure.append(error)

    def _close_gap(self, gap_percent: float) -> None:
        """Hand the ascent's certificate to the windows. A small instance then goes to the proof, with theirs."""
        is_small = self._instance.size <= MOST_CITIES_TO_PROVE
        if not (is_small or self._wants_windows):
            self._obstacle = NO_CERTIFICATE
        elif self._wants_windows and window_bytes(self._instance) > self._spare_bytes():
            self._wants_windows = False
            self._obstacle = None if is_small else "cuts would pass the memory limit"
        elif not is_small and gap_percent == 0:
            self._obstacle = f"a proof takes at most {MOST_CITIES_TO_PROVE:,} cities"
        if self._wants_windows and not self.is_within_gap():
            self._certificate = self._prover.certificate()
        self._has_ascended = True
        if is_small:
            while self._wants_windows and not self._stopping.wait(_SECONDS_BETWEEN_LOOKS):
                pass
            self._prover.prove(lambda: self.length, gap_percent, self._certificate)
