"""Large instances of each kind against their best known tours, and the time to match such a tour."""

import json
import math
import subprocess
import time
from pathlib import Path

from commands import COMMAND, CORES, SEEDS, available, bench_one, new_folder, require, solve
from pages import grid, mean_and_range, write_page

from distsolve.instances.catalogue import listings

SECONDS, LONGEST_SECONDS = 60, 300
# Each instance, with its kind and LKH's published result.
LARGE = {
    "mona-lisa100K": ("art", "0.015% in 3,828 s"),
    "sra104815": ("VLSI", "0.068% in 3,629 s"),
    "C100k.0": ("clustered", "0.208% in 2,461 s"),
}
# Each instance, with its kind, its memory limit and its number of seeds.
HUGE = {
    "C316k.0": ("clustered", "2GiB", 2),
    "E1M.0": ("uniform", "2GiB", 2),
    "E3M.0": ("uniform", "2GiB", 1),
    "E10M.0": ("uniform", "6GiB", 1),
}
TO_MATCH = ("xrb14233", "bby34656")


def gap_row(name: str) -> tuple[object, ...]:
    best_known = listings()[name.lower()].length
    sample = bench_one(name, time_limit=SECONDS, seeds=SEEDS)
    gaps = mean_and_range(100 * (length / best_known - 1) for length in sample["length"])
    kind, of_lkh = LARGE[name]
    return name, kind, f"{best_known:,}", gaps, f"{sample.peak_mib:,} MiB", of_lkh


def huge_row(name: str) -> tuple[object, ...]:
    best_known = listings()[name.lower()].length
    kind, memory_limit, seeds = HUGE[name]
    options = ("--time-limit", LONGEST_SECONDS, "--memory-limit", memory_limit)
    results = [solve(name, *options, seed=seed + 1) for seed in range(seeds)]
    gaps = mean_and_range(100 * (result["length"] / best_known - 1) for result in results)
    peak_mib = max(result["peak_memory_bytes"] for result in results) >> 20
    return name, kind, f"{best_known:,}", seeds, gaps, f"{peak_mib:,} MiB", memory_limit


def saved_length(folder: Path) -> float:
    try:
        with (folder / "best.tour").open() as file:
            return float(next(line for line in file if "Length" in line).split("=")[1])
    except FileNotFoundError:
        return math.inf


def time_to_match(name: str, seed: int) -> str:
    """The search is not told the best known length. It is only stopped once it has saved such a tour."""
    folder, best_known = new_folder(name) / "run", listings()[name].length
    options = ("--time-limit", LONGEST_SECONDS, "--workers", CORES, "--seed", seed, "--run-dir", folder, "--json")
    with subprocess.Popen([*COMMAND, "solve", name, *map(str, options)], stdout=subprocess.PIPE) as process:
        while process.poll() is None and saved_length(folder) > best_known:
            time.sleep(0.5)
        process.terminate()
        result = json.loads(process.communicate()[0])
    excess = result["length"] - best_known
    return f"{result['seconds']:.0f} s" + (f", {excess:+} units" if excess else "")


def main() -> None:
    require(TO_MATCH)
    gaps = [gap_row(name) for name in available(LARGE)]
    huge = [huge_row(name) for name in HUGE]
    matches = [
        (name, f"{listings()[name].length:,}", *(time_to_match(name, seed + 1) for seed in range(SEEDS)))
        for name in TO_MATCH
    ]
    write_page(
        "Records",
        f"Gaps above the best known length after {SECONDS} s on {CORES} cores, with start-up counted: the mean of "
        f"{SEEDS} seeds, and their range. LKH's figures are quoted from Helsgaun's report on POPMUSIC, for one core.",
        grid(("instance", "kind", "best known", "distsolve", "peak memory", "LKH (quoted)"), gaps),
        "## From 316,000 to 10,000,000 cities",
        f"The same after {LONGEST_SECONDS} s. These instances need no file: for example, `distsolve solve E1M.0 "
        f"--time-limit {LONGEST_SECONDS} --workers {CORES} --memory-limit 2GiB --seed 1` repeats one run.",
        grid(("instance", "kind", "best known", "seeds", "distsolve", "peak memory", "memory limit"), huge),
        "## Matching a best known tour",
        f"These VLSI instances have no proven optimum. Each run had a limit of {LONGEST_SECONDS} s, and was not told "
        "the best known length. It was stopped once it had saved a tour that short. Tours are saved every 10 s.",
        grid(("instance", "best known", *(f"seed {seed + 1}" for seed in range(SEEDS))), matches),
        "[tours/](../tours) holds distsolve's tours of eleven VLSI instances, up to dan59296. Each is as short as the "
        "best known, which `distsolve check NAME benchmarks/tours/NAME.tour.gz` confirms.",
        "The instances and their lengths are from [their publishers](../../instances/README.md#public-instances).",
    )


if __name__ == "__main__":
    main()
