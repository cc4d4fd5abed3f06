"""Lower bounds against Held and Karp's exact values, and proofs of the small public instances."""

import csv
import json
import os
import statistics
from pathlib import Path

from commands import ROOT, distsolve, new_folder
from pages import grid, run_parts, verdict, write_page

from distsolve.formats.data_folders import DATA_VARIABLE
from distsolve.instances.catalogue import listings

RECORDS = ROOT.parent / "shared" / "records"
# The instance, its seconds, and the target in per cent, if it has one.
_CASES = (
    ("fl3795", 5, None),
    ("usa13509", 5, 0.05),
    ("pla85900", 15, 0.15),
    ("E100k.0", 15, 0.05),
    ("C100k.0", 15, 0.5),
    ("C316k.0", 30, None),
    ("E1M.0", 60, 0.1),
)
_MOST_CITIES, _SECONDS_TO_PROVE, _SLOWEST_SHOWN = 200, 60, 8


def held_karp() -> None:
    with (RECORDS / "records.csv").open() as file:
        exact = {row["name"]: row["held_karp"] for row in csv.DictReader(file)}
    rows = []
    for name, seconds, target in _CASES:
        path = RECORDS / f"{name}.tsp.gz"
        found = json.loads(distsolve("bound", path if path.exists() else name, "--time-limit", seconds, "--json"))
        below = 100 * (1 - found["lower_bound"] / int(exact[name]))
        figures = (found["lower_bound"], exact[name], f"{below:.4f}%", f"{found['peak_memory_bytes'] >> 20} MiB")
        rows.append((name, seconds, *figures, f"{target}%: {verdict(below <= target)}" if target else ""))
    method = (
        "`distsolve bound` on two cores, one run each, with start-up and reading counted. The targets are for 60 s, "
        "and for 300 s and 2 GiB on a million cities. The exact values are as published, in whole numbers. "
        "A bound is rounded up, and so may be one above."
    )
    header = ("instance", "seconds", "bound", "exact value", "below it by", "peak memory", "target")
    write_page("bounds", "Lower bounds", method, grid(header, rows))


def proofs() -> None:
    folder, results = new_folder("proofs"), []
    for path in sorted(Path(os.environ[DATA_VARIABLE]).glob("*tsp")):
        if (listing := listings()[path.stem.lower()]).size <= _MOST_CITIES:
            options = ("--gap", 0, "--time-limit", _SECONDS_TO_PROVE, "--seed", 1, "--run-dir", folder / path.stem)
            result = json.loads(distsolve("solve", path, *options, "--json"))
            results.append((result["seconds"], path.stem, result["lower_bound"] == result["length"] == listing.length))
    rows = [(name, f"{seconds:.1f}", verdict(met)) for seconds, name, met in sorted(results)[::-1][:_SLOWEST_SHOWN]]
    method = (
        f"`distsolve solve --gap 0` on two cores, with start-up counted, on the {len(results)} public instances of "
        f"up to {_MOST_CITIES} cities at hand, symmetric or not. {sum(met for *_, met in results)} were proven "
        f"optimal within the target of {_SECONDS_TO_PROVE} s. The median time is "
        f"{statistics.median(seconds for seconds, *_ in results):.1f} s, and these took the longest."
    )
    write_page("proofs", "Proofs of optimality", method, grid(("instance", "seconds", ""), rows))


if __name__ == "__main__":
    run_parts(__doc__, held_karp, proofs)
