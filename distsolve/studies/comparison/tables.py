"""The tables of a comparison."""

import itertools
import statistics
from collections.abc import Callable
from dataclasses import replace

from distsolve.drawing.table import NO_FIGURE, Table, spread
from distsolve.studies.comparison import significance
from distsolve.studies.comparison.samples import Samples
from distsolve.studies.comparison.significance import Finding, Sample, holm, rounded
from distsolve.studies.experiments.cell_columns import preset_notes

_NO_OPTIMUM = "* No optimum is known, so deviations are from the best length here."
_ALGORITHMS_PER_PAGE = 6


def comparison_tables(samples: Samples, alpha: float) -> list[Table]:
    tables = [_summary(samples)]
    if len(samples.algorithms) > 1:
        tables += [_pairs(samples, alpha), _ranks(samples), _instances(samples)]
        if any(len(sample) > 1 for own in samples.lengths.values() for sample in own.values()):
            tables.append(_instance_pairs(samples, alpha))
    tables.append(_gaps(samples))
    return [_with_presets(table, samples) for table in tables]


def _with_presets(table: Table, samples: Samples) -> Table:
    """The table with a note on the presets, and a column for them if it has one for the algorithm."""
    table = replace(table, notes=[*table.notes, *preset_notes(samples.presets.items())])
    if not samples.presets or "algorithm" not in table.header:
        return table
    after = table.header.index("algorithm") + 1
    rows = [(*row[:after], samples.presets.get(str(row[after - 1]), NO_FIGURE), *row[after:]) for row in table.rows]
    return replace(table, header=(*table.header[:after], "preset", *table.header[after:]), rows=rows)


def _gaps(samples: Samples) -> Table:
    """The table that papers print: instances down, algorithms across, and the best of each row in bold."""
    rows: list[list[str]] = []
    bold = set()
    for instance, own in samples.lengths.items():
        best = min(map(_mean, own.values()))
        cells = [instance + "*" * (instance not in samples.optima)]
        for name in samples.algorithms:
            if name in own and _mean(own[name]) == best and len(own) > 1:
                bold.add((len(rows), len(cells)))
            gaps = [samples.deviation(instance, length) for length in own.get(name, ())]
            cells.append(spread([gap for gap in gaps if gap is not None], 3))
        rows.append(cells)
    notes = ["The mean over the runs, with the standard deviation. The shortest mean length of each row is in bold."]
    notes += [_NO_OPTIMUM] * bool(samples.lengths.keys() - samples.optima)
    header = ("instance", *map(samples.title, samples.algorithms))
    return Table("gaps", "Gaps above the optimum, in per cent", header, rows, notes, bold, _ALGORITHMS_PER_PAGE)


def _summary(samples: Samples) -> Table:
    rows = []
    for instance, own in samples.lengths.items():
        for algorithm, sample in own.items():
            best, mean = min(sample), _mean(sample)
            deviations = (samples.deviation(instance, length) for length in (best, mean))
            rows.append(
                (
                    *(instance + "*" * (instance not in samples.optima), algorithm, len(sample)),
                    *(
                        _length(best),
                        _length(mean),
                        _length(statistics.stdev(sample)) if len(sample) > 1 else "one run",
                    ),
                    _length(max(sample) - best),
                    *(NO_FIGURE if each is None else f"{each:z.3f}" for each in deviations),
                    _p_text(significance.shapiro_wilk(sample)),
                )
            )
    header = ("instance", "algorithm", "runs", "best", "mean", "standard deviation", "range")
    header += ("best deviation (%)", "mean deviation (%)", "Shapiro-Wilk p")  # type: ignore[assignment]
    notes = {
        _NO_OPTIMUM: samples.lengths.keys() - samples.optima,
        f"{samples.failed} failed run(s) are left out, with any that never searched.": samples.failed,
        "There is only one algorithm, so nothing is compared.": len(samples.algorithms) == 1,
    }
    return Table("summary", "Lengths", header, rows, [note for note, applies in notes.items() if applies])


