"""The figure of a scaling experiment. Measured points are solid, and projected ones are dashed."""

import statistics
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distsolve.drawing.figures import GREY, colour, new_figure, plain_ticks
from distsolve.projection.model import Projection
from distsolve.safe_text import printable
from distsolve.sizes import MIB
from distsolve.studies.experiments.scale import Experiment
from distsolve.studies.experiments.scale_plan import SIZE, TIME
from distsolve.studies.findings import panels
from distsolve.studies.findings.scale_summary import n_log_n, point_curves, point_figures, title_of

_MEASURED: panels.Style = {"color": colour(0), "label": "measured"}
_CROWDED = {"marker": "x", "color": "red", "markersize": 10, "label": "more workers than cores"}
_SIMULATED = {"marker": "o", "color": GREY, "markersize": 12, "markerfacecolor": "none", "label": "simulated"}
_OF_SIZE = (
    ("round_seconds", "a round (s)", 1),
    ("start_up_seconds", "start-up (s)", 1),
    ("peak_memory_bytes", "peak memory (MiB)", MIB),
)


def scaling_figure(experiment: Experiment) -> Figure:
    figure, axes = new_figure(12, 3.8, columns=3)
    (_draw_sizes if experiment.mode == SIZE else _draw_workers)(axes, experiment)
    for panel in axes:
        panel.grid()
        panel.legend(fontsize=8)
    figure.suptitle(printable(title_of(experiment))[:130])
    return figure


def _draw_sizes(axes: Sequence[Axes], experiment: Experiment) -> None:
    figures = {runs[0].cities: own for runs, own in zip(experiment.points, point_figures(experiment), strict=True)}
    sizes = list(figures)
    for panel, (key, name, unit) in zip(axes, _OF_SIZE, strict=True):
        means = [statistics.fmean(own[key]) / unit or 1e-3 for own in figures.values()]
        panel.plot(sizes, means, "o-", **_MEASURED)
        expected = [means[0] * n_log_n(size) / n_log_n(sizes[0]) for size in sizes]
        panel.plot(sizes, expected, ":", color=GREY, label="n log n")
        panel.set(yscale="log", ylabel=name)
        plain_ticks(panel.yaxis)
        panels.set_log_axis(panel, "cities", sizes)


def _draw_workers(axes: Sequence[Axes], experiment: Experiment) -> None:
    """The speed-up; then the gaps at a fixed time, or else the times and the memory."""
    faster, middle, last = axes
    firsts = {runs[0].workers: runs[0] for runs in experiment.points}
    groups = {runs[0].workers: own for runs, own in zip(experiment.points, point_curves(experiment), strict=True)}
    drawn = {faster: panels.draw_speed_ups(faster, groups, _MEASURED)}
    panels.finish_speed_ups(faster, groups, max(drawn[faster].values(), default=1.0))
    if experiment.mode == TIME:
        curves = [curve for runs in groups.values() for curve in runs]
        drawn[middle] = panels.draw_final_gaps(middle, groups, _MEASURED)
        panels.scale_gaps(middle, curves, from_start=False)
        for number, (workers, runs) in enumerate(groups.items()):
            style = {"color": colour(number), "label": f"workers: {firsts[workers].workers_label}"}
            panels.draw_gaps_in_time(last, runs, style)
        panels.scale_gaps(last, curves, from_start=True)
        last.set(xlabel="seconds", xlim=(0, None))
    else:
        figures = dict(zip((runs[0].workers for runs in experiment.points), point_figures(experiment), strict=True))
        starts, searches = (
            {at: own[key] for at, own in figures.items()} for key in ("start_up_seconds", "search_seconds")
        )
        drawn[middle] = panels.draw_means(middle, searches, {"color": colour(0), "label": "search"})
        starting = panels.draw_means(middle, starts, {"color": colour(1), "label": "start-up"})
        middle.set(ylabel="seconds", ylim=(0, 1.2 * max([*drawn[middle].values(), *starting.values()])))
        drawn[last] = panels.draw_memory(last, groups, _MEASURED)
        last.plot([], [], color=colour(0), label="planned", **panels.PLANNED)
        last.set_ylim(0, 1.1 * last.get_ylim()[1])
    for panel, means in drawn.items():
        _mark(panel, {at: mean for at, mean in means.items() if firsts[at].is_crowded}, _CROWDED)
        _mark(panel, {at: mean for at, mean in means.items() if firsts[at].is_simulated}, _SIMULATED)
        panels.set_log_axis(panel, "workers", list(groups))


def _mark(panel: Axes, points: Mapping[int, float], style: panels.Style) -> None:
    if points:
        panel.plot(list(points), list(points.values()), linestyle="", **style)


def projection_figure(projection: Projection) -> Figure:
    figure, (left, efficiency) = new_figure(10, 3.6, columns=2)
    workers, seconds, speed_ups, shares, *_ = zip(*projection.forecasts, strict=True)
    # Timed runs all take as long, so their speed-up is drawn in place of their seconds.
    values, name = (speed_ups, "speed-up") if projection.is_timed else (seconds, "search (s)")
    left.plot(workers, values, "s--", color=colour(1), markerfacecolor="white", label="projected")
    if projection.is_timed:
        left.plot(workers, workers, ":", color=GREY, label="ideal")
    elif checks := projection.checks:
        left.plot([each.workers for each in checks], [each.measured_seconds for each in checks], "o-", **_MEASURED)
        _mark(left, {each.workers: each.measured_seconds for each in checks if each.more_workers_than_cores}, _CROWDED)
    left.set(yscale="log", ylabel=name)
    low, high = left.get_ylim()
    ticks = [step * 10.0**power for power in range(-4, 7) for step in (1, 2, 5)]
    plain_ticks(left.yaxis, ticks=[tick for tick in ticks if low / 2 <= tick <= high * 2])
    efficiency.plot(
        workers, [100 * each for each in shares], "s--", color=colour(1), markerfacecolor="white", label="projected"
    )
    efficiency.set(ylim=(0, 105), ylabel="efficiency (%)")
    for panel in (left, efficiency):
        panel.set(xscale="log", xlabel="workers")
        plain_ticks(panel.xaxis, ticks=[4**power for power in range(6)])
        panel.grid()
        panel.legend()
    figure.suptitle("Projection from a recorded trace (not measured)")
    return figure
