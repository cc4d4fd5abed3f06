"""The papers' algorithms against their published figures, and against the local search that they share."""

import statistics
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from commands import CORES, Sample, bench, bench_one, scale
from pages import grid, run_parts, verdict, write_page
from published import MEANS
from scipy import stats

from distsolve.instances.catalogue import listings
from distsolve.runtime.model.settings import make_settings

POPULATIONS = ("sos-sa", "dsmo", "wfa-sa", "probe")
MIX = "+".join(POPULATIONS)
PARTS = {
    "sos-sa": ("mutualism", "commensalism", "parasitism", "annealing"),
    "dsmo": ("local_phase", "global_phase", "redirection", "fission"),
    "wfa-sa": ("splitting", "merging", "rain", "annealing"),
    "probe": ("growth", "augmentation", "escape"),
}
# The shortest tour of burma14 without rounding is 30.8785, which its paper cuts to 30.87.
EXACT_OPTIMA = {"burma14": 30.8786}
_HEADER = ("algorithm", "instance", "seeds", "our mean ± sd", "published", "difference", "p", "seconds")
_TEST = "p is that of a two-sided t-test of our runs against the published mean, where they differ among themselves."
_CLOSE, _SIGNIFICANT = 0.03, 0.05


class Case(NamedTuple):
    label: str
    entry: dict[str, Any]
    cities: int
    published: float
    optimum: float
    """0 if none is known."""

    def difference(self, sample: Sample) -> float:
        return statistics.fmean(sample["length"]) / self.published - 1

    def row(self, algorithm: str, sample: Sample) -> tuple[object, ...]:
        lengths, seconds = sample["length"], f"{statistics.fmean(sample['seconds']):.1f}"
        varies = max(lengths) - min(lengths) > 1e-6
        p = f"{stats.ttest_1samp(lengths, self.published).pvalue:.3f}" if varies else ""
        figures = (_mean_and_deviation(lengths, 1), f"{self.published:.1f}", f"{self.difference(sample):+.2%}", p)
        return algorithm, self.label, len(lengths), *figures, seconds


def _mean_and_deviation(values: list[float], decimals: int) -> str:
    deviation = f" ± {statistics.stdev(values):.{decimals}f}" if len(values) > 1 else ""
    return f"{statistics.fmean(values):.{decimals}f}{deviation}"


def large() -> None:
    rows = []
    for algorithm in (*POPULATIONS, MIX):
        sample = bench_one("pla85900", algorithm, time_limit=60)
        gap = sample["gap_percent"][0]
        rows.append((f"`{algorithm}`", f"{gap:.3f}%", f"{sample.peak_mib} MiB", verdict(gap <= 0.15)))
    method = (
        "pla85900 under the tuned preset, for 60 s with start-up, on two workers, seed 1. The target is 0.15%. linkern "
        "has 0.19% on one core, and SOS-SA is published with 2.84% in 7,591 s."
    )
    write_page(
        "papers-large", "The populations at full size", method, grid(("algorithm", "gap", "peak memory", ""), rows)
    )


def workers() -> None:
    rows, seconds = [], 10
    for algorithm in (*POPULATIONS, MIX):
        options = ("--algorithm", algorithm.replace("+", ","), "--time-limit", seconds, "--repeats", 1, "--simulate")
        few, many = (point["gap_percent"][0] for point in scale("pla85900", "--workers", "2,16", *options)["points"])
        rows.append((f"`{algorithm}`", f"{few:.3f}%", f"{many:.3f}%", verdict(many < few)))
    method = (
        f"Gaps on pla85900 under the tuned preset, after {seconds} s with start-up, seed 1. The 16 workers are "
        "[simulated](../../docs/experiments.md#simulated-cores) on two cores. The target is a smaller gap on 16."
    )
    write_page("papers-workers", "The populations on more workers", method, grid(("algorithm", "2", "16", ""), rows))


def _cases(algorithm: str) -> Iterator[Case]:
    for name, metric, published in MEANS[algorithm]:
        listing, label = listings()[name.lower()], f"{name}, unrounded" if metric else name
        optimum = EXACT_OPTIMA.get(name, 0) if metric else listing.length
        yield Case(label, {"name": name, "label": label, "distance": metric}, listing.size, published, optimum)


def tuned() -> None:
    rows = []
    for algorithm in MEANS:
        cases, entries = list(_cases(algorithm)), []
        for case in cases:
            is_close = case.published < 1.002 * case.optimum
            seconds = 9.5 if is_close else min(9.5, 0.5 + case.cities / 2000)
            entries.append(case.entry | {"time_limit": seconds, "target": case.optimum or None})
        samples = bench(entries, [algorithm], seeds=5)
        rows += [case.row(f"`{algorithm}`", samples[case.label, algorithm]) for case in cases]
    method = (
        "One core. A run gets 0.5 s and 0.5 ms a city, up to 9.5 s, or all 9.5 s where the published "
        "mean is within 0.2% of the optimum. It ends early at the optimum. " + _TEST
    )
    write_page("papers-tuned", "The tuned presets against the published means", method, grid(_HEADER, rows))


def _paper_samples(algorithm: str, cases: list[Case], **params: object) -> dict[str, Sample]:
    """By the cases' labels. The seeds are 30 where a run should take under 0.1 s, 10 under 10 s, and else 2."""
    (recipe,), samples = make_settings(algorithm=algorithm, preset="paper", params=params).recipes, {}

    def seeds(case: Case) -> int:
        needed = recipe.algorithm.paper_seconds(recipe, case.cities)
        return 1 if algorithm == "probe" else 30 if needed < 0.1 else 10 if needed < 10 else 2

    for count in set(map(seeds, cases)):
        entries = [case.entry for case in cases if seeds(case) == count]
        found = bench(entries, [algorithm], seeds=count, preset="paper", params=params)
        samples |= {label: sample for (label, _), sample in found.items()}
    return samples