def _pairs(samples: Samples, alpha: float) -> Table:
    rows, findings, leaders = [], [], []
    for first, second in itertools.combinations(samples.algorithms, 2):
        shared = [(own[first], own[second]) for own in samples.lengths.values() if first in own and second in own]
        plus, minus, finding = significance.signed_ranks([_mean(a) for a, _ in shared], [_mean(b) for _, b in shared])
        rows.append((first, second, _tally(shared, _mean), _tally(shared, min), _length(plus), _length(minus)))
        findings.append(finding)
        leaders.append(first if plus > minus else second)
    header = ("first", "second", "win-draw-loss, means", "win-draw-loss, best", "R+", "R-", "p", "Holm's p", "finding")
    note = (
        "Wilcoxon's signed-rank test on the mean lengths, two-sided, without ties. "
        f"Wins and R+ are where the first is shorter. The level is {alpha:g}."
    )
    body = [(*row, *verdict) for row, verdict in zip(rows, _verdicts(findings, leaders, alpha), strict=True)]
    return Table("pairs", "Pairs of algorithms, over the instances", header, body, [note])


def _ranks(samples: Samples) -> Table:
    names = samples.algorithms
    means = [[_mean(own[name]) for name in names] for own in samples.lengths.values() if len(own) == len(names)]
    if not means:
        return Table("ranks", "Mean ranks", (), [], ["No instance has runs of every algorithm, so there are none."])
    ranked = sorted(zip(significance.mean_ranks(means), names, strict=True), key=lambda pair: pair[0])
    finding = significance.friedman(means)
    note = f"By mean length, on the {len(means)} instance(s) that all ran. Friedman's test: "
    note += f"{finding}." if isinstance(finding, str) else f"p = {_p_text(finding)}."
    return Table(
        "ranks", "Mean ranks", ("algorithm", "mean rank"), [(name, f"{rank:.2f}") for rank, name in ranked], [note]
    )


def _instances(samples: Samples) -> Table:
    title, tests = (
        "The algorithms on each instance",
        (significance.levene, significance.anova, significance.kruskal_wallis),
    )
    if all(len(sample) == 1 for own in samples.lengths.values() for sample in own.values()):
        note = "Levene, ANOVA and Kruskal-Wallis need several runs of each algorithm, and there is one."
        return Table("instances", title, (), [], [note])
    rows = [(name, *(_p_text(test(list(own.values()))) for test in tests)) for name, own in samples.lengths.items()]
    note = "ANOVA holds if Shapiro-Wilk and Levene find nothing. Otherwise read Kruskal-Wallis."
    return Table("instances", title, ("instance", "Levene p", "ANOVA p", "Kruskal-Wallis p"), rows, [note])


def _instance_pairs(samples: Samples, alpha: float) -> Table:
    rows = []
    for instance, own in samples.lengths.items():
        pairs = list(itertools.combinations(own, 2))
        findings = [significance.rank_sum(own[a], own[b]) for a, b in pairs]
        leaders = [a if sum((x < y) - (x > y) for x in own[a] for y in own[b]) > 0 else b for a, b in pairs]
        rows += [
            (instance, *pair, *verdict)
            for pair, verdict in zip(pairs, _verdicts(findings, leaders, alpha), strict=True)
        ]
    header = ("instance", "first", "second", "p", "Holm's p", "finding")
    note = "Wilcoxon's rank-sum test on the runs, two-sided, corrected within each instance."
    return Table("instance-pairs", "Pairs of algorithms, on each instance", header, rows, [note])


def _verdicts(findings: list[Finding], leaders: list[str], alpha: float) -> list[tuple[str, str, str]]:
    return [
        (NO_FIGURE, NO_FIGURE, corrected)
        if isinstance(corrected, str)
        else (_p_text(raw), _p_text(corrected), f"{leader} is shorter" if corrected < alpha else "no difference shown")
        for raw, corrected, leader in zip(findings, holm(findings), leaders, strict=True)
    ]


def _tally(shared: list[tuple[list[float], list[float]]], figure: Callable[[Sample], float]) -> str:
    pairs = [(rounded(figure(first)), rounded(figure(second))) for first, second in shared]
    return f"{sum(a < b for a, b in pairs)}-{sum(a == b for a, b in pairs)}-{sum(a > b for a, b in pairs)}"


def _mean(sample: Sample) -> float:
    return rounded(statistics.fmean(sample))


def _length(value: float) -> str:
    return f"{value:.2f}".rstrip("0").removesuffix(".") if abs(value) >= 100 else f"{value:.5g}"


def _p_text(finding: Finding) -> str:
    return finding if isinstance(finding, str) else f"{finding:.3g}"
