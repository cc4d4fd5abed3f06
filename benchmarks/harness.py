"""What the benchmarks share: running distsolve as a user does, and writing a table of results."""

import argparse
import contextlib
import json
import logging
import math
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
import pyarrow.parquet as pq

import distsolve
from distsolve.problem.catalogue import known_optimum
from distsolve.runtime.child import is_alive
from distsolve.runtime.memory import process_tree_bytes

HERE = Path(__file__).resolve().parent
RESULTS = HERE / "results"
TSPLIB = Path(os.environ.get("TSPLIB_DIR", HERE.parents[1] / "shared" / "tsplib"))
COMMAND = [sys.executable, "-m", "distsolve"]
CORES = 2

Curve = list[tuple[float, float]]  # seconds from launch, and length


@dataclass(frozen=True)
class Run:
    """A run of the command, as seen from outside."""

    summary: dict[str, Any]
    curve: Curve
    wall_seconds: float
    peak_bytes: int
    processes_left: int
    record: dict[str, Any]
    first_tour_seconds: float

    @property
    def gap(self) -> float:
        return float(self.summary["gap_percent"])


def instance_path(name: str) -> Path:
    for suffix in (".tsp", ".atsp"):
        if (path := TSPLIB / f"{name}{suffix}").exists():
            return path
    sys.exit(f"{name} is not in {TSPLIB}. Set TSPLIB_DIR; instances/README.md says where to get the files.")


def optimum_of(name: str) -> int:
    optimum = known_optimum(distsolve.load_instance(instance_path(name)))
    if optimum is None:
        sys.exit(f"{name} has no known optimum, so there is no gap to measure.")
    return optimum


def run_command(name: str, *options: object, seconds_between_samples: float = 2.0) -> Run:
    """`name` is a public instance or a generator."""
    with tempfile.TemporaryDirectory() as folder:
        source = name if ":" in name else str(instance_path(name))
        command = [*COMMAND, "solve", source, "--json", "--run-dir", folder, *map(str, options)]
        began, peak, seen, first_tour_seconds = time.monotonic(), 0, set(), math.inf
        process = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        while True:
            try:
                output, errors = process.communicate(timeout=seconds_between_samples)
                break
            except subprocess.TimeoutExpired:
                if (Path(folder) / "best.tour").exists():
                    first_tour_seconds = min(first_tour_seconds, time.monotonic() - began)
                with contextlib.suppress(psutil.Error):
                    peak = max(peak, process_tree_bytes(process))
                    seen.update(process.children(recursive=True))
        wall_seconds = time.monotonic() - began
        if process.returncode:
            sys.exit(errors.decode())
        trace = pq.read_table(Path(folder) / "trace.parquet").to_pylist()
        record = json.loads((Path(folder) / "run.json").read_text())
    summary = json.loads(output)
    curve = [(row["seconds"], row["length"]) for row in trace]
    peak = max(peak, summary["peak_memory_bytes"])
    print(name, *options, "->", summary["length"], summary["gap_percent"], f"{peak >> 20} MiB", flush=True)
    return Run(summary, curve, wall_seconds, peak, sum(map(is_alive, seen)), record, first_tour_seconds)


def solve_each(jobs: Sequence[dict[str, Any]]) -> list[distsolve.Result]:
    """Each job's arguments go to `distsolve.solve` with one worker. One job runs on each core."""
    with ProcessPoolExecutor(CORES, initializer=load_kernels) as pool:
        return list(pool.map(_solve, jobs))


def load_kernels() -> None:
    """Keep numba's start, about a second, out of the short runs of this process."""
    logging.getLogger("distsolve").setLevel(logging.ERROR)
    distsolve.solve("uniform:50", rounds=2, workers=1)


def _solve(job: dict[str, Any]) -> distsolve.Result:
    return distsolve.solve(**job, workers=1)


def mean_and_range(gaps: Iterable[float]) -> str:
    gaps = list(gaps)
    spread = f" ({min(gaps):.3f} to {max(gaps):.3f})" if min(gaps) < max(gaps) else ""
    return f"{statistics.fmean(gaps):.3f}%{spread}"


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def write_table(name: str, title: str, method: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows)]
    origin = f"Made by `python benchmarks/{Path(sys.argv[0]).name} {' '.join(sys.argv[1:])}".rstrip()
    text = "\n".join([f"# {title}", "", method, "", *lines, "", f"{origin}` on {_machine()}.", ""])
    (RESULTS / f"{name}.md").write_text(text)
    print(text, flush=True)


def _machine() -> str:
    model = platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        model = next(line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return f"{os.cpu_count()} cores of an {model}, Python {platform.python_version()}"


def run_parts(description: str | None, *parts: Callable[[], None]) -> None:
    """Run the parts that the command line names, or all of them."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of: {', '.join(by_name)}")
    names = parser.parse_args().parts or list(by_name)
    if unknown := set(names) - by_name.keys():
        parser.error(f"no such part: {', '.join(unknown)}")
    subprocess.run([*COMMAND, "warmup", "--all"], check=True)
    for name in names:
        by_name[name]()
