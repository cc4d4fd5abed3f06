"""The box plot of a comparison."""

import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distsolve.drawing.figures import colour, label, new_figure
from distsolve.studies.comparison.samples import Samples

_MOST_PANELS, _COLUMNS = 12, 3


def box_plot(samples: Samples) -> Figure:
    """A panel for each instance, unless they are many or have one run each; and one of their means."""
    panels: dict[str, dict[str, list[float]]] = {}
    means: dict[str, list[float]] = {}
    for instance, own in samples.lengths.items():
        panel = panels[label(instance, 60) + "*" * (instance not in samples.optima)] = {}
        for name, sample in own.items():
            if deviations := [each for length in sample if (each := samples.deviation(instance, length)) is not None]:
                panel[name] = deviations
                means.setdefault(name, []).append(sum(deviations) / len(deviations))
    has_repeats = any(len(sample) > 1 for own in panels.values() for sample in own.values())
    if len(panels) > 1:
        panels = (panels if has_repeats and len(panels) <= _MOST_PANELS else {}) | {
            f"means of {len(panels)} instances": means
        }
    columns = min(_COLUMNS, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure, axes = new_figure(3 + 2.8 * columns, 0.4 + rows * (0.9 + 0.35 * len(samples.algorithms)), rows, columns)
    for place, (title, own) in enumerate(panels.items()):
        _draw(axes[place], samples, own, has_names=place % columns == 0)
        axes[place].set_title(textwrap.fill(title, 32))
    for spare in axes[len(panels) :]:
        spare.set_axis_off()
    lacks_optima = " (or, without one, the best length found*)" * (len(samples.optima) < len(samples.lengths))
    figure.supxlabel(f"% above the optimum{lacks_optima}", fontsize=9.5)
    return figure


def _draw(panel: Axes, samples: Samples, deviations: dict[str, list[float]], *, has_names: bool) -> None:
    algorithms = samples.algorithms
    for place, name in enumerate(algorithms):
        if values := deviations.get(name):
            shade = samples.colours.get(name, colour(place))
            style = {"facecolor": shade, "alpha": 0.45}
            panel.boxplot(
                [values],
                positions=[place],
                widths=0.6,
                orientation="horizontal",
                patch_artist=True,
                boxprops=style,
                medianprops={"color": "black"},
                showfliers=False,
            )
            panel.plot(values, [place] * len(values), ".", color=shade, markersize=5)
    panel.set_yticks(range(len(algorithms)), [label(samples.title(name), 50) * has_names for name in algorithms])
    panel.set_ylim(len(algorithms) - 0.5, -0.5)
    panel.locator_params(axis="x", nbins=5)
    panel.grid(axis="x")
