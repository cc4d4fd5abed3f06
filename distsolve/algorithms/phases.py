"""The time that an island spends in each phase of its work. It is for the profile, and steers nothing."""

import time
from collections import defaultdict

BUILDING, CROSSING, LOCAL_SEARCH = "building", "crossing", "local search"
EXCHANGING, SAVING = "exchanging", "saving"


class PhaseClock:
    """A stopwatch for each phase. Time within a phase counts for that one, whatever phases are opened inside it."""

    def __init__(self) -> None:
        self._seconds: dict[str, float] = defaultdict(float)
        self._depth = 0
        self._name = ""
        self._began = 0.0

    def timing(self, name: str) -> "PhaseClock":
        """For a `with` statement."""
        if not self._depth:
            self._name = name
        return self

    def take(self) -> dict[str, float]:
        """The seconds of each phase since the last call."""
        taken, self._seconds = dict(self._seconds), defaultdict(float)
        return taken

    def __enter__(self) -> None:
        if not self._depth:
            self._began = time.monotonic()
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._seconds[self._name] += time.monotonic() - self._began
