"""The figure of a scaling experiment. Measured points are solid, and projected ones are dashed."""

import math
import statistics
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distsolve.drawing.figures import GREY, colour, new_figure, plain_ticks
from distsolve.projection.model import Projection
from distsolve.safe_text import printable
from distsolve.sizes import MIB
from distsolve.studies.experiments.scale import Experiment, Measurement
from distsolve.studies.experiments.scale_plan import SIZE
from distsolve.studies.experiments.scale_summary import point_figures, title_of


def scaling_figure(experiment: Experiment) -> Figure:
    figures, firsts = point_figures(experiment), [runs[0] for runs in experiment.points]
    is_size = experiment.mode == SIZE
    places = [each.cities if is_size else each.workers for each in firsts]
    figure, panels = new_figure(11, 3.6, columns=3)

    def draw(panel: Axes, key: str, name: str, number: int = 0, unit: float = 1) -> None:
        values = [[value / unit for value in each[key]] for each in figures]
        draw_points(panel, places, values, [each.is_crowded for each in firsts], name, colour(number))
        mark_simulated(panel, firsts, values)

    if is_size:
        growth = [each * math.log(max(2, each)) / (places[0] * math.log(max(2, places[0]))) for each in places]
        keys = {
            "round_seconds": "a round (s)",
            "start_up_seconds": "start-up (s)",
            "peak_memory_bytes": "peak memory (MiB)",
        }
        for panel, (key, name), unit in zip(panels, keys.items(), (1, 1, MIB), strict=True):
            draw(panel, key, "measured", unit=unit)
            first = statistics.fmean(figures[0][key]) / unit or 1e-3
            panel.plot(places, [first * each for each in growth], ":", color=GREY, label="n log n")
            panel.set(yscale="log", ylabel=name)
            plain_ticks(panel.yaxis)
    else:
        draw(panels[0], "speed_up", "measured")
        panels[0].plot(places, [each / places[0] for each in places], ":", color=GREY, label="ideal")
        draw(panels[1], "search_seconds", "search")
        draw(panels[1], "start_up_seconds", "start-up", 1)
        draw(panels[2], "peak_memory_bytes", "measured", unit=MIB)
        for panel, name in zip(panels, ("speed-up", "seconds", "peak memory (MiB)"), strict=True):
            panel.set(ylabel=name, ylim=(0, 1.1 * panel.get_ylim()[1]))
    for panel in panels:
        panel.set(xlabel="cities" if is_size else "workers", xscale="log" if is_size or max(places) > 8 else "linear")
        plain_ticks(panel.xaxis, ticks=places)
        panel.grid()
        panel.legend(fontsize=8)
    figure.suptitle(printable(title_of(experiment))[:130])
    return figure


def projection_figure(projection: Projection) -> Figure:
    figure, (left, efficiency) = new_figure(10, 3.6, columns=2)
    workers, seconds, speed_ups, shares, *_ = zip(*projection.forecasts, strict=True)
    # Timed runs all take as long, so their speed-up is drawn in place of their seconds.
    values, name = (speed_ups, "speed-up") if projection.is_timed else (seconds, "search (s)")
    left.plot(workers, values, "s--", color=colour(1), markerfacecolor="white", label="projected")
    if projection.is_timed:
        left.plot(workers, workers, ":", color=GREY, label="ideal")
    elif checks := projection.checks:
        measured = [[each.measured_seconds] for each in checks]
        crowded = [each.more_workers_than_cores for each in checks]
        draw_points(left, [each.workers for each in checks], measured, crowded, "measured", colour(0))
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


def mark_simulated(panel: Axes, points: Sequence[Measurement], values: list[list[float]]) -> None:
    """Ring the means of the points that were simulated."""
    pairs = zip(points, values, strict=True)
    if marked := [(point.workers, statistics.fmean(own)) for point, own in pairs if point.is_simulated and own]:
        label = None if "simulated" in panel.get_legend_handles_labels()[1] else "simulated"
        panel.plot(*zip(*marked, strict=True), "o", color=GREY, markersize=12, markerfacecolor="none", label=label)


def draw_points(
    panel: Axes, places: Sequence[int], values: list[list[float]], crowded: list[bool], name: str, shade: str
) -> None:
    """The mean, with a bar from the least to the most."""
    points = [
        (x, statistics.fmean(own), own, mark) for x, own, mark in zip(places, values, crowded, strict=True) if own
    ]
    panel.plot([x for x, *_ in points], [mean for _, mean, *_ in points], "o-", color=shade, label=name)
    panel.vlines([x for x, *_ in points], [min(each[2]) for each in points], [max(each[2]) for each in points], shade)
    if marked := [(x, mean) for x, mean, _, mark in points if mark]:
        is_named = "more workers than cores" in panel.get_legend_handles_labels()[1]
        label = None if is_named else "more workers than cores"
        panel.plot(*zip(*marked, strict=True), "x", color="red", markersize=10, label=label)
