"""Lower bounds for the open VLSI instances whose tours are kept in tours/."""

import json
import shutil
from pathlib import Path

from commands import CORES, available, distsolve, new_folder
from pages import grid, write_page

from distsolve.bounds.gap import certified_gap_text
from distsolve.instances.catalogue import listings

HERE = Path(__file__).resolve().parent
SECONDS = 180
# The smallest one, so that a reader can try the checker.
KEPT = "xrb14233"


def tour_of(name: str) -> Path:
    return HERE / "tours" / f"{name}.tour.gz"


def row(name: str) -> tuple[object, ...]:
    certificate = new_folder("bound") / f"{name}.npz"
    distsolve("bound", name, "--time-limit", SECONDS, "--certificate", certificate)
    checked = json.loads(distsolve("check", name, tour_of(name), "--certificate", certificate, "--json"))
    if name == KEPT:
        shutil.copy(certificate, HERE / "tours")
    figures = (f"{checked[key]:,}" for key in ("cities", "length", "lower_bound"))
    return name, *figures, certified_gap_text(checked["certified_gap_percent"])


def main() -> None:
    vlsi = sorted((each for each in listings().values() if each.collection == "vlsi"), key=lambda each: each.size)
    names = [each.name for each in vlsi if tour_of(each.name).exists()]
    write_page(
        "Bounds for open instances",
        "These VLSI instances, by Andre Rohe, have no proven optimum. Each tour is distsolve's, and is as short as the "
        f"best known. Each bound is from one run of `distsolve bound` of {SECONDS} s on {CORES} cores, and is what "
        "`distsolve check` works out from its certificate. No tour can be shorter than the bound.",
        grid(("instance", "cities", "tour", "lower bound", "certified gap"), map(row, available(names))),
        "One certificate is kept. To check it and its tour:",
        f"```\ndistsolve fetch {KEPT}\n"
        f"distsolve check {KEPT} benchmarks/tours/{KEPT}.tour.gz --certificate benchmarks/tours/{KEPT}.npz\n```",
    )


if __name__ == "__main__":
    main()
