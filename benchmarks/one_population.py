"""What more cores and more time buy, with one population over all the workers."""

import json
import signal
import statistics
import subprocess
import time
from pathlib import Path

from commands import COMMAND, CORES, ROOT, bench_one, distsolve, new_folder, scale
from pages import grid, mean_and_range, run_parts, scale_figure, scale_tables, verdict, write_page

from distsolve.analysis.recorded_run import RecordedRun
from distsolve.runs.telemetry_rows import SAVING_POPULATION

RECORDS = ROOT.parent / "shared" / "records"
# The best known length is from William Cook's collection, at the University of Waterloo.
INSTANCES = {"pla85900": None, "sra104815": 251342}
STUDY_SECONDS = 20
RESUMED_SEEDS = (1, 2)
# Workers, seconds, seeds, and the most that the mean gap on pla85900 may be.
TARGETS = [(16, 30, 2, 0.015), (2, 30, 3, 0.035), (2, 60, 3, 0.015), (2, 240, 1, 0.009), (2, 600, 1, 0.004)]


def _runs(found: dict, point: int) -> list[RecordedRun]:
    return [RecordedRun(path) for path in sorted(Path(found["output"]).glob(f"runs/point{point}-*"))]


def _saving_share(run: RecordedRun) -> float:
    saving = sum(each.wall_seconds for each in run.activities if each.activity == SAVING_POPULATION)
    return saving / run.entry("result", "seconds")


def _busy_share(run: RecordedRun) -> float:
    """Of the actors' time in the last round."""
    jobs = [job for job in run.jobs if job.round == run.jobs[-1].round and job.worker >= 0]
    computing = sum(job.compute_seconds for job in jobs)
    return computing / (computing + sum(job.transfer_seconds + job.wait_seconds for job in jobs))


def targets() -> None:
    rows = []
    for workers, seconds, seeds, target in TARGETS:
        found = scale("pla85900", "--workers", workers, "--time-limit", seconds, "--repeats", seeds, "--simulate")
        (point,), runs = found["points"], _runs(found, 0)
        gaps = point["gap_percent"]
        rows.append(
            (
                *(f"{workers}{', simulated' * point['simulated']}", f"{seconds} s", seeds, mean_and_range(gaps, 4)),
                f"{target}%, {verdict(statistics.fmean(gaps) <= target)}",
                f"{statistics.fmean(point['population']):,.0f}",
                f"{max(point['peak_memory_bytes']) >> 20:,} MiB",
                f"{min(map(_busy_share, runs)):.1%}",
                f"{max(map(_saving_share, runs)):.1%}",
            )
        )
        print(rows[-1], flush=True)
    method = (
        "pla85900, above the optimum, with start-up counted. [Simulated](../../docs/experiments.md#simulated-cores) "
        "workers shared two cores. The last three columns are of the worst seed: peak memory, the share of their time "
        "in the last round that the actors computed, and the driver's share of the run for saving the population."
    )
    header = ("workers", "limit", "seeds", "gap", "target", "population", "peak memory", "computing", "saving")
    write_page("cores-and-time", "More cores and more time", method, grid(header, rows))


def workers() -> None:
    parts = []
    for name, best_known in INSTANCES.items():
        source = (RECORDS / f"{name}.tsp.gz", "--best-known", best_known) if best_known else (name,)
        found = scale(*source, "--workers", "1,2,4,8,16", "--time-limit", STUDY_SECONDS, "--repeats", 1, "--simulate")
        folder = Path(found["output"])
        parts += [
            scale_tables(folder, "The same"),
            scale_figure(folder, "scaling", f"workers-{name}", "Gap by workers"),
        ]
    write_page("workers", "One worker to sixteen, at a fixed time", *parts)


def _resumed_gap(seed: int, stop: signal.Signals, after: int, later_workers: int) -> float:
    folder = new_folder("resume") / "run"
    options = ("--time-limit", 60, "--workers", CORES, "--seed", seed, "--run-dir", folder)
    with subprocess.Popen([*COMMAND, "solve", "pla85900", *map(str, options)]) as process:
        time.sleep(after)
        process.send_signal(stop)
    return json.loads(distsolve("resume", folder, "--workers", later_workers, "--json"))["gap_percent"]


def resuming() -> None:
    alone = bench_one("pla85900", time_limit=60, seeds=len(RESUMED_SEEDS))["gap_percent"]
    rows = [("none", "", "", mean_and_range(alone, 4), "")]
    for stop, after, later_workers in ((signal.SIGTERM, 35, CORES), (signal.SIGKILL, 42, CORES + 1)):
        gaps = [_resumed_gap(seed, stop, after, later_workers) for seed in RESUMED_SEEDS]
        ratio = statistics.fmean(gaps) / statistics.fmean(alone)
        figures = (mean_and_range(gaps, 4), f"{ratio:.2f}, {verdict(ratio <= 1.25)}")
        rows.append((stop.name, f"{after} s", later_workers, *figures))
    method = (
        f"pla85900 with a limit of 60 s on {CORES} workers, stopped by a signal and then resumed on the same two "
        f"cores for the time that it had left. Each gap is the mean of {len(RESUMED_SEEDS)} seeds. The target is at "
        "most 1.25 times the gap of the runs that were left alone."
    )
    header = ("signal", "after", "workers on resuming", "gap", "times the first row's")
    write_page("resuming", "Stopping and resuming", method, grid(header, rows))


if __name__ == "__main__":
    run_parts(__doc__, targets, workers, resuming)
