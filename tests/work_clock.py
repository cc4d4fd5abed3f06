"""A clock for real runs on threads, on which a time limit allows the same work on any machine."""

import threading

from distsolve.algorithms.work import NANOSECONDS_PER_UNIT, work_counted


class WorkClock:
    """Stands in for `time.monotonic`. It is moved by the counted work of all threads, and a little by each look.

    Other processes do not follow it, so the run must not start Ray.
    """

    def __init__(self, seconds_per_unit=1.0, seconds_per_look=1e-6):
        self.seconds_per_unit = seconds_per_unit
        self.seconds_per_look = seconds_per_look
        self._now = 1000.0
        self._thread = threading.local()
        # The calling thread may have worked for earlier tests.
        self._thread.work = work_counted()
        # A signal's handler looks at the clock too, perhaps in the middle of another look.
        self._lock = threading.RLock()

    def __call__(self):
        before = getattr(self._thread, "work", 0)
        self._thread.work = work_counted()
        units = (self._thread.work - before) / NANOSECONDS_PER_UNIT
        return self.spend(units * self.seconds_per_unit + self.seconds_per_look)

    def spend(self, seconds):
        with self._lock:
            self._now += seconds
            return self._now
