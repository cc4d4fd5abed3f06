"""The memory model against what is measured, the limit, and huge instances."""

import math

from commands import Sample, bench_one
from pages import grid, run_parts, verdict, write_page
from papers import POPULATIONS

from distsolve.instances.generators import SIDE

ALGORITHMS = ("auto", *POPULATIONS)
_SAMPLING = "Memory is the run's own peak, which is [checked from outside](overhead.md)."


def _predicted_mib(sample: Sample) -> int:
    return next(sample.runs).entry("plan", "predicted_memory_bytes") >> 20


def model() -> None:
    rows = []
    for algorithm in ALGORITHMS:
        for cities, seconds in ((10**4, 10), (10**5, 15), (10**6, 20)):
            sample = bench_one(f"uniform:{cities}", algorithm, time_limit=seconds)
            error = (predicted := _predicted_mib(sample)) / sample.peak_mib - 1
            figures = (f"{predicted} MiB", f"{sample.peak_mib} MiB", f"{error:+z.0%}", verdict(abs(error) <= 0.2))
            rows.append((f"`{algorithm}`", f"{cities:,}", f"{seconds} s", *figures))
    method = f"Uniform cities, two workers on a private Ray, one run each. The target is within 20%. {_SAMPLING}"
    header = ("algorithm", "cities", "limit", "predicted", "measured", "error", "")
    write_page("memory-model", "Predicted and measured memory", method, grid(header, rows))


def limit() -> None:
    rows = []
    for algorithm in ALGORITHMS:
        sample = bench_one("pla85900", algorithm, time_limit=30, memory_limit="800MiB")
        plan = next(sample.runs).entry("plan")
        memory = (f"{_predicted_mib(sample)} MiB", f"{sample.peak_mib} MiB", verdict(sample.peak_mib < 800))
        gap = f"{sample['gap_percent'][0]:.3f}%"
        rows.append((f"`{algorithm}`", plan["executor"], f"{plan['shard_cities']:,}", *memory, gap))
    method = f"pla85900 for 30 s, with two workers and `--memory-limit 800MiB`. {_SAMPLING}"
    header = ("algorithm", "workers", "largest shard", "predicted", "measured", "", "gap")
    write_page("memory-limit", "A memory limit", method, grid(header, rows))


def huge() -> None:
    cases = {10**6: (150, 1536), 10**7: (240, 8192)}
    samples = [
        bench_one(f"uniform:{cities}", time_limit=seconds, memory_limit=f"{limit}MiB")
        for cities, (seconds, limit) in cases.items()
    ]
    lengths = [sample["length"][0] / (SIDE * math.sqrt(sample["cities"][0])) for sample in samples]
    set_up = [next(sample.runs).entry("timing", "set_up_seconds") for sample in samples]
    memory = [sample.peak_mib for sample in samples]
    fits = all(peak < limit for peak, (_, limit) in zip(memory, cases.values(), strict=True))
    rows = [
        ("limits", *(f"{seconds} s, {limit} MiB" for seconds, limit in cases.values()), ""),
        (
            "length / sqrt(n * area)",
            *(f"{each:.4f}" for each in lengths),
            f"0.7165 for the first, {verdict(lengths[0] <= 0.7165)}",
        ),
        (
            "set-up",
            *(f"{each:.1f} s" for each in set_up),
            f"20 s for the first, {verdict(set_up[0] <= 20)}; {_growth(set_up)}",
        ),
        ("peak memory", *(f"{each} MiB" for each in memory), f"within the limits, {verdict(fits)}; {_growth(memory)}"),
        ("whole run", *(f"{sample['seconds'][0]:.1f} s" for sample in samples), ""),
    ]
    method = (
        "Uniform cities, default settings, two workers, one run each. Set-up runs from launch to the first round, and "
        f"includes saving the first tour. {_SAMPLING}"
    )
    header = ("", "1,000,000", "10,000,000", "target")
    write_page("huge", "A million cities, and ten million", method, grid(header, rows))


def _growth(figures: list[float]) -> str:
    return f"{figures[1] / figures[0]:.1f} times, of at most 13, {verdict(figures[1] <= 13 * figures[0])}"


if __name__ == "__main__":
    run_parts(__doc__, model, limit, huge)
