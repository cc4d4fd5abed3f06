"""The tests, through scipy. Where one cannot be made, it gives the reason in place of a p-value."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import stats

Sample = Sequence[float]
Finding = float | str
"""A p-value, or why there is none."""

TOO_FEW_RUNS, ALL_EQUAL, NO_SPREAD = "too few runs", "all equal", "no spread within any sample"
# With fewer, even a clean sweep has a p-value above 0.05.
FEWEST_FOR_SIGNED_RANKS = 6


def shapiro_wilk(sample: Sample) -> Finding:
    return TOO_FEW_RUNS if len(sample) < 3 else ALL_EQUAL if _is_constant(sample) else _p(stats.shapiro, [sample])


def levene(samples: Sequence[Sample]) -> Finding:
    """Levene's test, about the medians. It takes three runs, since two lie equally far from their median."""
    return _obstacle(samples, 3) or (NO_SPREAD if all(map(_is_constant, samples)) else _p(stats.levene, samples))


def anova(samples: Sequence[Sample]) -> Finding:
    return _obstacle(samples, 2) or (NO_SPREAD if all(map(_is_constant, samples)) else _p(stats.f_oneway, samples))


def kruskal_wallis(samples: Sequence[Sample]) -> Finding:
    return _obstacle(samples, 2) or _p(stats.kruskal, samples)


def rank_sum(first: Sample, second: Sample) -> Finding:
    return _obstacle([first, second], 2) or _p(stats.mannwhitneyu, [first, second])


def friedman(means: Sequence[Sample]) -> Finding:
    """Friedman's test. `means` has a row for each instance, and a column for each algorithm."""
    if len(means) < 2 or len(means[0]) < 3:
        return "it needs three algorithms and two instances"
    if all(map(_is_constant, means)):
        return ALL_EQUAL
    return _p(stats.friedmanchisquare, list(zip(*means, strict=True)), is_centred=False)


def signed_ranks(first: Sample, second: Sample) -> tuple[float, float, Finding]:
    """Wilcoxon's rank sums where the first is shorter and where it is longer, and the finding. Ties are dropped."""
    differences = np.array([rounded(b - a) for a, b in zip(first, second, strict=True) if a != b])
    if not len(differences):
        return 0.0, 0.0, ALL_EQUAL if len(first) else "no instance in common"
    ranks = stats.rankdata(np.abs(differences))
    sums = float(ranks[differences > 0].sum()), float(ranks[differences < 0].sum())
    if len(differences) < FEWEST_FOR_SIGNED_RANKS:
        return *sums, f"too few instances differ: it needs {FEWEST_FOR_SIGNED_RANKS}"
    return *sums, _p(stats.wilcoxon, [differences.tolist()], is_centred=False)


def mean_ranks(means: Sequence[Sample]) -> list[float]:
    return [float(rank) for rank in stats.rankdata(means, axis=1).mean(axis=0)]


def critical_difference(algorithms: int, instances: int, alpha: float) -> float:
    """Nemenyi's: two mean ranks that differ by less are not shown to differ."""
    critical_value = stats.studentized_range.ppf(1 - alpha, algorithms, np.inf) / math.sqrt(2)
    return float(critical_value * math.sqrt(algorithms * (algorithms + 1) / (6 * instances)))


def confidence_interval(sample: Sample, level: float = 0.95) -> tuple[float, float, float]:
    """The mean, and the ends of Student's interval about it. One value has no interval."""
    mean = float(np.mean(sample))
    reach = float(stats.t.ppf((1 + level) / 2, len(sample) - 1) * stats.sem(sample)) if len(sample) > 1 else 0.0
    return mean, mean - reach, mean + reach


def holm(findings: Sequence[Finding]) -> list[Finding]:
    """Holm's correction, over the tests that could be made."""
    corrected, highest = list(findings), 0.0
    ranked = sorted((value, place) for place, value in enumerate(findings) if isinstance(value, float))
    for rank, (value, place) in enumerate(ranked):
        corrected[place] = highest = max(highest, min(1.0, value * (len(ranked) - rank)))
    return corrected


def rounded(value: float) -> float:
    """The value without the noise of its last bits, which would break ties."""
    return float(f"{value:.12g}")


def _is_constant(sample: Sample) -> bool:
    return rounded(min(sample)) == rounded(max(sample))


def _obstacle(samples: Sequence[Sample], fewest_runs: int) -> str | None:
    if len(samples) < 2:
        return "only one algorithm"
    if min(map(len, samples)) < fewest_runs:
        return TOO_FEW_RUNS
    return ALL_EQUAL if _is_constant([value for sample in samples for value in sample]) else None


def _p(test: Callable[..., Any], samples: Sequence[Sample], *, is_centred: bool = True) -> Finding:
    """Run a test. Tour lengths differ in their last digits, so their common part is taken away first."""
    shift = min(map(min, samples)) * is_centred
    with warnings.catch_warnings(action="ignore"):
        result = test(*(np.array(sample) - shift for sample in samples))
    return float(result.pvalue) if math.isfinite(result.statistic) else "too many ties"
