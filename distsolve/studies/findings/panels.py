"""The panels that the figures of `bench` and of `scale` are made of."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from distsolve.drawing.figures import GREY, plain_ticks
from distsolve.kernels.arrays import Floats
from distsolve.sizes import MIB
from distsolve.studies.comparison.significance import confidence_interval
from distsolve.studies.findings.curves import Curve, speed_ups

Style = Mapping[str, Any]
Groups = Mapping[int, Sequence[Curve]]
"""The runs at each place on an axis, in rising order."""
PLANNED: dict[str, Any] = {"marker": "_", "markersize": 14, "markeredgewidth": 2, "linestyle": ""}
_POINTS_IN_TIME, _SMALLEST_LOG_GAP = 300, 0.001


def draw_band(panel: Axes, series: Sequence[tuple[Floats, Floats]], style: Style) -> None:
    """The median of some runs' values against time, in a band between the quartiles. It begins once all have one."""
    times = np.linspace(max(own[0] for own, _ in series), max(own[-1] for own, _ in series), _POINTS_IN_TIME)
    values = [own[np.searchsorted(seconds, times, side="right") - 1] for seconds, own in series]
    low, middle, high = np.percentile(values, (25, 50, 75), axis=0)
    # A solver that gives its tour only at the end has a single point.
    marks: Style = {"marker": "o", "markersize": 4, "markevery": [-1]} if times[0] > 0.9 * times[-1] else {}
    panel.plot(times, middle, drawstyle="steps-post", linewidth=1.4, **marks, **style)
    panel.fill_between(times, low, high, step="post", color=style["color"], alpha=0.15, linewidth=0)


def draw_gaps_in_time(panel: Axes, runs: Sequence[Curve], style: Style) -> None:
    draw_band(panel, [(run.seconds, run.reference.gap(run.lengths)) for run in runs], style)


def draw_means(
    panel: Axes, samples: Mapping[int, Any], style: Style, shift: float = 1.0, back: Callable[[Any], Any] = np.array
) -> dict[int, float]:
    """The mean of each sample, with its confidence interval. `back` undoes any transformation of the samples."""
    known = {place: confidence_interval(sample) for place, sample in samples.items() if len(sample)}
    if not known:
        return {}
    means, lows, highs = back(np.array(list(known.values()))).T
    places = [place * shift for place in known]
    panel.plot(places, means, marker="o", markersize=4, **style)
    panel.vlines(places, lows, highs, color=style["color"], linewidth=0.9, alpha=0.7)
    return dict(zip(known, means.tolist(), strict=True))


def draw_speed_ups(panel: Axes, by_workers: Groups, style: Style, shift: float = 1.0) -> dict[int, float]:
    fewest = by_workers[min(by_workers)]
    ratios = {workers: np.log(speed_ups(fewest, runs)) for workers, runs in by_workers.items()}
    return draw_means(panel, ratios, style, shift, np.exp)


def finish_speed_ups(panel: Axes, by_workers: Groups, highest: float) -> None:
    counts = list(by_workers)
    if any(run.has_ideal_speed_up for run in by_workers[counts[0]]):
        ideal = [count / counts[0] for count in counts]
        panel.plot(counts, ideal, ":", color=GREY, label="ideal")
        panel.set(ylabel="speed-up", ylim=(0, 1.2 * max(highest, ideal[-1])))
    else:
        panel.set(ylabel="times sooner, within the same limit", ylim=(0, 1.2 * max(highest, 1)))


def draw_final_gaps(panel: Axes, by_workers: Groups, style: Style, shift: float = 1.0) -> dict[int, float]:
    return draw_means(panel, {workers: [run.gap for run in runs] for workers, runs in by_workers.items()}, style, shift)


def draw_memory(panel: Axes, groups: Groups, style: Style) -> dict[int, float]:
    """The mean peak, and a mark for the plan's."""
    peaks, plans = (
        {
            place: float(np.mean([getattr(run.row, name) or math.nan for run in runs])) / MIB
            for place, runs in groups.items()
        }
        for name in ("peak_memory_bytes", "predicted_memory_bytes")
    )
    panel.plot(list(peaks), list(peaks.values()), marker="o", markersize=4, **style)
    panel.plot(list(plans), list(plans.values()), color=style["color"], **PLANNED)
    panel.set_ylabel("peak memory (MiB)")
    return peaks


def set_log_axis(panel: Axes, name: str, ticks: Sequence[int]) -> None:
    panel.set(xlabel=name, xscale="log")
    plain_ticks(panel.xaxis, ticks=ticks if len(ticks) < 8 else None)


def scale_gaps(panel: Axes, curves: Sequence[Curve], *, from_start: bool) -> None:
    """Fit the axis to these runs' gaps. It is logarithmic where it can be, and linear near a gap of 0."""
    gaps = [
        float(each.reference.gap(length)) for each in curves for length in each.lengths[[0 if from_start else -1, -1]]
    ]
    low, high = min(gaps), max(*gaps, _SMALLEST_LOG_GAP)
    if high < 8 * low or low < 0:
        panel.set_ylim(min(0.0, 1.1 * low), 1.25 * high)
    elif low >= _SMALLEST_LOG_GAP:
        panel.set(yscale="log", ylim=(10 ** math.floor(math.log10(low)), 1.5 * high))
    else:
        panel.set_yscale("symlog", linthresh=_SMALLEST_LOG_GAP, linscale=0.5)
        panel.set_ylim(0, 1.5 * high)
    plain_ticks(panel.yaxis, "%")
    panel.set_ylabel(f"above the {curves[0].reference.name}")