def paper() -> None:
    rows, skipped, verdicts = [], [], Counter()
    for algorithm in MEANS:
        (recipe,), cases = make_settings(algorithm=algorithm, preset="paper").recipes, []
        for case in _cases(algorithm):
            is_large = case.cities > recipe.algorithm.most_paper_cities
            if is_large or recipe.algorithm.paper_seconds(recipe, case.cities) > 600:
                skipped.append(f"`{algorithm}` on {case.label}")
            else:
                cases.append(case)
        samples = _paper_samples(algorithm, cases)
        for case in cases:
            difference = case.difference(sample := samples[case.label])
            finding = "within 3%" if abs(difference) <= _CLOSE else "shorter" if difference < 0 else "**longer**"
            finding = finding if len(sample.rows) >= 10 or algorithm == "probe" else "too few seeds"
            verdicts[finding] += 1
            rows.append((*case.row(f"`{algorithm}`", sample), finding))
    method = (
        f"One core, run to the published end. `probe` ignores the seed, so it runs once. {_TEST} `dsmo` has 100 "
        "monkeys, where its table is the best of 100, 200 and 300. "
        f"Findings: {'; '.join(f'{finding}, {count}' for finding, count in verdicts.most_common())}. "
        f"Left out, as too large or too slow for ten minutes: {'; '.join(skipped)}."
    )
    write_page("papers-paper", "The paper presets against the published means", method, grid((*_HEADER, ""), rows))


def readings() -> None:
    cases = {name: [case for case in _cases(name) if case.cities < 2000] for name in ("sos", "sos-sa", "sa")}
    tried = [("sos", "repair_moves", moves, 1) for moves in (0, 1, 2, 1000)]
    tried += [("sos-sa", "without", part, 1) for part in ("none", "annealing")]
    tried += [("sa", "cooling", round(0.9999 ** (1 / repeats), 7), 30) for repeats in (1, 2, 3)]
    rows = []
    for name, key, value, seeds in tried:
        samples = bench([case.entry for case in cases[name]], [name], seeds=seeds, preset="paper", params={key: value})
        differences = (f"{case.label} {case.difference(samples[case.label, name]):+.1%}" for case in cases[name])
        rows.append((f"`{name}`", f"`{key}={value}`", seeds, ", ".join(differences)))
    method = (
        "How far other readings of a paper are from its means, under the paper preset. The coolings of `sa` stand for "
        "1, 2 and 3 trials at each temperature, a number that its paper does not give."
    )
    header = ("algorithm", "reading", "seeds", "difference")
    write_page("papers-readings", "Other readings of the papers", method, grid(header, rows))


def _compared(label: str, sample: Sample, base: Sample) -> tuple[object, ...]:
    gaps, base_gaps = sample["gap_percent"], base["gap_percent"]
    p = stats.mannwhitneyu(gaps, base_gaps).pvalue
    finding = "noise" if p >= _SIGNIFICANT else "longer" if sum(gaps) > sum(base_gaps) else "shorter"
    return label, _mean_and_deviation(gaps, 3), *(("", "") if sample is base else (f"{p:.3f}", finding))


def ablation() -> None:
    name, seconds, seeds = "fnl4461", 1, 10
    alone = ("ilk", *POPULATIONS, "eax", "sa", "ts", "its", "rts")
    lacking = [
        {"name": algorithm, "label": f"{algorithm} without {part}", "params": {"without": part}}
        for algorithm, parts in PARTS.items()
        for part in parts
    ]
    on_one = {key[1]: each for key, each in bench([name], [*alone, *lacking], time_limit=seconds, seeds=seeds).items()}
    islands = [
        {"name": algorithm, "label": f"{algorithm}, {topology}", "params": {"topology": topology}}
        for algorithm in (*POPULATIONS, MIX)
        for topology in ("ring", "none")
    ]
    on_two = bench([name], islands, time_limit=seconds, workers=CORES, seeds=seeds, params={"shard_cities": 10_000})
    tables = {
        "Each algorithm against `ilk`, the shared local search alone": [
            _compared(f"`{algorithm}`", on_one[algorithm], on_one["ilk"]) for algorithm in alone
        ],
        "Each part switched off, against its whole algorithm": [
            _compared(each["label"], on_one[each["label"]], on_one[each["name"]]) for each in lacking
        ],
        "On two workers and one shard: islands that keep their members (none), against those that deal them (ring)": [
            _compared(each["label"], on_two[name, each["label"]], on_two[name, f"{each['name']}, ring"])
            for each in islands
        ],
    }
    method = (
        f"{name} under the tuned preset, for {seconds} s without start-up, on one core unless it says otherwise, with "
        f"{seeds} seeds. p is that of a two-sided Mann-Whitney test, with no correction for the number of rows. A part "
        "that is switched off leaves its time to the others. Parts that act only once a population stalls, such as "
        "redirection, have little to do in a run that ends as it converges."
    )
    parts = (f"## {title}\n\n{grid(('', 'gap (%), mean ± sd', 'p', ''), rows)}" for title, rows in tables.items())
    write_page("papers-ablation", "What the populations and their parts add", method, *parts)


if __name__ == "__main__":
    run_parts(__doc__, large, workers, tuned, paper, readings, ablation)
