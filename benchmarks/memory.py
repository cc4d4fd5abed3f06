"""The memory model against what is measured, and the limit."""

from commands import Sample, bench_one
from pages import grid, run_parts, verdict, write_page
from papers import POPULATIONS

ALGORITHMS = ("auto", *POPULATIONS)
_SAMPLING = "Memory is the run's own peak, which is [checked from outside](overhead.md)."


def _predicted_mib(sample: Sample) -> int:
    return next(sample.runs).entry("plan", "predicted_memory_bytes") >> 20


def model() -> None:
    rows = []
    for algorithm in ALGORITHMS:
        for cities, seconds in ((10**4, 10), (10**5, 15), (10**6, 30)):
            sample = bench_one(f"uniform:{cities}", algorithm, time_limit=seconds)
            error = (predicted := _predicted_mib(sample)) / sample.peak_mib - 1
            figures = (f"{predicted} MiB", f"{sample.peak_mib} MiB", f"{error:+z.0%}", verdict(abs(error) <= 0.2))
            rows.append((f"`{algorithm}`", f"{cities:,}", f"{seconds} s", *figures))
    method = f"Uniform cities, two workers, one run each. The target is within 20%. {_SAMPLING}"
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


if __name__ == "__main__":
    run_parts(__doc__, model, limit)
