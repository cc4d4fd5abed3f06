"""The memory model against what is measured, and the limit."""

import json
from pathlib import Path
from typing import Any

from commands import CORES, distsolve, new_folder
from pages import grid, run_parts, verdict, write_page
from papers import POPULATIONS

from distsolve.analysis.recorded_run import RecordedRun

ALGORITHMS = ("auto", *POPULATIONS)
_SAMPLING = "Memory is the run's own peak, which is [checked from outside](overhead.md)."


def _solve(instance: str, algorithm: str, *options: object) -> tuple[dict[str, Any], dict[str, Any]]:
    """A run's plan and its result. Under `bench` it would share its libraries' pages, and so seem smaller."""
    options += ("--workers", CORES, "--seed", 1, "--run-dir", new_folder("memory") / "run", "--json")
    result = json.loads(distsolve("solve", instance, "--algorithm", algorithm, *options))
    return RecordedRun(Path(result["run_dir"])).entry("plan"), result


def model() -> None:
    rows = []
    for algorithm in ALGORITHMS:
        for cities, seconds in ((10**4, 10), (10**5, 15), (10**6, 30)):
            plan, result = _solve(f"uniform:{cities}", algorithm, "--time-limit", seconds)
            predicted, peak = plan["predicted_memory_bytes"] >> 20, result["peak_memory_bytes"] >> 20
            error = predicted / peak - 1
            figures = (f"{predicted} MiB", f"{peak} MiB", f"{error:+z.0%}", verdict(abs(error) <= 0.2))
            rows.append((f"`{algorithm}`", f"{cities:,}", f"{seconds} s", plan["executor"], *figures))
    method = f"Uniform cities, two workers, one run each. The target is within 20%. {_SAMPLING}"
    header = ("algorithm", "cities", "limit", "workers", "predicted", "measured", "error", "")
    write_page("memory-model", "Predicted and measured memory", method, grid(header, rows))


def limit() -> None:
    rows = []
    for algorithm in ALGORITHMS:
        plan, result = _solve("pla85900", algorithm, "--time-limit", 30, "--memory-limit", "800MiB")
        predicted, peak = plan["predicted_memory_bytes"] >> 20, result["peak_memory_bytes"] >> 20
        memory = (f"{predicted} MiB", f"{peak} MiB", verdict(peak < 800))
        gap = f"{result['gap_percent']:.3f}%"
        rows.append((f"`{algorithm}`", plan["executor"], f"{plan['shard_cities']:,}", *memory, gap))
    method = f"pla85900 for 30 s, with two workers and `--memory-limit 800MiB`. {_SAMPLING}"
    header = ("algorithm", "workers", "largest shard", "predicted", "measured", "", "gap")
    write_page("memory-limit", "A memory limit", method, grid(header, rows))


if __name__ == "__main__":
    run_parts(__doc__, model, limit)
