"""The default solver's targets, apart from the comparison with its peers."""

import os
import statistics
import subprocess
import tempfile
import time

from harness import (
    COMMAND,
    TSPLIB,
    load_kernels,
    mean_and_range,
    optimum_of,
    run_command,
    run_parts,
    verdict,
    write_table,
)

import distsolve

# Instance, algorithm, seconds, workers, seeds, and the most that the mean gap may be.
LIMITS = [
    ("pla85900", "auto", 15, 2, 3, 0.5),
    ("pla85900", "auto", 15, 1, 3, None),
    ("fl3795", "auto", 60, 2, 3, 0.05),
    ("pla33810", "ilk", 60, 2, 1, 0.45),
    ("pla85900", "ilk", 60, 2, 2, 0.35),
]


def limits() -> None:
    _write_cases("limits", "Other time limits, one worker, and Lin-Kernighan alone", LIMITS)


def long() -> None:
    _write_cases("long", "Ten minutes", [("pla85900", "auto", 600, 2, 1, 0.06)])


def _write_cases(table: str, title: str, cases: list[tuple[str, str, int, int, int, float | None]]) -> None:
    rows = []
    for name, algorithm, seconds, workers, seeds, target in cases:
        options = ("--algorithm", algorithm, "--time-limit", seconds, "--workers", workers)
        runs = [run_command(name, *options, "--target", optimum_of(name), "--seed", seed + 1) for seed in range(seeds)]
        gaps = [run.gap for run in runs]
        goal = f"{target}%, {verdict(statistics.fmean(gaps) <= target)}" if target else ""
        costs = (f"{max(run.peak_bytes for run in runs) >> 20} MiB", f"{max(run.wall_seconds for run in runs):.1f} s")
        rows.append((name, f"`{algorithm}`", f"{seconds} s", workers, seeds, mean_and_range(gaps), goal, *costs))
    header = ("instance", "algorithm", "limit", "workers", "seeds", "gap", "target", "peak memory", "exit")
    method = "The whole command. A run ends early if it reaches the optimum."
    write_table(table, title, method, header, rows)


def small() -> None:
    load_kernels()
    names = [path.stem for path in sorted(TSPLIB.glob("*.tsp")) if distsolve.load_instance(path).size <= 1000]
    results = {
        name: distsolve.solve(TSPLIB / f"{name}.tsp", time_limit=3.5, target=optimum_of(name), seed=1, workers=2)
        for name in names
    }
    misses = [f"{name} ({result.gap_percent:.3f}%)" for name, result in results.items() if result.gap_percent]
    share = 100 * (1 - len(misses) / len(names))
    seconds = [result.seconds for result in results.values()]
    rows = [
        ("optimal", f"{len(names) - len(misses)} of {len(names)}, {share:.1f}%; target 95%, {verdict(share >= 95)}"),
        ("not optimal", ", ".join(misses) or "none"),
        ("seconds of search", f"median {statistics.median(seconds):.2f}, longest {max(seconds):.2f}"),
    ]
    method = (
        "Every symmetric instance of up to 1,000 cities, from Python, with two workers and seed 1. A run ends at the "
        "optimum or after 3.5 s, which leaves the command's start-up room within 5 s."
    )
    write_table("small", "Small instances", method, ("what", "figure"), rows)


def start_up() -> None:
    runs = [run_command("berlin52") for _ in range(5)]
    lengths, seconds = {run.summary["length"] for run in runs}, max(run.wall_seconds for run in runs)
    rows = [
        (
            "berlin52 with no options, five runs",
            f"length {', '.join(map(str, lengths))}; at most {seconds:.1f} s",
            "7542 within 3 s",
            verdict(lengths == {7542} and seconds <= 3),
        )
    ]
    with tempfile.TemporaryDirectory() as cache:
        for what, options, target in (("the default solver", [], 60), ("every other algorithm", ["--all"], None)):
            began = time.monotonic()
            subprocess.run([*COMMAND, "warmup", *options], env=os.environ | {"DISTSOLVE_CACHE_DIR": cache}, check=True)
            seconds = time.monotonic() - began
            goal = (f"{target} s", verdict(seconds <= target)) if target else ("", "")
            rows.append((f"compiling {what}", f"{seconds:.0f} s", *goal))
    write_table("start-up", "Start-up", "Wall time of the whole process.", ("what", "figure", "target", ""), rows)


if __name__ == "__main__":
    run_parts(__doc__, start_up, small, limits, long)
