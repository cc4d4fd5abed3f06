"""A tour with its history as a figure, and facts as a table for a notebook."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from distsolve.drawing.figures import colour, new_figure, plain_ticks, styled
from distsolve.drawing.maps import draw_tour
from distsolve.drawing.table import Table
from distsolve.instances.instance import Instance
from distsolve.kernels.arrays import Ints
from distsolve.runs.telemetry_rows import Length

_SMALLEST_LOG_GAP = 0.01


def tour_and_gap_figure(
    instance: Instance | None, tour: Ints, lengths: Sequence[Length], reference: float, basis: str
) -> Figure:
    """The tour, unless `instance` is None; and its lengths above a `reference` length, which `basis` names."""
    with styled():
        figure, panels = new_figure(6 if instance is None else 11, 4.8, columns=1 + (instance is not None))
        if instance is not None:
            draw_tour(panels[0], instance, tour)
        seconds, values = np.array([(each.seconds, each.length) for each in lengths]).T
        gaps, panel = 100 * (values - reference) / (abs(reference) or 1.0), panels[-1]
        panel.step(seconds, gaps, where="post", color=colour(0), linewidth=1.8, clip_on=False)
        panel.set_yscale("symlog", linthresh=_SMALLEST_LOG_GAP, linscale=0.5)
        plain_ticks(panel.yaxis, "%")
        panel.set(xlabel="seconds from launch", ylabel=f"above the {basis}", xlim=(0, None))
        panel.set_ylim(min(0, gaps.min()), max(_SMALLEST_LOG_GAP, 1.5 * gaps.max()))
        panel.grid()
    return figure


def facts_html(facts: Mapping[str, object]) -> str:
    """A table of those that are not None."""
    return Table("result", "", ("", ""), [(key, fact) for key, fact in facts.items() if fact is not None]).as_html()
