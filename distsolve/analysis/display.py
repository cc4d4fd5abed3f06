"""A Result as a figure, and as a table for a notebook."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from distsolve.analysis.figures import colour, new_figure, plain_ticks, styled
from distsolve.analysis.report.maps import draw_tour
from distsolve.analysis.table import Table
from distsolve.instances.instance import Instance
from distsolve.runs.telemetry_rows import Length
from distsolve.runtime.model.result import Result
from distsolve.sizes import size_text

_SMALLEST_LOG_GAP = 0.01


def result_figure(result: Result, instance: Instance | None, lengths: Sequence[Length]) -> Figure:
    """`instance` is None if it has no coordinates."""
    with styled():
        figure, panels = new_figure(6 if instance is None else 11, 4.8, columns=1 + (instance is not None))
        if instance is not None:
            draw_tour(panels[0], instance, result.tour)
        reference = result.length / (1 + (result.gap_percent or 0) / 100)
        points = [*((each.seconds, each.length) for each in lengths)] or [(0.0, result.length)]
        seconds, values = np.array([*points, (max(points[-1][0], result.seconds), result.length)]).T
        gaps, panel = 100 * (values - reference) / (abs(reference) or 1.0), panels[-1]
        panel.step(seconds, gaps, where="post", color=colour(0), linewidth=1.8, clip_on=False)
        panel.set_yscale("symlog", linthresh=_SMALLEST_LOG_GAP, linscale=0.5)
        plain_ticks(panel.yaxis, "%")
        basis = "final length" if result.gap_percent is None else str(result.gap_basis).replace("_", " ")
        panel.set(xlabel="seconds from launch", ylabel=f"above the {basis}", xlim=(0, None))
        panel.set_ylim(min(0, gaps.min()), max(_SMALLEST_LOG_GAP, 1.5 * gaps.max()))
        panel.grid()
    return figure


def result_html(result: Result) -> str:
    facts = {
        "instance": f"{result.name}, {result.cities:,} cities",
        "length": f"{result.length:.15g}",
        "gap": None if result.gap_percent is None else f"{result.gap_percent:.3f}%",
        "lower bound": None if result.lower_bound is None else f"{result.lower_bound:.15g}",
        "starting length": None if result.starting_length is None else f"{result.starting_length:.15g}",
        "algorithm": f"{result.algorithm}, seed {result.seed}",
        "effort": f"{result.seconds:.1f} s on {result.workers} worker(s), in {size_text(result.peak_memory_bytes)}",
        "stopped by": result.stop_reason,
        "run folder": result.run_dir,
    }
    return Table("result", "", ("", ""), [(key, fact) for key, fact in facts.items() if fact is not None]).as_html()
