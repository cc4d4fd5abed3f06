"""When a search ends, and why."""

from collections.abc import Callable
from dataclasses import dataclass

from distsolve.search.settings import Settings

# Seconds of one worker for each city: a round with fewer is too weak to show that a tour is hard to improve.
_CONVINCING_EFFORT, _FEWEST_CONVINCING_SECONDS = 9e-4, 0.12
# The opening round, a population that finds the tour, and another that confirms it.
_FEWEST_ROUNDS_TO_CONVERGE = 3


@dataclass(frozen=True)
class StopRule:
    """The conditions that end a search: a signal, the target, the gap and the deadline."""

    settings: Settings
    deadline: float | None
    """A time on the search's clock, or None if only the budget ends the search."""
    interrupted: Callable[[], bool]
    is_within_gap: Callable[[], bool] = lambda: False
    is_hurried: Callable[[], bool] = lambda: False
    """Whether a second signal has come."""

    def reason(self, length: float, now: float, spent: str | None = None) -> str | None:
        """The reason to stop at this time, or None to go on. `spent` is the budget's own reason, if it has one."""
        target = self.settings.target
        if self.interrupted():
            return "interrupted"
        if target is not None and length <= target:
            return "target"
        if self.is_within_gap():
            return "gap"
        if spent is None and self.deadline is not None and now >= self.deadline:
            return "time_limit"
        return spent

    def has_converged(self, cities: int, rounds_done: int, worker_seconds: float) -> bool:
        """Whether to end the search, now that a round of so much work has not shortened the tour."""
        needed = max(_FEWEST_CONVINCING_SECONDS, _CONVINCING_EFFORT * cities)
        is_convincing = rounds_done >= _FEWEST_ROUNDS_TO_CONVERGE and worker_seconds >= needed
        return is_convincing and self.settings.ends_on_convergence(cities)
