"""The default solver's targets, apart from the comparison with its peers."""

import json
import os
import statistics
import subprocess
import tempfile
import time

from commands import COMMAND, CORES, bench, distsolve, new_folder
from pages import grid, mean_and_range, run_parts, verdict, write_page

from distsolve.instances.catalogue import listings


def small() -> None:
    names = [each.name for each in listings().values() if each.size <= 1000 and each.collection != "atsp"]
    cells = [sample.rows[0] for sample in bench(names, time_limit=3.5, target_gap=0, seeds=1, workers=CORES).values()]
    misses = [f"{cell['instance']} ({cell['gap_percent']:.3f}%)" for cell in cells if cell["gap_percent"]]
    share, seconds = 100 * (1 - len(misses) / len(names)), [cell["seconds"] for cell in cells]
    rows = [
        ("optimal", f"{len(names) - len(misses)} of {len(names)}, {share:.1f}%; target 95%, {verdict(share >= 95)}"),
        ("not optimal", ", ".join(misses) or "none"),
        ("seconds", f"median {statistics.median(seconds):.2f}, longest {max(seconds):.2f}"),
    ]
    method = (
        "Every symmetric instance of up to 1,000 cities, with two workers and seed 1. A run ends at the optimum or "
        "after 3.5 s, which leaves the command's start-up room within 5 s."
    )
    write_page("small", "Small instances", method, grid(("what", "figure"), rows))


def asymmetric() -> None:
    names = [each.name for each in listings().values() if each.collection == "atsp"]
    samples = bench(names, count_start_up=True, time_limit=10, target_gap=0, seeds=3, workers=CORES)
    rows = [
        (name, mean_and_range(gaps := sample["gap_percent"]), f"{max(sample['seconds']):.1f} s", verdict(not any(gaps)))
        for (name, _), sample in samples.items()
    ]
    method = "Two workers, three seeds, start-up counted. The target is the optimum within 10 s, and a run ends there."
    write_page("asymmetric", "Asymmetric instances", method, grid(("instance", "gap", "longest run", ""), rows))


def start_up() -> None:
    lengths, seconds = set(), 0.0
    for _ in range(5):
        began = time.monotonic()
        lengths.add(json.loads(distsolve("solve", "berlin52", "--json", "--run-dir", new_folder("berlin52")))["length"])
        seconds = max(seconds, time.monotonic() - began)
    rows = [
        (
            "berlin52 with no options, five runs",
            f"length {', '.join(map(str, lengths))}; at most {seconds:.1f} s",
            "7542 within 3 s",
            verdict(lengths == {7542} and seconds <= 3),
        )
    ]
    with tempfile.TemporaryDirectory() as cache:
        for what, options, target in (("the default solver", [], 60), ("every other algorithm", ["--all"], None)):
            began = time.monotonic()
            subprocess.run([*COMMAND, "warmup", *options], env=os.environ | {"DISTSOLVE_CACHE_DIR": cache}, check=True)
            seconds = time.monotonic() - began
            goal = (f"{target} s", verdict(seconds <= target)) if target else ("", "")
            rows.append((f"compiling {what}", f"{seconds:.0f} s", *goal))
    write_page("start-up", "Start-up", "Wall time of the whole process.", grid(("what", "figure", "target", ""), rows))


if __name__ == "__main__":
    run_parts(__doc__, start_up, small, asymmetric)
