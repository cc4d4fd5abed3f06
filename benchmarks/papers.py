"""The papers' algorithms against their published means, and against each other on a large instance."""

import statistics
from typing import Any

from commands import CORES, SEEDS, Sample, bench, require
from pages import grid, mean_and_range, write_page
from published import MEANS, Mean

TUNED_SECONDS = 1
# Annealing and tabu search are quick and vary widely, and `probe` ignores the seed.
PAPER_SEEDS = {"sa": 30, "ts": 30, "its": 30, "rts": 30, "probe": 1}
USUAL_PAPER_SEEDS = 6
LARGE, LARGE_SECONDS = "pla33810", 5
RIVALS = ("auto", "ilk", "sos-sa", "dsmo", "wfa-sa", "probe")


def samples(algorithm: str, **settings: Any) -> dict[Mean, Sample]:
    means = [mean for mean in MEANS if mean.algorithm == algorithm]
    instances = [{"name": mean.instance} | ({"distance": "exact"} if mean.is_unrounded else {}) for mean in means]
    found = bench(instances, [algorithm], **settings)
    return {mean: found[mean.instance, algorithm] for mean in means}


def against(mean: Mean, sample: Sample) -> str:
    ours = statistics.fmean(sample["length"])
    return f"{ours:.1f} ({ours / mean.length - 1:+z.1%})"


def published_means() -> str:
    rows = []
    for algorithm in dict.fromkeys(mean.algorithm for mean in MEANS):
        paper = samples(algorithm, preset="paper", seeds=PAPER_SEEDS.get(algorithm, USUAL_PAPER_SEEDS))
        tuned = samples(algorithm, time_limit=TUNED_SECONDS, seeds=SEEDS)
        for mean in paper:
            instance = mean.instance + ", unrounded" * mean.is_unrounded
            figures = (f"{mean.length:.1f}", against(mean, paper[mean]), against(mean, tuned[mean]))
            rows.append((f"`{algorithm}`", instance, *figures))
    return grid(("algorithm", "instance", "published mean", "`paper` preset", "`tuned` preset"), rows)


def main() -> None:
    require([LARGE, *(mean.instance for mean in MEANS)])
    rivals = bench([LARGE], RIVALS, time_limit=LARGE_SECONDS, workers=CORES, seeds=SEEDS)
    rows = [(f"`{algorithm}`", mean_and_range(rivals[LARGE, algorithm]["gap_percent"])) for algorithm in RIVALS]
    write_page(
        "The papers' algorithms",
        "Mean lengths on one core, with the difference from the published mean. Below zero, ours is shorter. The "
        f"`paper` preset runs to its published end, with {USUAL_PAPER_SEEDS} seeds: but {PAPER_SEEDS['sa']} for "
        "annealing and tabu search, and one for `probe`, which ignores the seed. "
        f"The `tuned` preset gets {TUNED_SECONDS} s, with {SEEDS} seeds. "
        "[Each algorithm's page](../../docs/islands.md#presets) cites its paper.",
        published_means(),
        "## At equal time",
        f"Gaps above the optimum of {LARGE} under the `tuned` preset, after {LARGE_SECONDS} s on {CORES} workers "
        f"without start-up: the mean of {SEEDS} seeds, and their range. `ilk` is the local search that all share.",
        grid(("algorithm", "gap"), rows),
    )


if __name__ == "__main__":
    main()
