"""Taking an island's steps. This is the one place where a clock, or counted work, becomes an algorithm's progress."""

import math
import time
from collections.abc import Callable, Iterator

from distsolve.algorithms.protocol import Algorithm, DealingAlgorithm
from distsolve.algorithms.work import NANOSECONDS_PER_UNIT, count_work, work_counted
from distsolve.search.jobs import TICKS, Counted, Recorded, Timed, Work


class Stepper:
    """An algorithm with its count of steps, its work and its progress."""

    def __init__(self, algorithm: Algorithm, first_progress: float, *, counts_work: bool) -> None:
        """Unless the algorithm `counts_work` throughout, a step that counts none is charged as one of its `steps`."""
        self._algorithm = algorithm
        # The islands of one population are all equally far on, whenever they joined. Any other starts from 0.
        self._origin = 0.0 if isinstance(algorithm, DealingAlgorithm) else min(first_progress, 1 - 1 / TICKS)
        self._tick = 0
        self._counts_work = counts_work
        self._nanoseconds = 0
        self._uncounted_steps = 0
        self.steps = 0
        self.progress = first_progress
        self.work = 0.0
        """The units done. Steps that count nothing are given their share of the island's work, or else their time."""

    def do(self, work: Work, began: float, is_cut_short: Callable[[], bool]) -> Counted | Recorded:
        """Take the steps, and return the work that would take the same again. Time counts from `began`."""
        if isinstance(work, Counted):
            return self._count(work, is_cut_short)
        runs: list[int] = []
        for tick in self._ticks_by_clock(work, began) if isinstance(work, Timed) else self._recorded_ticks(work):
            if self._algorithm.finished or is_cut_short():
                break
            if tick != self._tick or not runs:
                runs += [tick - self._tick, 0]
                self._tick = tick
            self._step(max(0.0, tick / TICKS - self._origin) / (1 - self._origin))
            runs[-1] += 1
        return Recorded(runs)

    def _step(self, progress: float) -> None:
        before, began = work_counted(), time.monotonic()
        self._algorithm.step(progress)
        self.steps += 1
        if self._counts_work or work_counted() > before:
            count_work(0)
            self._nanoseconds += work_counted() - before
            self.work += (work_counted() - before) / NANOSECONDS_PER_UNIT
        else:
            self._uncounted_steps += 1
            self.work += time.monotonic() - began

    def _count(self, turn: Counted, is_cut_short: Callable[[], bool]) -> Counted:
        algorithm, first = self._algorithm, self.steps
        while True:
            if turn.work is None:
                self.progress = self.steps / max(1, algorithm.steps)
            else:
                counted = self._nanoseconds / NANOSECONDS_PER_UNIT / turn.work
                self.progress = counted + self._uncounted_steps / max(1, algorithm.steps)
                self.work = self.progress * turn.work
            is_done = self.progress >= turn.until or self.steps - first == turn.most_steps
            if is_done or algorithm.finished or is_cut_short():
                return turn._replace(most_steps=self.steps - first)
            self._step(self.progress)

    def _ticks_by_clock(self, work: Timed, began: float) -> Iterator[int]:
        first = self.steps
        while (spent := time.monotonic() - began) < work.seconds:
            self.progress = work.since + (work.until - work.since) * spent / work.seconds
            if self.steps - first == work.most_steps:
                return
            yield max(self._tick, min(math.floor(self.progress * TICKS), TICKS - 1))
        self.progress = work.until

    def _recorded_ticks(self, work: Recorded) -> Iterator[int]:
        tick = self._tick
        for rise, steps in zip(work.runs[::2], work.runs[1::2], strict=True):
            tick += rise
            yield from (tick for _ in range(steps))
