"""The papers' algorithms against their published figures, and against the local search that they share."""

import statistics
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from commands import CORES, Sample, bench, bench_one, compare
from pages import grid, mean_and_range, run_parts, verdict, write_page
from published import MEANS

from distsolve.instances.catalogue import listings
from distsolve.runtime.model.settings import make_settings

POPULATIONS = ("sos-sa", "dsmo", "wfa-sa", "probe")
# The shortest tour of burma14 without rounding is 30.8785, which its paper cuts to 30.87.
EXACT_OPTIMA = {"burma14": 30.8786}
_HEADER = ("algorithm", "instance", "seeds", "our mean", "published", "difference", "seconds", "")


class Case(NamedTuple):
    label: str
    entry: dict[str, Any]
    cities: int
    published: float
    optimum: float
    """0 if none is known."""

    def row(self, algorithm: str, sample: Sample) -> tuple[object, ...]:
        mean, seconds = statistics.fmean(sample["length"]), statistics.fmean(sample["seconds"])
        figures = (f"{mean:.2f}", f"{self.published:.2f}", f"{mean / self.published - 1:+.2%}", f"{seconds:.1f}")
        met = verdict(mean <= max(self.published, self.optimum))
        return f"`{algorithm}`", self.label, len(sample.rows), *figures, met


def large() -> None:
    rows = []
    for algorithm in POPULATIONS:
        for name in ("pla33810", "pla85900"):
            sample = bench_one(name, algorithm, time_limit=60)
            met = verdict((gap := sample["gap_percent"][0]) <= 0.6 and sample.peak_mib < 1024)
            rows.append((f"`{algorithm}`", name, f"{gap:.3f}%", f"{sample.peak_mib} MiB", met))
    method = (
        "Tuned preset, 60 s with start-up, two workers, seed 1. The target is 0.6% within 1 GiB. Published for "
        "SOS-SA: 3.07% in 1,900 s on pla33810, and 2.84% in 7,591 s on pla85900."
    )
    header = ("algorithm", "instance", "gap", "peak memory", "")
    write_page("papers-large", "The populations on large instances", method, grid(header, rows))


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
        rows += [case.row(algorithm, samples[case.label, algorithm]) for case in cases]
    method = (
        "One core. A run gets 0.5 s and 0.5 ms a city, up to 9.5 s, or all 9.5 s where the published "
        "mean is within 0.2% of the optimum. It ends early at the optimum. `probe` ignores the seed."
    )
    write_page("papers-tuned", "The tuned presets against the published means", method, grid(_HEADER, rows))


def paper() -> None:
    rows, skipped = [], []
    for algorithm in MEANS:
        (recipe,) = make_settings(algorithm=algorithm, preset="paper").recipes
        by_seeds = defaultdict(list)
        for case in _cases(algorithm):
            needed = recipe.algorithm.paper_seconds(recipe, case.cities)
            if needed > 60 or case.cities > recipe.algorithm.most_paper_cities:
                skipped.append(f"`{algorithm}` on {case.label}")
            else:
                by_seeds[1 if algorithm == "probe" or needed > 10 else 10 if needed < 1 else 2].append(case)
        for seeds, cases in by_seeds.items():
            samples = bench([case.entry for case in cases], [algorithm], seeds=seeds, preset="paper")
            rows += [case.row(algorithm, samples[case.label, algorithm]) for case in cases]
    method = (
        f"One core, run to the published end. Left out, as too large or too slow for a minute: {'; '.join(skipped)}."
    )
    write_page("papers-paper", "The paper presets against the published means", method, grid(_HEADER, rows))


def ablation() -> None:
    names, algorithms, seconds = ("pcb3038", "rl5934"), ("ilk", *POPULATIONS, "eax", "+".join(POPULATIONS)), 3
    columns = [
        {"name": name, "label": f"{name}, {what}", "params": {"topology": topology, "shard_cities": 10_000}}
        for name in names
        for what, topology in (("no migration", "none"), ("ring", "ring"))
    ]
    samples = bench(columns, algorithms, time_limit=seconds, workers=CORES, seeds=3)
    ranking = compare(next(iter(samples.values())).folder)["ranks"]
    ranks = {row["algorithm"]: row["mean rank"] for row in ranking["rows"]}
    rows = [
        (f"`{name}`", *(mean_and_range(samples[each["label"], name]["gap_percent"]) for each in columns), ranks[name])
        for name in algorithms
    ]
    header = ("algorithm", *(each["label"] for each in columns), "mean rank")
    method = (
        f"Islands on two workers and one shard, for {seconds} s, three seeds. `ilk` is the shared local search alone. "
        "The coordinator recombines the islands' elites in every column."
    )
    write_page("papers-ablation", "What the populations and their exchange add", method, grid(header, rows))


if __name__ == "__main__":
    run_parts(__doc__, large, tuned, paper, ablation)
