"""A run's account of itself, against a watcher outside it; and what the coordinator and the telemetry cost."""

import contextlib
import subprocess
import time
from pathlib import Path

import psutil
from commands import COMMAND, CORES, distsolve, new_folder
from pages import RESULTS, grid, run_parts, verdict, write_page

from distsolve.analysis.recorded_run import RecordedRun
from distsolve.runtime.host.child import is_alive

SECONDS = 60
CASES = [("pla85900", CORES), ("pla33810", 1), ("uniform:1000000", CORES)]
_SECONDS_BETWEEN_SAMPLES = 0.5


def watched_solve(name: str, workers: int, folder: Path) -> tuple[int, float, int]:
    """The peak of its processes' PSS, the seconds until it exits, and how many processes outlive it."""
    options = ("--time-limit", SECONDS, "--workers", workers, "--seed", 1, "--run-dir", folder)
    began, peak, seen = time.monotonic(), 0, set()
    process = psutil.Popen([*COMMAND, "solve", name, *map(str, options)], stdout=subprocess.DEVNULL)
    while not psutil.wait_procs([process], _SECONDS_BETWEEN_SAMPLES)[0]:
        with contextlib.suppress(psutil.Error):
            seen.update(family := [process, *process.children(recursive=True)])
            peak = max(peak, sum(each.memory_full_info().pss for each in family))
    return peak, time.monotonic() - began, sum(map(is_alive, seen))


def _column(name: str, workers: int, folder: Path) -> dict[str, str]:
    outside, exit_seconds, left = watched_solve(name, workers, folder)
    run = RecordedRun(folder)
    own, timing = run.entry("result", "peak_memory_bytes"), run.entry("timing")
    telemetry, coordinator = (timing[f"{what}_seconds"] / exit_seconds for what in ("telemetry", "coordinator"))
    return {
        "peak memory, from outside": f"{outside >> 20} MiB",
        "`peak_memory_bytes`; within 10%": f"{own / outside - 1:+z.1%}, {verdict(abs(own / outside - 1) <= 0.1)}",
        "telemetry; at most 2%": f"{telemetry:.1%}, {verdict(telemetry <= 0.02)}",
        "coordinator; at most 2% on pla85900": f"{coordinator:.1%}"
        + f", {verdict(coordinator <= 0.02)}" * (name == "pla85900"),
        "set-up, before the first round": f"{timing['set_up_seconds']:.1f} s",
        "exit; within 3 s of the limit": f"{exit_seconds:.1f} s, {verdict(exit_seconds <= SECONDS + 3)}",
        "processes left": str(left),
    }


def overhead() -> None:
    folders = [new_folder("overhead") for _ in CASES]
    columns = [_column(*case, folder) for case, folder in zip(CASES, folders, strict=True)]
    method = (
        f"One run of `distsolve solve` for {SECONDS} s in each column. The watcher sums the PSS of its processes twice "
        "a second. Costs are processor time as a share of the wall time, and so of one core. Telemetry covers the "
        "sampling in the driver and the actors, and the making and saving of rows, with the loading of pyarrow. The "
        "coordinator's covers its thread from the first round on: cutting, merging, checking and saving."
    )
    header = ("", *(f"{name}, {workers} worker{'s' * (workers > 1)}" for name, workers in CASES))
    rows = [(what, *(column[what] for column in columns)) for what in columns[0]]
    source = "The README's [tour](tour.png) and [gap](gap.png) are from `distsolve report` on the first of these runs."
    write_page("overhead", "What a run costs beside its search", method, grid(header, rows), source)
    distsolve("report", folders[0], "--format", "png")
    for figure in ("tour.png", "gap.png"):
        (RESULTS / figure).write_bytes((folders[0] / "figures" / figure).read_bytes())


if __name__ == "__main__":
    run_parts(__doc__, overhead)
