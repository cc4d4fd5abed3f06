"""What goes on inside a study's populations: the entropy of their edges, and what each operator gains."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from distsolve.algorithms.protocol import ENTROPY, GAINED_BY
from distsolve.kernels.arrays import Floats
from distsolve.runs.telemetry_rows import State
from distsolve.studies.findings.charts import MOST_PANELS, first_panels, grid, title
from distsolve.studies.findings.curves import Curve, grouped
from distsolve.studies.findings.layout import DASHES, Layout
from distsolve.studies.findings.panels import draw_band

Series = tuple[Floats, Floats]
_SPELLS = 50


def entropy_series(states: Sequence[State]) -> Series:
    """The mean of the reports in each short spell, whichever islands they came from."""
    seconds, values = np.array([(each.seconds, each.state[ENTROPY]) for each in states if ENTROPY in each.state]).T
    _, spells, counts = np.unique((_SPELLS * seconds / seconds[-1]).round(), return_inverse=True, return_counts=True)
    return np.bincount(spells, seconds) / counts, np.bincount(spells, values) / counts


def gain_series(states: Sequence[State], key: str) -> Series:
    """An operator's gains so far, summed over the islands that report. Each island counts from its own start."""
    latest: dict[tuple[int, int, int], State] = {}
    gains = [0.0]
    for each in states:
        before = latest.get(island := (each.round, each.shard, each.island))
        goes_on = before is not None and before.steps <= each.steps
        gains.append(each.state.get(key, 0.0) - (before.state.get(key, 0.0) if before and goes_on else 0.0))
        latest[island] = each
    return np.array([0.0, *(each.seconds for each in states)]), np.cumsum(gains)


def entropy_figure(curves: Sequence[Curve], layout: Layout) -> Figure | None:
    curves = [curve for curve in curves if any(ENTROPY in each.state for each in _states(curve))]
    if not (shown := first_panels(curves, layout)):
        return None
    figure, axes = grid(len(shown), layout, curves)
    for panel, (name, own) in zip(axes, shown.items(), strict=True):
        for runs in grouped(own, layout.line_of).values():
            draw_band(panel, [entropy_series(_states(run)) for run in runs], layout.style_of(runs[0].row))
        panel.set(title=title(name), xlabel="seconds", ylabel="entropy for each city", xlim=(0, None), ylim=(0, None))
    return figure


def gains_figure(curves: Sequence[Curve], layout: Layout) -> tuple[Figure, int] | None:
    """A panel for each line of each of the layout's panels, as far as there is room. Also returns their number."""
    groups: dict[str, list[Curve]] = defaultdict(list)
    for name, own in grouped(curves, layout.panel_of).items():
        for curve in (each for each in own if _operators([each])):
            groups[f"{layout.legend_of(curve.row)}: {name}"].append(curve)
    if not groups:
        return None
    figure, axes = grid(min(len(groups), MOST_PANELS), layout, ())
    for panel, (name, runs) in zip(axes, groups.items(), strict=False):
        per_cent = 100 / (abs(runs[0].reference.length) or 1.0)
        for key, dash in zip(_operators(runs), DASHES, strict=False):
            style = layout.style_of(runs[0].row) | {"linestyle": dash}
            style["label"] = key.removeprefix(GAINED_BY).replace("_", " ")
            series = (gain_series(_states(run), key) for run in runs)
            draw_band(panel, [(seconds, per_cent * gains) for seconds, gains in series], style)
        panel.set(title=title(name), xlabel="seconds", ylabel="gained (% of a tour)", xlim=(0, None))
        panel.legend(fontsize=8, handlelength=3)
    return figure, len(groups)


def _states(curve: Curve) -> list[State]:
    return curve.run.states if curve.run else []


def _operators(curves: Sequence[Curve]) -> list[str]:
    keys = {key for curve in curves for each in _states(curve) for key in each.state}
    return sorted(key for key in keys if key.startswith(GAINED_BY))
