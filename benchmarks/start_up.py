"""The first call on a machine, and the first seconds of a run."""

import os
import subprocess
import sys
import tempfile
import time

from commands import COMMAND, CORES, LINKERN_SOURCE, SEEDS, bench_one, new_folder, require
from pages import grid, mean_and_range, write_page

from distsolve.formats.data_folders import locate

LARGE = "pla85900"
# Each limit, with linkern's quoted gap.
LIMITS = {2: "0.99%", 5: "0.55%", 10: "0.40%"}


def moments(cache: str, *arguments: object) -> tuple[str, str, str]:
    """When a command has its first tour, has all its kernels, and ends."""
    began, seen = time.monotonic(), {}
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"DISTSOLVE_CACHE_DIR": cache}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], env=environment, **options) as process:
        for line in process.stderr:
            event = "compiled" if line.startswith("Compiled") else "tour" if " length " in line else None
            seen.setdefault(event, f"{time.monotonic() - began:.1f} s")
    if process.returncode:
        sys.exit(f"{process.args} failed.")
    return seen.get("tour", ""), seen.get("compiled", ""), f"{time.monotonic() - began:.1f} s"


def first_calls(large_file: object) -> list[tuple[object, ...]]:
    commands = {
        "solve uniform:100": ("solve", "uniform:100", "--run-dir", new_folder("small")),
        f"solve {LARGE} --time-limit 5": ("solve", large_file, "--time-limit", 5, "--run-dir", new_folder("large")),
        "warmup --all": ("warmup", "--all"),
    }
    rows = []
    for label, arguments in commands.items():
        with tempfile.TemporaryDirectory() as cache:
            rows.append((f"`{label}`", *moments(cache, *arguments)))
            if label == "solve uniform:100":
                rows.append(("the same again", *moments(cache, *arguments[:-1], new_folder("small"))))
    return rows


def main() -> None:
    require([LARGE])
    gaps = [
        (f"{limit} s", mean_and_range(bench_one(LARGE, time_limit=limit, seeds=SEEDS)["gap_percent"], 2), linkern)
        for limit, linkern in LIMITS.items()
    ]
    write_page(
        "Start-up",
        "The first call on a machine compiles the kernels. These times are from launch, with an empty cache, on "
        f"{CORES} cores, for one run each.",
        grid(("command", "first tour", "all compiled", "exit"), first_calls(locate(LARGE))),
        "## The first seconds",
        f"Gaps above the optimum of {LARGE}, with compiled kernels, and with reading and start-up counted: the mean of "
        f"{SEEDS} seeds, and their range. Concorde's linkern was {LINKERN_SOURCE}.",
        grid(("time limit", "distsolve", "linkern (quoted)"), gaps),
    )


if __name__ == "__main__":
    main()
