"""What a run tells its caller."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distsolve.kernels.arrays import Ints


@dataclass(frozen=True)
class Progress:
    """A run's state, as given to the `on_progress` callback."""

    seconds: float
    seconds_left: float | None
    length: int | float
    gap_percent: float | None
    round: int
    workers: int
    actors: int
    """How many of the workers are Ray actors. The others are threads of this process."""
    memory_bytes: int


@dataclass(frozen=True, eq=False)
class Result:
    """A verified tour, and how it was found."""

    tour: Ints = field(repr=False)
    """The cities in visiting order, numbered from 0."""
    length: int | float
    gap_percent: float | None
    """How far the length is above the published optimum, where the instance has one."""
    seconds: float
    peak_memory_bytes: int
    stop_reason: str
    """One of time_limit, rounds, target, finished and interrupted."""
    run_dir: Path | None
    name: str
    algorithm: str
    seed: int
    rounds: int
    workers: int

    @property
    def cities(self) -> int:
        return len(self.tour)

    def summary(self) -> dict[str, Any]:
        """Everything but the tour, ready for JSON."""
        figures = {name: value for name, value in vars(self).items() if name != "tour"}
        return {**figures, "cities": self.cities, "run_dir": self.run_dir and str(self.run_dir)}
