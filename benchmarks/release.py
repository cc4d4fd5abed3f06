"""Today's gaps as a ratio to those of the last release, which is run beside it."""

import json
import os
import statistics
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

from commands import CORES, ROOT, new_folder
from last_units import gap_of, source_of
from pages import grid, run_parts, verdict, write_page
from papers import POPULATIONS

RELEASE = "22134a5"
SECONDS, SEEDS, MOST_RATIO = 60, (1, 2), 1.1
# For each instance, the most that its ratio should be.
INSTANCES = {
    "pla85900": MOST_RATIO,
    "sra104815": 0.5,
    "ara238025": 0.5,
    "mona-lisa100K": 0.6,
    "usa115475": 0.6,
    "E100k.0": 0.6,
    "C100k.0": 0.6,
    "C316k.0": 0.5,
}
_METHOD = (
    f"Gaps above the best known length after {SECONDS} s on {CORES} workers, with start-up counted, for seeds "
    f"{' and '.join(map(str, SEEDS))}. Each run followed the same run of commit {RELEASE}. "
    "The ratio is that of the means."
)
_HEADER = (RELEASE, "today", "ratio", "target", "today's peak memory")


def _distsolve(source: Path, *arguments: object) -> str:
    """Run the package that is in this folder."""
    command = [sys.executable, "-P", "-m", "distsolve", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(source)}
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout


@cache
def _released_source() -> Path:
    folder = new_folder("release")
    archive = subprocess.run(["git", "archive", RELEASE, "distsolve"], cwd=ROOT, stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder, ROOT / "distsolve"], check=True)
    _distsolve(folder, "warmup", "--all")
    return folder


def _solve(source: Path, name: str, algorithm: str, seed: int) -> dict[str, Any]:
    options = ("--algorithm", algorithm, "--time-limit", SECONDS, "--workers", CORES, "--seed", seed)
    result = json.loads(
        _distsolve(source, "solve", source_of(name), *options, "--run-dir", new_folder("solve"), "--json")
    )
    return result | {"gap_percent": gap_of(name, result["length"])}


def _compared(name: str, algorithm: str) -> tuple[float, list[str]]:
    """The ratio of the gaps, and the cells of its row."""
    pairs = [[_solve(source, name, algorithm, seed) for source in (_released_source(), ROOT)] for seed in SEEDS]
    before, after = ([result["gap_percent"] for result in results] for results in zip(*pairs, strict=True))
    ratio = sum(after) / sum(before)
    gaps = (", ".join(f"{gap:.4f}%" for gap in each) for each in (before, after))
    target = f"{INSTANCES[name]}, {verdict(ratio <= INSTANCES[name])}"
    cells = [*gaps, f"{ratio:.2f}", target, f"{max(result['peak_memory_bytes'] for _, result in pairs) >> 20:,} MiB"]
    print(name, algorithm, cells, flush=True)
    return ratio, cells


def _write(page: str, title: str, column: str, compared: dict[str, tuple[float, list[str]]]) -> None:
    mean = statistics.geometric_mean(ratio for ratio, _ in compared.values())
    outcome = (
        f"The geometric mean of the ratios is {mean:.2f}. The target is {MOST_RATIO}: {verdict(mean <= MOST_RATIO)}."
    )
    rows = [(label, *cells) for label, (_, cells) in compared.items()]
    write_page(page, title, _METHOD, grid((column, *_HEADER), rows), outcome)


def default() -> None:
    compared = {name: _compared(name, "auto") for name in INSTANCES}
    _write("release", "The default solver beside the last release", "instance", compared)


def populations() -> None:
    compared = {f"`{algorithm}`": _compared("pla85900", algorithm) for algorithm in POPULATIONS}
    _write("release-populations", "The populations beside the last release, on pla85900", "algorithm", compared)


if __name__ == "__main__":
    run_parts(__doc__, default, populations)
