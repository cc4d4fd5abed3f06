"""How long a run takes to the best known tour, and what it has when it is stopped early."""

import csv
import gzip
import json
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from commands import COMMAND, CORES, ROOT, distsolve, new_folder
from pages import grid, run_parts, verdict, write_page

RECORDS = ROOT.parent / "shared" / "records"
TOURS = ROOT / "benchmarks" / "tours"
with (RECORDS / "records.csv").open() as _listing:
    BEST_KNOWN = {row["name"]: int(row["best_known"]) for row in csv.DictReader(_listing)}
# Instance, limit and seeds.
OPEN_VLSI = [
    ("bby34656", 300, 3),
    *((name, 300, 1) for name in ("xrb14233", "xia16928", "fnc19402", "lsb22777", "bbz25234", "icx28698")),
    *((name, 300, 1) for name in ("xib32892", "ics39603")),
]
LARGER = [("pla33810", 300, 1), ("bna56769", 600, 1), ("dan59296", 600, 1)]
# Instance, limit, and the most that the gap may be after a third of it.
STOPPED = [("pla85900", 60, 0.10), ("C316k.0", 60, 1.2), ("E1M.0", 300, 0.4)]


def source_of(name: str) -> str:
    return str(path) if (path := RECORDS / f"{name}.tsp.gz").exists() else name


def gap_of(name: str, length: float) -> float:
    return 100 * (length / BEST_KNOWN[name] - 1)


def _solving(name: str, limit: object, seed: int, folder: Path, *options: object) -> subprocess.Popen[str]:
    settings = ("--time-limit", limit, "--workers", CORES, "--seed", seed, "--run-dir", folder, "--json", *options)
    command = [*COMMAND, "solve", source_of(name), *map(str, settings)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)


def _saved_length(folder: Path) -> float:
    try:
        with (folder / "best.tour").open() as file:
            return float(next(line for line in file if "Length" in line).split("=")[1])
    except FileNotFoundError:
        return float("inf")


def _to_the_record(name: str, limit: int, seed: int) -> tuple[object, ...]:
    """The search is not told the best known length. It is only stopped once it has saved such a tour."""
    folder = new_folder(name) / "run"
    with _solving(name, limit, seed, folder) as process:
        while process.poll() is None and _saved_length(folder) > BEST_KNOWN[name]:
            time.sleep(0.5)
        process.terminate()
        result = json.loads(process.communicate()[0])
    excess = result["length"] - BEST_KNOWN[name]
    if excess <= 0 and source_of(name) != name:
        _keep_tour(name, folder / "best.tour")
    row = name, f"{BEST_KNOWN[name]:,}", f"{limit} s", seed, excess, f"{result['seconds']:.0f} s", verdict(excess <= 0)
    print(row, flush=True)
    return row


def _keep_tour(name: str, path: Path) -> None:
    """Check a tour with the independent checker, which reads no compressed files, and keep it."""
    instance = path.with_name(f"{name}.tsp")
    instance.write_bytes(gzip.decompress(Path(source_of(name)).read_bytes()))
    checker = [sys.executable, RECORDS.parent / "tools" / "tourcheck.py", instance, path]
    print(subprocess.run(checker, check=True, stdout=subprocess.PIPE, text=True).stdout.strip())
    TOURS.mkdir(exist_ok=True)
    (TOURS / f"{name}.tour.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))


def _write_records(page: str, title: str, cases: list[tuple[str, int, int]]) -> None:
    rows = [_to_the_record(name, limit, seed + 1) for name, limit, seeds in cases for seed in range(seeds)]
    method = (
        f"Each run is `distsolve solve NAME --time-limit LIMIT --workers {CORES} --seed SEED`, with no target. It was "
        "stopped once its saved tour was as short as the listed one, which is the goal. Tours are saved every 10 s. "
        "The VLSI instances and their lengths are from William Cook's collection at the University of Waterloo. "
        "Those that were matched are in [tours/](../tours), each checked by a program that shares no code with "
        "distsolve."
    )
    write_page(page, title, method, grid(("instance", "listed", "limit", "seed", "units above", "time", ""), rows))


def vlsi() -> None:
    _write_records("vlsi", "The open VLSI instances below 40,000 cities", OPEN_VLSI)


def larger() -> None:
    _write_records("larger-records", "The last units of larger instances", LARGER)


def _stopped(name: str, limit: object, after: float) -> tuple[dict[str, Any], float]:
    """The result, and the seconds from the signal to the exit."""
    with _solving(name, limit, 1, new_folder(name) / "run", "--memory-limit", "2GiB") as process:
        time.sleep(after)
        process.send_signal(signal.SIGTERM)
        signalled = time.monotonic()
        return json.loads(process.communicate()[0]), time.monotonic() - signalled


def _limited(name: str, *options: object) -> dict[str, Any]:
    settings = ("--workers", CORES, "--seed", 1, "--run-dir", new_folder(name) / "run", "--json")
    return json.loads(distsolve("solve", source_of(name), *options, *settings))


def any_moment() -> None:
    early, endless = [], []
    for name, limit, target in STOPPED:
        result, stopping = _stopped(name, limit, limit / 3)
        gap = gap_of(name, result["length"])
        early.append((name, f"{limit} s", f"{gap:.3f}%", f"{target}%, {verdict(gap <= target)}", f"{stopping:.1f} s"))
    for after in (20, 48):
        gap = _stopped("pla85900", "inf", after)[0]["gap_percent"]
        quarter = _limited("pla85900", "--time-limit", after / 4)["gap_percent"]
        endless.append((f"{after} s", f"{gap:.4f}%", f"{quarter:.4f}%", verdict(gap <= quarter)))
    reached = _limited("pla85900", "--time-limit", 300, "--target", int(BEST_KNOWN["pla85900"] * 1.0001))["seconds"]
    write_page(
        "any-moment",
        "A good tour at any moment",
        f"One run of each, on {CORES} workers with seed 1. These were sent SIGTERM at a third of their limit.",
        grid(("instance", "limit", "gap", "target", "from the signal to the exit"), early),
        "pla85900 with `--time-limit inf` should be as good as a run whose limit is a quarter of the time so far.",
        grid(("stopped after", "gap", "with a quarter as the limit", ""), endless),
        f"With a target 0.01% above its optimum, it took {reached:.0f} s. The goal is 45 s: {verdict(reached <= 45)}.",
    )


if __name__ == "__main__":
    run_parts(__doc__, any_moment, vlsi, larger)
