"""A study's tables of times: to a target, and against the workers."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from distsolve.drawing.table import NO_FIGURE, Table
from distsolve.studies.comparison.significance import confidence_interval
from distsolve.studies.experiments.cell_columns import CellColumns
from distsolve.studies.findings.curves import Curve, expected_running_time, grouped, speed_ups
from distsolve.studies.findings.layout import SIZES

_EXPECTED = (
    "The expected running time is the time of all runs until the target or their end, over those that reached it."
)
_SPEED_UP = (
    "A speed-up is over the run of the same seed on the fewest workers. For fixed work it is the ratio of the search "
    "times. Otherwise it is that of the times to that run's target or final length, and a run that never got there "
    "has none. The mean is geometric. Low and high are the ends of its 95% confidence interval."
)
_LACKS_CORES = "Some runs had more workers than cores, so they do not show how the search scales."


def target_table(curves: Sequence[Curve], targets: Mapping[str, float]) -> Table:
    columns, body = CellColumns([curve.row for curve in curves]), []
    for names, runs in grouped(curves, columns.of).items():
        target = targets[runs[0].row.instance]
        times = [time for run in runs if (time := run.time_to(target)) is not None]
        median = f"{np.median(times):.2f}" if times else NO_FIGURE
        expected = f"{expected_running_time(runs, target):.2f}" if times else NO_FIGURE
        body.append((*names, f"{target:.10g}", len(runs), len(times), median, expected))
    header = (*columns.header, "target", "runs", "reached it", "their median (s)", "expected running time (s)")
    return Table("time-to-target", "Time to the target", header, body, [_EXPECTED, *columns.notes])


def workers_table(curves: Sequence[Curve]) -> Table:
    columns, body = CellColumns([curve.row for curve in curves], but=SIZES), []
    for names, own in grouped(curves, columns.of).items():
        by_size = dict(sorted(grouped(own, lambda row: (row.workers or 1, row.nodes or 1)).items()))
        for size, runs in by_size.items():
            ratios = speed_ups(by_size[min(by_size)], runs)
            gaps = _mean_and_interval([run.gap for run in runs], 4)
            faster = _mean_and_interval(np.log(ratios).tolist(), 2, math.exp)
            body.append((*names, *size, len(runs), *gaps, len(ratios), *faster))
    header = (*columns.header, *SIZES, "runs", "gap (%)", "gap, low", "gap, high")
    header += ("runs with a speed-up", "speed-up", "speed-up, low", "speed-up, high")
    notes = [_SPEED_UP, *[_LACKS_CORES] * any(curve.lacks_cores for curve in curves), *columns.notes]
    return Table("workers", "The effect of workers", header, body, notes)


def _mean_and_interval(sample: list[float], decimals: int, back: Callable[[float], float] = float) -> list[str]:
    figures = [f"{back(each):z.{decimals}f}" for each in confidence_interval(sample)] if sample else [NO_FIGURE]
    return figures if len(sample) > 1 else [figures[0], NO_FIGURE, NO_FIGURE]
