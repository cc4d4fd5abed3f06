"""A study's runs as curves of length against time, and the times that follow from them."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from distsolve.kernels.arrays import Floats
from distsolve.runs.recorded_run import RecordedRun
from distsolve.studies.experiments.results import DONE, CellResult
from distsolve.studies.experiments.run_figures import run_of
from distsolve.studies.experiments.study_file import read_study_record

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Reference:
    """The length from which an instance's gaps are taken."""

    length: float
    name: str

    def gap(self, length: float | Floats) -> Floats:
        return np.asarray(100 * (length - self.length) / (abs(self.length) or 1.0))

    def at_gap(self, percent: float) -> float:
        return self.length + abs(self.length) * percent / 100


@dataclass(frozen=True, eq=False)
class Curve:
    """A finished cell, with its best length against time. Without its run folder, only its last point is known."""

    row: CellResult
    seconds: Floats
    lengths: Floats
    end: float
    reference: Reference
    target: float | None = None
    """The length at which the run was to stop."""
    is_timed: bool = True
    lacks_cores: bool = False
    """Whether it had more workers than cores, or simulated ones."""
    run: RecordedRun | None = None

    @property
    def length(self) -> float:
        return float(self.lengths[-1])

    @property
    def gap(self) -> float:
        return float(self.reference.gap(self.length))

    @property
    def has_ideal_speed_up(self) -> bool:
        """A run with only a time limit has none: it plans to converge at that limit, on any number of workers."""
        return not self.is_timed or self.target is not None

    def time_to(self, length: float) -> float | None:
        reached = np.flatnonzero(self.lengths <= length)
        return float(self.seconds[reached[0]]) if len(reached) else None


def read_curves(folder: Path, rows: Sequence[CellResult]) -> list[Curve]:
    done = [(row, run_of(folder, row)) for row in rows if row.status == DONE and row.length is not None]
    given, curves = read_study_record(folder).best_known, []
    shortest: dict[str, float] = defaultdict(lambda: math.inf)
    for row, _ in done:
        shortest[row.instance] = min(shortest[row.instance], row.length or 0.0)
    for row, run in done:
        known = given or (run.figure("instance", "best_known") if run else None)
        choices = [
            (row.optimum, "optimum"),
            (known, "best known length"),
            (shortest[row.instance], "shortest tour here"),
        ]
        reference = next(Reference(length, name) for length, name in choices if length is not None)
        end = row.seconds or 0.0
        # A run that was resumed by hand has gone on past its row.
        points = [(each.seconds, each.length) for each in (run.lengths if run else ()) if each.seconds <= end]
        seconds, lengths = np.array([*points, (end, row.length)], float).T
        cores = run and sum(run.machine_cores)
        curves.append(
            Curve(
                row=row,
                seconds=seconds,
                lengths=np.maximum(np.minimum.accumulate(lengths), lengths[-1]),
                end=end,
                reference=reference,
                target=run.figure("settings", "target") if run else None,
                is_timed=run is None or not run.has_fixed_work or run.figure("settings", "target") is not None,
                lacks_cores=bool(cores and (row.workers or 1) > cores),
                run=run,
            )
        )
    return curves


def grouped(curves: Iterable[Curve], key: Callable[[CellResult], Key]) -> dict[Key, list[Curve]]:
    groups: dict[Key, list[Curve]] = defaultdict(list)
    for curve in curves:
        groups[key(curve.row)].append(curve)
    return dict(groups)


def target_of(curves: Sequence[Curve], gap_percent: float | None) -> float:
    """For one instance: the length at this gap, or else the study's loosest target, or else its median final length."""
    if gap_percent is not None:
        return curves[0].reference.at_gap(gap_percent)
    stated = [curve.target for curve in curves if curve.target is not None]
    return max(stated) if stated else sorted(curve.length for curve in curves)[len(curves) // 2]


def expected_running_time(curves: Sequence[Curve], target: float) -> float:
    """The time that all the runs took until they reached the target or ended, divided by the number that reached it."""
    times = [curve.time_to(target) for curve in curves]
    spent = sum(curve.end if time is None else time for curve, time in zip(curves, times, strict=True))
    successes = sum(time is not None for time in times)
    return spent / successes if successes else math.inf


def speed_up(first: Curve, curve: Curve) -> float | None:
    """For fixed work, the ratio of the search times for each city; otherwise, of the times to the first one's result.

    A run that never got there has none.
    """
    if first.is_timed:
        target = first.length if first.target is None else first.target
        before, after, growth = first.time_to(target), curve.time_to(target), 1.0
    else:
        before, after = first.row.search_seconds, curve.row.search_seconds
        growth = (curve.row.cities or 1) / (first.row.cities or 1)
    return growth * before / after if before and after else None


def speed_ups(fewest: Sequence[Curve], more: Sequence[Curve]) -> list[float]:
    """Each run's over that of the same seed on the fewest workers."""
    firsts = {curve.row.seed: curve for curve in fewest}
    ratios = (speed_up(firsts[curve.row.seed], curve) for curve in more if curve.row.seed in firsts)
    return [ratio for ratio in ratios if ratio is not None]
