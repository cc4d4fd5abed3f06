"""A study's figures: gap against time, time to a target, the effect of workers, and memory."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from distsolve.drawing.figures import COLOURS, GREY, colour, label, new_figure, plain_ticks
from distsolve.sizes import MIB
from distsolve.studies.comparison.significance import confidence_interval
from distsolve.studies.experiments.results import CellResult
from distsolve.studies.findings.curves import Curve, grouped, speed_ups

MOST_PANELS = 12
_COLUMNS, _POINTS_IN_TIME, _SMALLEST_LOG_GAP = 3, 300, 0.001
_DASHES = ("-", "--", ":", "-.")


class Styles:
    """A colour and a dash for each series, which hold through all of a study's figures.

    Where the algorithms have a few variants each, the colour is the algorithm's and the dash the variant's.
    """

    def __init__(self, curves: Iterable[Curve]) -> None:
        algorithms = {curve.row.series: curve.row.algorithm for curve in curves}
        names = list(dict.fromkeys(algorithms.values()))
        own = {name: [series for series in algorithms if algorithms[series] == name] for name in names}
        is_factored = 1 < len(names) <= len(COLOURS) and max(map(len, own.values())) <= len(_DASHES)
        self._styles: dict[str, dict[str, Any]] = {}
        for number, (series, name) in enumerate(algorithms.items()):
            shade, dash = (
                (names.index(name), own[name].index(series)) if is_factored else (number, number // len(COLOURS))
            )
            self._styles[series] = {"color": colour(shade), "linestyle": _DASHES[dash % len(_DASHES)]}

    def __getitem__(self, series: str) -> dict[str, Any]:
        return self._styles[series]

    def figure(self, panels: int, columns: int = _COLUMNS, extra: Sequence[Line2D] = ()) -> tuple[Figure, list[Axes]]:
        """A grid of panels, above a legend."""
        columns = min(columns, panels)
        rows = math.ceil(panels / columns)
        handles = [Line2D([], [], label=label(name, 60), **style) for name, style in self._styles.items()]
        handles = [*handles[: 4 * MOST_PANELS], *extra]
        width = max(7.0, 1 + 3.6 * columns)
        across = max(
            1, min(len(handles), int(width / (0.7 + 0.065 * max(len(str(each.get_label())) for each in handles))))
        )
        figure, axes = new_figure(width, 0.3 + 3.0 * rows + 0.2 * math.ceil(len(handles) / across), rows, columns)
        for spare in axes[panels:]:
            spare.set_axis_off()
        for panel in axes[:panels]:
            panel.grid()
        figure.legend(handles=handles, loc="outside lower center", ncols=across, fontsize=8.5)
        return figure, axes[:panels]


def places(curves: Sequence[Curve]) -> dict[str, list[Curve]]:
    """The curves of each instance and size of run, under a title for them."""
    return grouped(curves, lambda row: ", ".join(filter(None, [label(row.instance), row.size])))


def gap_figure(curves: Sequence[Curve], styles: Styles) -> Figure:
    shown = list(places(curves).items())[:MOST_PANELS]
    figure, panels = styles.figure(len(shown))
    for panel, (title, own) in zip(panels, shown, strict=True):
        for series, runs in grouped(own, lambda row: row.series).items():
            times = np.linspace(max(run.seconds[0] for run in runs), max(run.end for run in runs), _POINTS_IN_TIME)
            low, middle, high = np.percentile([run.reference.gap(run.at(times)) for run in runs], (25, 50, 75), axis=0)
            panel.step(times, middle, where="post", linewidth=1.4, **styles[series])
            panel.fill_between(times, low, high, step="post", color=styles[series]["color"], alpha=0.15, linewidth=0)
        alike = [curve for curve in curves if curve.row.instance == own[0].row.instance]
        _scale_gaps(panel, [float(each.reference.gap(length)) for each in alike for length in each.lengths[[0, -1]]])
        panel.set(title=title, xlabel="seconds", ylabel=f"above the {own[0].reference.name}", xlim=(0, None))
    return figure


def target_figure(curves: Sequence[Curve], targets: Mapping[str, float], styles: Styles) -> Figure:
    shown = list(places(curves).items())[:MOST_PANELS]
    figure, panels = styles.figure(len(shown))
    for panel, (title, own) in zip(panels, shown, strict=True):
        target = targets[own[0].row.instance]
        for series, runs in grouped(own, lambda row: row.series).items():
            times = sorted(time for run in runs if (time := run.time_to(target)) is not None)
            shares = [100 * count / len(runs) for count in (*range(len(times) + 1), len(times))]
            panel.step([0, *times, max(run.end for run in runs)], shares, where="post", **styles[series])
        panel.set(xlabel="seconds", ylabel="runs that have reached it (%)", xlim=(0, None), ylim=(-3, 103))
        panel.set_title(f"{title}: to {own[0].reference.gap(target):.3g}%")
    return figure


def workers_figure(curves: Sequence[Curve], styles: Styles) -> Figure | None:
    """None unless some series ran one instance on several numbers of workers."""
    by_instance = grouped(curves, lambda row: row.instance)
    shown = [own for own in by_instance.values() if _varies(own, lambda row: row.workers)][: MOST_PANELS // 2]
    if not shown:
        return None
    figure, panels = styles.figure(2 * len(shown), 2, [Line2D([], [], color=GREY, linestyle=":", label="ideal")])
    for own, faster, shorter in zip(shown, panels[::2], panels[1::2], strict=True):
        counts = sorted({curve.row.workers or 1 for curve in own})
        by_series = grouped(own, lambda row: row.series)
        for number, (series, runs) in enumerate(by_series.items()):
            by_count = dict(sorted(grouped(runs, lambda row: row.workers or 1).items()))
            ratios = {count: np.log(speed_ups(by_count[min(by_count)], each)) for count, each in by_count.items()}
            gaps = {count: [float(run.reference.gap(run.length)) for run in each] for count, each in by_count.items()}
            # The bars of different series would hide each other.
            shift = 1 + 0.08 * (number - (len(by_series) - 1) / 2) / len(by_series)
            _draw_intervals(faster, ratios, styles[series], shift, np.exp)
            _draw_intervals(shorter, gaps, styles[series], shift)
        faster.plot(counts, [count / counts[0] for count in counts], ":", color=GREY)
        faster.set(ylabel="speed-up", ylim=(0, min(faster.get_ylim()[1], 2.5 * counts[-1] / counts[0])))
        _scale_gaps(shorter, [float(curve.reference.gap(curve.length)) for curve in own])
        shorter.set_ylabel(f"above the {own[0].reference.name}")
        for panel in (faster, shorter):
            panel.set(title=label(own[0].row.instance), xlabel="workers", xscale="log")
            plain_ticks(panel.xaxis, ticks=counts)
    return figure


def memory_figure(curves: Sequence[Curve], styles: Styles) -> Figure:
    """Against cities at the most workers, and against workers on the largest instance, as far as those vary."""
    most, largest = (max(getattr(curve.row, name) or 0 for curve in curves) for name in ("workers", "cities"))
    by_cities = [curve for curve in curves if curve.row.workers == most]
    by_workers = [curve for curve in curves if curve.row.cities == largest]
    views = [("cities", f"on {most} worker(s)", by_cities), ("workers", f"{largest:,} cities", by_workers)]
    shown = [view for view in views if len({getattr(curve.row, view[0]) for curve in view[2]}) > 1]
    if not shown and len({curve.row.cities for curve in curves}) > 1:
        shown = [("cities", "as the workers grow with them", list(curves))]
    planned = Line2D([], [], color=GREY, marker="_", markersize=14, markeredgewidth=2, linestyle="", label="planned")
    figure, panels = styles.figure(len(shown) or 1, extra=[planned])
    for panel, (axis, title, own) in zip(panels, shown or views[1:], strict=True):
        for series, runs in grouped(own, lambda row: row.series).items():
            groups = dict(sorted(grouped(runs, lambda row: getattr(row, axis) or 1).items()))  # noqa: B023
            peaks, plans = (_mean_mebibytes(groups, name) for name in ("peak_memory_bytes", "predicted_memory_bytes"))
            panel.plot(list(groups), peaks, marker="o", markersize=4, **styles[series])
            panel.plot(list(groups), plans, "_", color=styles[series]["color"], markersize=14, markeredgewidth=2)
        ticks = sorted({getattr(curve.row, axis) or 1 for curve in own})
        panel.set(
            title=title, xlabel=axis, xscale="log", ylabel="peak memory (MiB)", ylim=(0, 1.1 * panel.get_ylim()[1])
        )
        plain_ticks(panel.xaxis, ticks=ticks if len(ticks) < 6 else None)
    return figure


def _mean_mebibytes(groups: Mapping[int, Sequence[Curve]], name: str) -> list[float]:
    return [float(np.mean([getattr(run.row, name) or math.nan for run in runs])) / MIB for runs in groups.values()]


def _varies(curves: Sequence[Curve], key: Callable[[CellResult], object]) -> bool:
    return any(len({key(run.row) for run in runs}) > 1 for runs in grouped(curves, lambda row: row.series).values())


def _draw_intervals(
    panel: Axes, samples: Mapping[int, Any], style: dict[str, Any], shift: float, back: Callable[[Any], Any] = np.array
) -> None:
    """The mean of each sample, with its confidence interval. `back` undoes any transformation of the samples."""
    if known := {place * shift: confidence_interval(sample) for place, sample in samples.items() if len(sample)}:
        means, lows, highs = back(np.array(list(known.values()))).T
        panel.plot(list(known), means, marker="o", markersize=4, **style)
        panel.vlines(list(known), lows, highs, color=style["color"], linewidth=0.9, alpha=0.7)


def _scale_gaps(panel: Axes, gaps: Sequence[float]) -> None:
    """Logarithmic where it can be, and linear near a gap of 0."""
    low, high = min(gaps), max(*gaps, _SMALLEST_LOG_GAP)
    if high < 8 * low or low < 0:
        panel.set_ylim(min(0.0, 1.1 * low), 1.25 * high)
    elif low >= _SMALLEST_LOG_GAP:
        panel.set(yscale="log", ylim=(10 ** math.floor(math.log10(low)), 1.5 * high))
    else:
        panel.set_yscale("symlog", linthresh=_SMALLEST_LOG_GAP, linscale=0.5)
        panel.set_ylim(0, 1.5 * high)
    plain_ticks(panel.yaxis, "%")
