"""How the search scales with workers and cities. The tables and figures are those of `distsolve scale`."""

import json
import statistics
from itertools import pairwise
from pathlib import Path

from commands import CORES, ROOT, bench_one, distsolve, new_folder, scale
from pages import grid, mean_and_range, run_parts, scale_figure, scale_tables, verdict, write_page
from records import SHARED

from distsolve.analysis.projection import Model
from distsolve.analysis.recorded_run import RecordedRun
from distsolve.analysis.simulation.cluster import Cluster

MEMBERS = 512
PROJECTED_SECONDS = 600
# The instances to project, with the seconds of the run whose costs are taken.
RECORDED = {"pla85900": ("pla85900", 60), "E1M.0": (SHARED / "records" / "E1M.0.tsp.gz", 90)}
# Clusters, with the least share of their time that the workers should search.
CLUSTERS = {
    "256": (Cluster(256), 0.85),
    "1,024": (Cluster(1024), 0.75),
    "16, four at half speed": (Cluster(16, speeds=[0.5] * 4), 0.9),
}
ACTORS = 64


def fixed() -> None:
    sample = bench_one("pla85900", rounds=2, seeds=3)
    gaps, seconds = sample["gap_percent"], sample["seconds"]
    rows = [
        ("gap", mean_and_range(gaps, 4), f"0.03%, {verdict(max(gaps) <= 0.03)}"),
        ("seconds", f"{min(seconds):.1f} to {max(seconds):.1f}", f"40, {verdict(max(seconds) <= 40)}"),
    ]
    method = f"pla85900 with `--rounds 2` on {CORES} workers, with three seeds and start-up counted."
    write_page("fixed-work", "Fixed work", method, grid(("what", "figure", "target"), rows))


def strong() -> None:
    found = scale("pla85900", "--workers", f"1,{CORES}", "--repeats", 1, "--param", f"members={MEMBERS}")
    folder, projected = Path(found["output"]), {each["workers"]: each["speed_up"] for each in found["projected"]}
    speed_ups = [
        (f"{CORES}, measured", statistics.fmean(found["points"][1]["speed_up"]), 1.85),
        ("16, projected", projected[16], 13),
        ("64, projected", projected[64], 45),
    ]
    rows = [(workers, f"{value:.2f}", f"{least}, {verdict(value >= least)}") for workers, value, least in speed_ups]
    runs = (RecordedRun(folder / "runs" / f"point{number}-repeat0") for number in (0, 1))
    alone, together = (sum(job.search_seconds or 0.0 for job in run.jobs) for run in runs)
    method = (
        f"Fixed work on pla85900, with one population of {MEMBERS} members. The very same steps took {alone:.0f} s on "
        f"one core, and {together:.0f} s in all on {CORES}. So this machine allowed a speed-up of at most "
        f"{CORES * alone / together:.2f}."
    )
    figure = scale_figure(folder, "projection", "strong-scaling", "Projected time and efficiency against workers")
    tables = scale_tables(folder, "Strong", "Projection", "The projection")
    title = "The same work on more workers"
    write_page("strong-scaling", title, method, grid(("workers", "speed-up", "target"), rows), tables, figure)


def size() -> None:
    found = scale("uniform", "--sizes", "1e4,1e5,1e6", "--workers", CORES, "--repeats", 1)
    folder = Path(found["output"])

    def never_rises(key: str) -> str:
        return verdict(all(a >= b for a, b in pairwise(statistics.fmean(point[key]) for point in found["points"])))

    method = (
        f"The target is growth no faster than n log n. A round's time: {never_rises('round_growth')}. "
        f"Its computing: {never_rises('compute_growth')}. Memory: {never_rises('memory_growth')}."
    )
    figure = scale_figure(folder, "scaling", "size-scaling", "A round's time, start-up and memory against cities")
    write_page("size-scaling", "Ten thousand cities to a million", method, scale_tables(folder, "Size"), figure)


def projection() -> None:
    rows = []
    for name, (instance, seconds) in RECORDED.items():
        options = ("--time-limit", seconds, "--workers", CORES, "--seed", 1, "--run-dir", new_folder("solve"), "--json")
        model = Model(RecordedRun(Path(json.loads(distsolve("solve", instance, *options))["run_dir"])))
        for workers, (cluster, least) in CLUSTERS.items():
            found = model.forecast(cluster, PROJECTED_SECONDS)
            target = f"{least:.0%}, {verdict(found.searching_share >= least)}"
            shares = (f"{found.searching_share:.1%}", target, f"{found.driver_share:.1%}")
            rows.append((name, f"{seconds} s", workers, *shares, found.bottleneck))
    method = (
        f"The share of their time that the workers search in a run of {PROJECTED_SECONDS} s, with 16 cores to a node "
        "and a network of 1 Gbit/s. It is [projected](../../docs/experiments.md#the-projection), and not measured. The "
        f"costs are those of one shorter run on {CORES} workers."
    )
    header = ("instance", "recorded run", "workers", "searching", "target", "driver busy", "largest loss")
    write_page("projection", "Ten minutes on up to 1,024 workers", method, grid(header, rows))


def _share_of_a_core(run: RecordedRun, process: str) -> float:
    """That of one process, between its first and last samples of the search."""
    began, ended = run.jobs[0].seconds, max(job.seconds + job.compute_seconds for job in run.jobs)
    samples = [each for each in run.samples if each.process == process and began <= each.seconds <= ended]
    return (samples[-1].cpu_seconds - samples[0].cpu_seconds) / (samples[-1].seconds - samples[0].seconds)


def actors() -> None:
    algorithm = f"{ROOT / 'benchmarks' / 'sleeper.py'}:Sleeper"
    options = ("--algorithm", algorithm, "--workers", ACTORS, "--islands", ACTORS, "--rounds", 1, "--repeats", 1)
    found = scale("pla85900", *options)
    run, (check,) = RecordedRun(Path(found["output"]) / "runs" / "point0-repeat0"), found["projection_checks"]
    driver, link = (_share_of_a_core(run, process) for process in ("driver", "link to Ray"))
    error = check["projected_seconds"] / check["measured_seconds"] - 1
    rows = [
        ("actors that had jobs", len({job.worker for job in run.jobs if job.worker >= 0}), ""),
        ("the driver's share of a core", f"{driver:.1%}", ""),
        ("the same with its child that speaks to Ray", f"{driver + link:.1%}", f"10%, {verdict(driver + link < 0.1)}"),
        ("the search, measured", f"{check['measured_seconds']:.1f} s", ""),
        ("the search, projected", f"{check['projected_seconds']:.1f} s", ""),
        ("the projection's error", f"{error:+z.1%}", f"10%, {verdict(abs(error) <= 0.1)}"),
    ]
    method = (
        f"One round of fixed work on pla85900, on {ACTORS} real actors of a private Ray. Their "
        "[algorithm](../sleeper.py) sleeps for a minute in place of computing, and deals its members 20 times. They "
        f"share {CORES} cores for all else, where the projection gives each its own."
    )
    write_page("actors", f"{ACTORS} real actors", method, grid(("what", "figure", "target"), rows))


if __name__ == "__main__":
    run_parts(__doc__, fixed, strong, size, projection, actors)
