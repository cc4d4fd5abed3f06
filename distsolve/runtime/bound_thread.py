"""The lower bound of a run, raised on a thread of the driver while the workers search."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator

from distsolve.bounds.complete_graph import StoppedError
from distsolve.bounds.footprint import MOST_CITIES_TO_PROVE, useful_seconds, window_bytes
from distsolve.bounds.held_karp import BoundLimits
from distsolve.bounds.prover import Prover
from distsolve.errors import InputError, SolverError
from distsolve.host.memory import release_free_memory
from distsolve.instances.instance import Instance
from distsolve.kernels.arrays import Ints
from distsolve.machines.threads import InProcessExecutor

_log = logging.getLogger("distsolve")
# Of the run's time, on one core.
_SHARE, _MOST_SHARE = 0.1, 0.5
_LEAST_SECONDS = 0.3
_LEAST_GAIN = 1e-5
_SECONDS_BETWEEN_LOOKS = 0.02


class BoundThread:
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
        self._gap_percent, self._seconds = gap_percent, seconds
        self._instance, self._spare_bytes = instance, spare_bytes
        useful = min(useful_seconds(instance), _MOST_SHARE * seconds)
        self._ascent_seconds = max(_SHARE * seconds, useful, _LEAST_SECONDS)
        self._deadline, self._began = deadline or math.inf, time.monotonic()
        self._stopping, self._failure = threading.Event(), list[BaseException]()
        self._prover = Prover(instance, BoundLimits(self._seconds_left, self._stopping.is_set, spare_bytes), threads=1)
        self._thread = threading.Thread(target=self._work, name="distsolve-bound", daemon=True)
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
            self._thread.start()

    def is_within_gap(self) -> bool:
        return self._gap_percent is not None and self._prover.is_within(self.length, self._gap_percent)

    def stop_reason(self) -> str | None:
        """Why a run with a gap ends, after its search has finished by itself."""
        if self._gap_percent is None:
            return None
        return "gap" if self.is_within_gap() else "time_limit" if time.monotonic() >= self._deadline else None

    def see_out(self, *, awaits_proof: bool) -> Iterator[None]:
        """Yield now and then while the work goes on after a search that ended early, within the run's time."""
        now = time.monotonic()
        more = self._seconds if awaits_proof and self.length < math.inf else _SHARE * (now - self._began)
        least = _LEAST_SECONDS if self.bound is None or now < self._deadline else 0.0
        latest = max(now + least, self._deadline)
        self._deadline = min(latest, now + max(least, more))
        self.start()
        while self._thread.is_alive() and not self.is_within_gap():
            if time.monotonic() >= (latest if self.bound is None else self._deadline):
                return
            self._thread.join(_SECONDS_BETWEEN_LOOKS)
            yield

    def stop(self) -> None:
        """Raises SolverError if the work has failed."""
        self._stopping.set()
        if self._thread.ident is not None:
            self._thread.join()
        if self._failure:
            error = self._failure.pop()
            raise SolverError(f"the lower bound failed: {type(error).__name__}: {error}") from error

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
            if self._prover.lacks_memory:
                release_free_memory()
                _log.warning("The proof has stopped, since it would pass the memory limit. The bound so far stands.")
        except Exception as error:
            self._failure.append(error)

    def _close_gap(self, gap_percent: float) -> None:
        """A small instance goes to the proof. Any other gets windows, for as long as the run lasts."""
        instance, prover = self._instance, self._prover
        if instance.size <= MOST_CITIES_TO_PROVE:
            prover.prove(lambda: self.length, gap_percent)
        elif (
            not self.is_within_gap()
            and window_bytes(instance) < self._spare_bytes()
            and (first := prover.certificate())
        ):
            from distsolve.bounds.window import WindowSolver
            from distsolve.runtime.tightening import Tightening

            tightening, executor = (
                Tightening(instance, first, self._stopping.is_set),
                InProcessExecutor(1, host=WindowSolver),
            )
            for _ in tightening.sweeps(executor, lambda: self._deadline - time.monotonic(), self._stopping.is_set):
                prover.raise_to(tightening.bound)
