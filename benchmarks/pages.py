"""The pages in results/."""

import contextlib
import platform
import statistics
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from distsolve.host.machine import usable_cores

RESULTS = Path(__file__).resolve().parent / "results"


def mean_and_range(gaps: Iterable[float], decimals: int = 3) -> str:
    gaps = list(gaps)
    least, most = (f"{gap:.{decimals}f}" for gap in (min(gaps), max(gaps)))
    spread = f" ({least} to {most})" if least != most else ""
    return f"{statistics.fmean(gaps):.{decimals}f}%{spread}"


def grid(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def write_page(title: str, *paragraphs: str) -> None:
    """Write the page that has the name of the running script."""
    script = Path(sys.argv[0])
    source = f"Made by `python benchmarks/{script.name}` at commit {_commit()}, on {_machine()}.\n"
    text = "\n\n".join([f"# {title}", *map(str.strip, paragraphs), source])
    (RESULTS / f"{script.stem.replace('_', '-')}.md").write_text(text)
    print(text, flush=True)


def _commit() -> str:
    done = subprocess.run(["git", "rev-parse", "--short", "HEAD"], cwd=RESULTS, capture_output=True, text=True)
    return done.stdout.strip() or "unknown"


def _machine() -> str:
    model = platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        model = next(line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return f"{usable_cores()} cores ({model}), with Python {platform.python_version()}"
