"""The memory model against what is measured, the limit, huge instances, and the coordinator's load."""

import math

from harness import Run, run_command, run_parts, verdict, write_table
from papers import POPULATIONS

from distsolve.problem.generators import SIDE
from distsolve.sizes import MIB

ALGORITHMS = ("auto", *POPULATIONS)
_SAMPLING = "Memory is the PSS of all the processes, sampled from outside four times a second."


def _sampled(name: str, *options: object) -> Run:
    return run_command(name, "--workers", 2, "--seed", 1, *options, seconds_between_samples=0.25)


def _memory(run: Run) -> tuple[str, ...]:
    predicted = run.record["plan"]["predicted_memory_bytes"]
    return f"{predicted // MIB} MiB", f"{run.peak_bytes // MIB} MiB", f"{100 * (predicted / run.peak_bytes - 1):+.0f}%"


def model() -> None:
    rows = []
    for algorithm in ALGORITHMS:
        for cities, seconds in ((10**4, 10), (10**5, 15), (10**6, 20)):
            run = _sampled(f"uniform:{cities}", "--algorithm", algorithm, "--time-limit", seconds)
            is_close = abs(run.record["plan"]["predicted_memory_bytes"] / run.peak_bytes - 1) <= 0.2
            rows.append((f"`{algorithm}`", f"{cities:,}", f"{seconds} s", *_memory(run), verdict(is_close)))
    method = f"Uniform cities, two workers on a private Ray, one run each. The target is within 20%. {_SAMPLING}"
    header = ("algorithm", "cities", "limit", "predicted", "measured", "error", "")
    write_table("memory-model", "Predicted and measured memory", method, header, rows)


def limit() -> None:
    rows = []
    for algorithm in ALGORITHMS:
        run = _sampled("pla85900", "--algorithm", algorithm, "--time-limit", 30, "--memory-limit", "800MiB")
        plan = run.record["plan"]
        outcome = (*_memory(run)[:2], verdict(run.peak_bytes <= 800 * MIB), f"{run.gap:.3f}%")
        rows.append((f"`{algorithm}`", plan["executor"], f"{plan['shard_cities']:,}", *outcome))
    method = f"pla85900 for 30 s, with two workers and `--memory-limit 800MiB`. {_SAMPLING}"
    header = ("algorithm", "workers", "largest shard", "predicted", "measured", "", "gap")
    write_table("memory-limit", "A memory limit", method, header, rows)


def huge() -> None:
    cases = {10**6: (150, 1536), 10**7: (240, 8192)}
    runs = [
        run_command(
            f"uniform:{cities}",
            *("--workers", 2, "--seed", 1, "--time-limit", seconds, "--memory-limit", f"{limit}MiB"),
            seconds_between_samples=1.0,
        )
        for cities, (seconds, limit) in cases.items()
    ]
    lengths = [run.summary["length"] / (SIDE * math.sqrt(cities)) for run, cities in zip(runs, cases, strict=True)]
    set_up, memory = [run.record["timing"]["set_up_seconds"] for run in runs], [run.peak_bytes for run in runs]
    fits = all(peak <= limit * MIB for peak, (_, limit) in zip(memory, cases.values(), strict=True))
    rows = [
        ("limits", *(f"{seconds} s, {limit} MiB" for seconds, limit in cases.values()), ""),
        (
            "length / sqrt(n * area)",
            *(f"{each:.4f}" for each in lengths),
            f"0.7165 for the first, {verdict(lengths[0] <= 0.7165)}",
        ),
        (
            "first tour saved by",
            *(f"{run.first_tour_seconds:.0f} s" for run in runs),
            f"20 s for the first, {verdict(runs[0].first_tour_seconds <= 20)}",
        ),
        ("set-up", *(f"{each:.1f} s" for each in set_up), _growth(set_up)),
        (
            "peak memory",
            *(f"{each // MIB} MiB" for each in memory),
            f"within the limits, {verdict(fits)}; {_growth(memory)}",
        ),
        ("exit", *(f"{run.wall_seconds:.1f} s" for run in runs), ""),
    ]
    method = (
        "Uniform cities, default settings, two workers, one run each. Set-up runs from launch to the first round, and "
        "includes saving the first tour. Memory is sampled from outside once a second, and by the run itself."
    )
    write_table("huge", "A million cities, and ten million", method, ("", "1,000,000", "10,000,000", "target"), rows)


def _growth(figures: list[float]) -> str:
    return f"{figures[1] / figures[0]:.1f} times, of at most 13, {verdict(figures[1] <= 13 * figures[0])}"


def coordinator() -> None:
    run = run_command("pla85900", "--workers", 2, "--seed", 1, "--time-limit", 60)
    timing = run.record["timing"]
    share = 100 * timing["coordinator_seconds"] / run.wall_seconds
    rows = [
        ("set-up, before the first round", f"{timing['set_up_seconds']:.1f} s", ""),
        (
            "the coordinator, from then on",
            f"{timing['coordinator_seconds']:.2f} s, {share:.1f}%",
            f"2%, {verdict(share <= 2)}",
        ),
    ]
    method = (
        "pla85900 for 60 s with two workers, one run. The coordinator's time is the processor time of its thread, as "
        "a share of the wall time. It includes cutting, merging, checking and saving."
    )
    write_table("coordinator", "The coordinator's load", method, ("what", "figure", "target"), rows)


if __name__ == "__main__":
    run_parts(__doc__, model, limit, huge, coordinator)
