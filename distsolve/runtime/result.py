"""What a run tells its caller."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distsolve.algorithms.presets import TUNED, with_preset
from distsolve.kernels.arrays import Ints
from distsolve.runs.row_files import arrow_table
from distsolve.runs.telemetry_rows import Length
from distsolve.sizes import size_text

if TYPE_CHECKING:
    import pyarrow
    from matplotlib.figure import Figure

    from distsolve.instances.instance import Instance


@dataclass(frozen=True)
class Progress:
    """A run's state, as given to the `on_progress` callback."""

    seconds: float
    """The wall time since the call began."""
    seconds_left: float | None
    """The time until the limit, or None if there is none."""
    length: int | float
    """The length of the best verified tour so far. It is infinite while that takes a missing road."""
    gap_percent: float | None
    """How far the length is above the published optimum or best known length, or None if there is neither."""
    round: int
    """The rounds completed."""
    workers: int
    """How many workers there are now."""
    actors: int
    """How many of the workers are Ray actors. The others are threads of this process."""
    memory_bytes: int
    """The memory that all of the run's processes hold now."""
    lower_bound: int | float | None = None
    """A length that no tour can beat, once a run with `bound` or `gap` has one."""
    certified_gap_percent: float | None = None
    """How far the length is above `lower_bound`."""
    share_replayed: float | None = None
    """In a replay, the share of the journal's jobs that are done. Each resume has a journal of its own."""


@dataclass(frozen=True, eq=False)
class Result:
    """A verified tour, and how it was found."""

    tour: Ints = field(repr=False)
    """The cities in visiting order, numbered from 0. With `stops`, these are places in that list."""
    length: int | float
    """The tour's length, in the instance's units."""
    gap_percent: float | None
    """How far the length is above the published optimum or best known length, where there is one."""
    seconds: float
    """The wall time of the call, without any compiling of kernels."""
    peak_memory_bytes: int
    """The most memory that the run's processes held together."""
    stop_reason: str
    """One of time_limit, work_limit, rounds, target, gap, finished and interrupted."""
    run_dir: Path | None
    """The run folder, or None if the run kept none."""
    name: str
    """The instance's name."""
    algorithm: str
    """The names of the algorithms, joined by commas."""
    seed: int
    """The seed, whether it was given or drawn at random."""
    rounds: int
    """The rounds completed."""
    workers: int
    """The most workers that the run had at one time."""
    gap_basis: str | None = None
    """What the gap is from: "optimum", or "best_known" if that length is not proven. A gap below 0 is then a record."""
    walk: Ints | None = field(default=None, repr=False)
    """With `revisit` or `stops`, every city on the way, numbered from 0 in the whole graph. A closed walk ends with
    its first city."""
    walk_numbers: list[int] | None = field(default=None, repr=False)
    """The walk in the numbers that the cities have in their file."""
    lower_bound: int | float | None = None
    """With `bound` or `gap`, a length that no tour can beat."""
    certified_gap_percent: float | None = None
    """How far the length is above `lower_bound`, and so the most that it can be above the optimum."""
    stop_numbers: list[int] | None = field(default=None, repr=False)
    """With `stops` on a road graph, those in visiting order, numbered as in `walk_numbers`."""
    workers_asked: int | None = None
    """The workers that were asked for: `workers`, or else the cores that the machine or the cluster offered."""
    workers_at_end: int | None = None
    """The workers that the run had when it ended."""
    mean_workers: float | None = None
    """The workers that it had on average, over the time of its search."""
    starting_length: int | float | None = None
    """The length of the tour from which the algorithm started, after the run's own first local search."""
    work: float | None = None
    """The units of work that the islands did in this call. A unit is about a second of one core."""
    preset: str = TUNED
    """The preset that ran. For an algorithm from a paper, `tuned` is its scheme on this solver's operators."""
    shard_cities: int | None = None
    """The most cities in a shard, if that was given; or if the instance was too large for the `paper` preset."""
    _lengths: Sequence[Length] = field(default=(), repr=False)
    _instance: "Instance | None" = field(default=None, repr=False)

    @property
    def cities(self) -> int:
        """The number of cities."""
        return len(self.tour)

    @property
    def trace(self) -> "pyarrow.Table":
        """The best length against time, as an Arrow table with the columns seconds, round and length."""
        return arrow_table(Length, self._lengths)

    def plot(self) -> "Figure":
        """Draw the tour, where the cities have coordinates, and its gap against time.

        Returns:
            A matplotlib figure. A notebook shows it, and `savefig` saves it.
        """
        from distsolve.drawing.result_view import tour_and_gap_figure

        reference = self.length / (1 + (self.gap_percent or 0) / 100)
        basis = "final length" if self.gap_percent is None else str(self.gap_basis).replace("_", " ")
        lengths = list(self._lengths) or [Length(0.0, 0, self.length)]
        lengths.append(Length(max(lengths[-1].seconds, self.seconds), self.rounds, self.length))
        return tour_and_gap_figure(self._instance, self.tour, lengths, reference, basis)

    def _repr_html_(self) -> str:
        from distsolve.drawing.result_view import facts_html

        facts = {
            "instance": f"{self.name}, {self.cities:,} cities",
            "length": f"{self.length:.15g}",
            "gap": None if self.gap_percent is None else f"{self.gap_percent:.3f}%",
            "lower bound": None if self.lower_bound is None else f"{self.lower_bound:.15g}",
            "starting length": None if self.starting_length is None else f"{self.starting_length:.15g}",
            "algorithm": f"{with_preset(self.algorithm, self.preset)}, seed {self.seed}",
            "effort": f"{self.seconds:.1f} s on {self.workers} worker(s), in {size_text(self.peak_memory_bytes)}",
            "stopped by": self.stop_reason,
            "run folder": self.run_dir,
        }
        return facts_html(facts)

    def summary(self) -> dict[str, Any]:
        """Summarise the run.

        Returns:
            `cities`, and every attribute but the tour and the trace, ready for JSON. `walk` has the file's numbers
            there, and with stops, so has `stops`.
        """
        left_out = ("tour", "walk_numbers", "stop_numbers", "_lengths", "_instance")
        figures = {name: value for name, value in vars(self).items() if name not in left_out}
        figures["walk"] = self.walk_numbers
        if self.stop_numbers is not None:
            figures["stops"] = self.stop_numbers
        return {**figures, "cities": self.cities, "run_dir": self.run_dir and str(self.run_dir)}


@dataclass(frozen=True)
class Bound:
    """A certain lower bound, and how it was found. `float()` of it gives the bound."""

    lower_bound: int | float
    """A length that no tour can beat, in the instance's units. It is whole if the distances are."""
    name: str
    """The instance's name."""
    cities: int
    """The number of cities."""
    seconds: float
    """The wall time of the call, without any compiling of kernels."""
    peak_memory_bytes: int
    """The most memory that the process held."""
    stop_reason: str
    """One of finished, time_limit and interrupted."""
    method: str = "held_karp"
    """How far the work got: held_karp, or cuts."""

    def __float__(self) -> float:
        nearest = float(self.lower_bound)
        return nearest if nearest <= self.lower_bound else math.nextafter(nearest, -math.inf)
