"""The pages in results/, and the choice of which to make."""

import argparse
import contextlib
import os
import platform
import shutil
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from commands import ROOT, distsolve

RESULTS = ROOT / "benchmarks" / "results"


def mean_and_range(gaps: Iterable[float], decimals: int = 3) -> str:
    gaps = list(gaps)
    spread = f" ({min(gaps):.{decimals}f} to {max(gaps):.{decimals}f})" if min(gaps) < max(gaps) else ""
    return f"{statistics.fmean(gaps):.{decimals}f}%{spread}"


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def grid(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def write_page(name: str, title: str, *paragraphs: str) -> None:
    command = " ".join([f"python benchmarks/{Path(sys.argv[0]).name}", *sys.argv[1:]])
    source = f"Made by `{command}` at commit {_commit()}, on {_machine()}.\n"
    text = "\n\n".join([f"# {title}", *map(str.strip, paragraphs), source])
    (RESULTS / f"{name}.md").write_text(text)
    print(text, flush=True)


def scale_tables(folder: Path, *titles: str) -> str:
    """The tables of `distsolve scale` whose title starts with one of these."""
    tables = ("\n" + (folder / "scaling.md").read_text()).split("\n## ")[1:]
    return "\n".join(f"## {table}" for table in tables if table.startswith(titles))


def scale_figure(folder: Path, name: str, page: str, description: str) -> str:
    """Copy a figure of `distsolve scale`, and return its Markdown."""
    shutil.copyfile(folder / f"{name}.png", RESULTS / f"{page}.png")
    return f"![{description}]({page}.png)"


def _commit() -> str:
    done = subprocess.run(["git", "rev-parse", "--short", "HEAD"], cwd=ROOT, capture_output=True, text=True, check=True)
    return done.stdout.strip()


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
    distsolve("warmup", "--all")
    for name in names:
        by_name[name]()
