"""The memory that a run is planned to take, the peak that it reports, and the peak that is seen from outside."""

import contextlib
import subprocess

import psutil
from commands import COMMAND, CORES, new_folder, require
from pages import grid, write_page

from distsolve.runs.recorded_run import RecordedRun

# The instance, the seconds, and the memory limit.
CASES = [
    ("uniform:10000", 10, None),
    ("uniform:100000", 15, None),
    ("uniform:1000000", 30, None),
    ("uniform:10000000", 60, None),
    ("pla85900", 30, None),
    ("pla85900", 30, "600MiB"),
]
_SECONDS_BETWEEN_SAMPLES = 0.5


def watched_peak(*arguments: object) -> int:
    """Run `distsolve solve`, and return the peak of the sum of its processes' PSS."""
    peak, process = 0, psutil.Popen([*COMMAND, "solve", *map(str, arguments)], stdout=subprocess.DEVNULL)
    while not psutil.wait_procs([process], _SECONDS_BETWEEN_SAMPLES)[0]:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_full_info().pss for each in family))
    return peak


def row(instance: str, seconds: int, limit: str | None) -> tuple[object, ...]:
    folder, limited = new_folder("memory"), ("--memory-limit", limit) if limit else ()
    outside = watched_peak(instance, "--time-limit", seconds, "--workers", CORES, "--run-dir", folder, *limited)
    run = RecordedRun(folder)
    plan, result = run.entry("plan"), run.entry("result")
    peaks = (f"{each >> 20:,}" for each in (plan["predicted_memory_bytes"], result["peak_memory_bytes"], outside))
    recording = run.entry("timing", "telemetry_seconds") / result["seconds"]
    return instance, f"{seconds} s", limit or "", plan["executor"], *peaks, f"{recording:.1%}"


def main() -> None:
    require(instance for instance, *_ in CASES)
    header = ("instance", "time", "memory limit", "workers", "planned", "reported", "from outside", "recording")
    write_page(
        "Memory",
        f"One run of the default solver in each row, on {CORES} workers. Memory is in MiB, summed over the run's "
        "processes with shared pages counted once (PSS).",
        grid(header, [row(*case) for case in CASES]),
        "- **planned** is the peak that `distsolve plan` predicts.\n"
        "- **reported** is the run's own `peak_memory_bytes`.\n"
        "- **from outside** is the peak that another process saw, looking twice a second.\n"
        "- **recording** is the processor time that the run spent on its profile, as a share of one core.",
    )


if __name__ == "__main__":
    main()
