"""The critical-difference diagram, after Demšar (2006)."""

import math
import statistics
from collections.abc import Sequence

from matplotlib.figure import Figure

from distsolve.drawing.figures import label, new_figure
from distsolve.studies.comparison import significance
from distsolve.studies.comparison.samples import Samples

_MOST_ALGORITHMS = 40


def cliques(ranks: Sequence[float], difference: float) -> list[tuple[float, float]]:
    """The first and last rank of each largest group that the test cannot tell apart. `ranks` are in rising order."""
    groups, reached = [], 0
    for first, low in enumerate(ranks):
        last = max(place for place, rank in enumerate(ranks) if rank - low < difference)
        if last > max(first, reached):
            groups.append((low, ranks[last]))
            reached = last
    return groups


def critical_difference_figure(samples: Samples, alpha: float, blocks: str = "instances") -> tuple[Figure, str] | None:
    """The diagram and its caption. None without two algorithms that both ran two instances."""
    names = samples.algorithms
    complete = (own for own in samples.lengths.values() if len(own) == len(names))
    means = [[significance.rounded(statistics.fmean(own[name])) for name in names] for own in complete]
    if len(means) < 2 or not 2 <= len(names) <= _MOST_ALGORITHMS:
        return None
    ranked = sorted(
        zip(significance.mean_ranks(means), map(samples.title, names), strict=True), key=lambda pair: pair[0]
    )
    difference, count = significance.critical_difference(len(names), len(means), alpha), len(names)
    groups = cliques([rank for rank, _ in ranked], difference)
    top, half = 0.6 + 0.3 * len(groups), math.ceil(count / 2)
    figure, (panel,) = new_figure(10, 1.2 + 0.27 * (top + half))
    for place, (rank, name) in enumerate(ranked):
        is_left = place < half
        edge, depth = (0.9, top + place) if is_left else (count + 0.1, top + count - 1 - place)
        panel.plot([rank, rank, edge], [0, depth, depth], color="black", linewidth=0.8, clip_on=False)
        text = f"{label(name, 50)}  {rank:.2f} " if is_left else f" {rank:.2f}  {label(name, 50)}"
        panel.text(edge, depth, text, ha="right" if is_left else "left", va="center", fontsize=9)
    for number, (low, high) in enumerate(groups):
        panel.plot([low - 0.02, high + 0.02], [0.35 + 0.3 * number] * 2, color="black", linewidth=3)
    panel.set(
        xlim=(0.9, count + 0.1), ylim=(top + half - 0.5, 0), yticks=[], xticks=range(1, count + 1, 1 + count // 16)
    )
    panel.xaxis.tick_top()
    panel.spines[["left", "bottom"]].set_visible(False)
    panel.spines["top"].set_visible(True)
    panel.set_title(f"mean rank over {len(means)} {blocks}; the critical difference is {difference:.2f}", pad=22)
    finding = significance.friedman(means)
    friedman = finding if isinstance(finding, str) else f"p = {finding:.3g}"
    bars = f"A bar joins those that Nemenyi's test does not tell apart at the level {alpha:g}."
    return figure, f"Rank 1 is the shortest mean length. {bars} Friedman's test: {friedman}."
