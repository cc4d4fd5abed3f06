"""A study's figures: gap against time, time to a target, the effect of workers, and memory."""

import math
import textwrap
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from distsolve.drawing.figures import GREY, label, new_figure
from distsolve.studies.findings import panels
from distsolve.studies.findings.curves import Curve, grouped
from distsolve.studies.findings.layout import Layout

MOST_PANELS = 12
_COLUMNS = 3


def grid(
    count: int, layout: Layout, curves: Sequence[Curve], columns: int | None = None, extra: Sequence[Line2D] = ()
) -> tuple[Figure, list[Axes]]:
    """So many panels, above a legend of these curves' lines."""
    columns = min(count, columns or (2 if count == 4 else _COLUMNS))
    rows = math.ceil(count / columns)
    styles = {layout.legend_of(curve.row): layout.style_of(curve.row) for curve in curves}
    handles = [Line2D([], [], label=label(name, 60), **style) for name, style in styles.items()]
    handles = [*handles[: 4 * MOST_PANELS], *extra]
    width = max(7.0, 1 + 3.6 * columns)
    longest = max((len(str(each.get_label())) for each in handles), default=0)
    across = max(1, min(len(handles), int(width / (0.7 + 0.065 * longest))))
    figure, axes = new_figure(width, 0.3 + 3.0 * rows + 0.2 * math.ceil(len(handles) / across), rows, columns)
    for spare in axes[count:]:
        spare.set_axis_off()
    for panel in axes[:count]:
        panel.grid()
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=across, fontsize=8.5, handlelength=3)
    return figure, axes[:count]


def title(text: str) -> str:
    return textwrap.fill(label(text, 120), 40)


def first_panels(curves: Sequence[Curve], layout: Layout, most: int = MOST_PANELS) -> dict[str, list[Curve]]:
    """The curves of each panel that a figure has room for, by its title."""
    return dict(list(grouped(curves, layout.panel_of).items())[:most])


def gap_figure(curves: Sequence[Curve], layout: Layout) -> Figure:
    shown = first_panels(curves, layout)
    figure, axes = grid(len(shown), layout, curves)
    for panel, (name, own) in zip(axes, shown.items(), strict=True):
        for runs in grouped(own, layout.line_of).values():
            panels.draw_gaps_in_time(panel, runs, layout.style_of(runs[0].row))
        alike = [curve for curve in curves if curve.row.instance == own[0].row.instance]
        panels.scale_gaps(panel, alike, from_start=True)
        panel.set(title=title(name), xlabel="seconds", xlim=(0, None))
    return figure


def target_figure(curves: Sequence[Curve], targets: Mapping[str, float], layout: Layout) -> Figure:
    shown = first_panels(curves, layout)
    figure, axes = grid(len(shown), layout, curves)
    for panel, (name, own) in zip(axes, shown.items(), strict=True):
        target = targets[own[0].row.instance]
        for runs in grouped(own, layout.line_of).values():
            times = sorted(time for run in runs if (time := run.time_to(target)) is not None)
            shares = [100 * count / len(runs) for count in (*range(len(times) + 1), len(times))]
            panel.step([0, *times, max(run.end for run in runs)], shares, where="post", **layout.style_of(runs[0].row))
        panel.set(xlabel="seconds", ylabel="runs that have reached it (%)", xlim=(0, None), ylim=(-3, 103))
        panel.set_title(title(f"{name}: to {own[0].reference.gap(target):.3g}%"))
    return figure


def workers_figure(curves: Sequence[Curve], layout: Layout) -> Figure | None:
    """None unless some line has several numbers of workers. They are an axis of the layout."""
    lines = grouped(curves, lambda row: (layout.panel_of(row), layout.line_of(row))).values()
    varied = [curve for runs in lines if len(_by("workers", runs)) > 1 for curve in runs]
    if not (shown := first_panels(varied, layout, MOST_PANELS // 2)):
        return None
    has_ideal = any(curve.has_ideal_speed_up for curve in varied)
    ideal = [Line2D([], [], color=GREY, linestyle=":", label="ideal")] if has_ideal else []
    figure, axes = grid(2 * len(shown), layout, varied, 2 if len(shown) < 4 else 4, ideal)
    for (name, own), faster, shorter in zip(shown.items(), axes[::2], axes[1::2], strict=True):
        by_workers, by_line, highest = _by("workers", own), grouped(own, layout.line_of), 0.0
        for number, runs in enumerate(by_line.values()):
            # The bars of different lines would hide each other.
            shift = 1 + 0.08 * (number - (len(by_line) - 1) / 2) / len(by_line)
            groups, style = _by("workers", runs), layout.style_of(runs[0].row)
            highest = max([highest, *panels.draw_speed_ups(faster, groups, style, shift).values()])
            panels.draw_final_gaps(shorter, groups, style, shift)
        panels.finish_speed_ups(faster, by_workers, highest)
        panels.scale_gaps(shorter, own, from_start=False)
        for panel in (faster, shorter):
            panel.set_title(title(name))
            panels.set_log_axis(panel, "workers", list(by_workers))
    return figure


def memory_figure(curves: Sequence[Curve], layout: Layout) -> Figure:
    """Against cities at the most workers, and against workers on the largest instance, as far as those vary."""
    most, largest = max(_by("workers", curves)), max(_by("cities", curves))
    views = [
        ("cities", f"on {most} worker(s)", _by("workers", curves)[most]),
        ("workers", f"{largest:,} cities", _by("cities", curves)[largest]),
    ]
    shown = [(axis, name, own) for axis, name, own in views if len(_by(axis, own)) > 1]
    if not shown and len(_by("cities", curves)) > 1:
        shown = [("cities", "as the workers grow with them", list(curves))]
    planned = Line2D([], [], color=GREY, label="planned", **panels.PLANNED)
    figure, axes = grid(len(shown) or 1, layout, curves, extra=[planned])
    for panel, (axis, name, own) in zip(axes, shown or views[1:], strict=True):
        for runs in grouped(own, layout.legend_of).values():
            panels.draw_memory(panel, _by(axis, runs), layout.style_of(runs[0].row))
        panel.set(title=name, ylim=(0, 1.1 * panel.get_ylim()[1]))
        panels.set_log_axis(panel, axis, list(_by(axis, own)))
    return figure


def _by(column: str, curves: Sequence[Curve]) -> dict[int, list[Curve]]:
    return dict(sorted(grouped(curves, lambda row: getattr(row, column) or 1).items()))
