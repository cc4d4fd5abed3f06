"""Every kind of instance against its best known tour, and how good the tour is at each moment."""

import math
import statistics
import subprocess
import sys
from typing import NamedTuple

from commands import ROOT, Sample, bench_one, new_folder
from pages import grid, mean_and_range, run_parts, verdict, write_page

from distsolve.instances.generators import SIDE

SHARED = ROOT.parent / "shared"
MINUTE = 60


class Record(NamedTuple):
    kind: str
    best_known: int
    others: str = ""
    """What other solvers reach."""


RECORDS = {
    "mona-lisa100K": Record("art", 5757191, "LKH: 0.015% in 3,828 s"),
    "earring200K": Record("art", 8171677),
    "xrb14233": Record("VLSI", 45462),
    "dan59296": Record("VLSI", 165371),
    "sra104815": Record("VLSI", 251342, "LKH: 0.068% in 3,629 s"),
    "sw24978": Record("national", 855597),
    "ch71009": Record("national", 4566506, "linkern: 0.24% in 60 s"),
    "kj37859": Record("stars in 3D", 28235453),
    "E10k.0": Record("uniform", 71865826),
    "E100k.0": Record("uniform", 225783795, "LKH: 0.041% in 3,831 s"),
    "E1M.0": Record("uniform", 713176566),
    "C10k.0": Record("clustered", 33001034),
    "C100k.0": Record("clustered", 104617752, "LKH: 0.208% in 2,461 s; linkern: 1.4% in 60 s"),
    "C316k.0": Record("clustered", 186834550, "linkern: 2.5% in 60 s"),
}
# Instance, seconds, seeds, and the most that any seed's gap may be.
CASES = [
    ("mona-lisa100K", MINUTE, 1, 0.013),
    ("earring200K", MINUTE, 1, 0.013),
    ("xrb14233", 20, 1, None),
    ("dan59296", MINUTE, 1, None),
    ("sra104815", MINUTE, 1, 0.035),
    ("sw24978", 20, 1, None),
    ("ch71009", 15, 3, 0.15),
    ("ch71009", MINUTE, 3, 0.02),
    ("kj37859", 20, 1, None),
    ("E10k.0", 20, 1, None),
    ("E100k.0", MINUTE, 1, None),
    ("E1M.0", 300, 1, 0.12),
    ("C10k.0", 20, 1, None),
    ("C100k.0", MINUTE, 1, 0.10),
    ("C316k.0", MINUTE, 1, 0.5),
]
# The kind, the seeds, LKH's length, and the most that any seed's length may be.
MATRICES = {
    "streets3000": ("a router's travel times", 3, "", 569906),
    "hills3000": ("distances with climbs", 1, "", 45773635),
    "road3000": ("travel times that differ widely by direction", 2, 566892, 558014),
    "crane2000": ("a crane's empty trips", 1, 351712, 351712),
    "amat2000": ("random, asymmetric", 1, 1647710, 1647710),
    "smat3000": ("random, symmetric", 1, 1982099, 1982099),
}
_APART = "measured apart, on one core of a like machine"


def _gap(name: str, length: float) -> float:
    return 100 * (length / RECORDS[name].best_known - 1)


def _gaps_at(sample: Sample, seconds: float, best_known: float) -> list[float]:
    lengths = (min(row.length for row in run.lengths if row.seconds <= seconds) for run in sample.runs)
    return [100 * (length / best_known - 1) for length in lengths]


def records() -> None:
    rows = []
    for name, seconds, seeds, target in CASES:
        path, record = SHARED / "records" / f"{name}.tsp.gz", RECORDS[name]
        sample = bench_one(str(path), time_limit=seconds, seeds=seeds, memory_limit="2GiB")
        gaps = [_gap(name, length) for length in sample["length"]]
        goal = f"{target}%, {verdict(max(gaps) <= target)}" if target else ""
        early = mean_and_range([statistics.fmean(_gaps_at(sample, seconds / 3, record.best_known))], 2)
        figures = (f"{seconds} s", seeds, mean_and_range(gaps), goal, early, f"{sample.peak_mib:,} MiB")
        rows.append((name, record.kind, f"{record.best_known:,}", *figures, record.others))
        print(rows[-1], flush=True)
    method = (
        "Gaps above the best known length, on two workers within 2 GiB, with start-up counted. A target holds for "
        "every seed. The instances and their lengths are from William Cook's collections at the University of "
        "Waterloo, and from the DIMACS TSP Challenge. LKH's figures are from Helsgaun's report on POPMUSIC, on one "
        f"core. linkern's were {_APART}. On C316k.0 it has 4.2% after 20 s, the target at a third of the limit."
    )
    header = ("instance", "kind", "best known", "limit", "seeds", "gap", "target", "at a third", "memory", "others")
    write_page("records", "Records", method, grid(header, rows))


def matrices() -> None:
    folder, rows = new_folder("matrices"), []
    subprocess.run([sys.executable, SHARED / "tools" / "matrices.py", folder], check=True)
    for name, (kind, seeds, lkh, target) in MATRICES.items():
        sample = bench_one(str(folder / f"{name}.tsp"), time_limit=20, seeds=seeds)
        lengths, goal = sample["length"], f"{target}, {verdict(max(sample['length']) <= target)}"
        rows.append((name, kind, ", ".join(f"{each:.0f}" for each in lengths), lkh, goal, f"{sample.peak_mib} MiB"))
    method = (
        "Generated matrices, for 20 s on two workers, with reading counted. LKH's length is the better of two seeds "
        f"in the same time, {_APART}."
    )
    header = ("instance", "kind", "length of each seed", "LKH", "target", "memory")
    write_page("matrices", "Large matrices", method, grid(header, rows))


def moments() -> None:
    rows = []
    for seconds, linkern, target in ((2, 0.99, 1.2), (5, 0.55, 0.55), (10, 0.40, 0.25)):
        gaps = bench_one("pla85900", time_limit=seconds, seeds=3)["gap_percent"]
        rows.append((f"a limit of {seconds} s", gaps, f"{linkern:.2f}%", target))
    sample = bench_one("pla85900", time_limit=MINUTE, seeds=2)
    rows.append(("at 20 s of 60", _gaps_at(sample, 20, sample["optimum"][0]), "0.40% at 10 s, 0.19% at 60 s", 0.3))
    cells = [
        (moment, len(gaps), mean_and_range(gaps, 2), linkern, f"{target}%, {verdict(statistics.fmean(gaps) <= target)}")
        for moment, gaps, linkern, target in rows
    ]
    method = (
        "pla85900, above the optimum, on two workers with start-up counted. The last row is the tour that the "
        f"progress line shows. linkern was {_APART}, but not at 20 s: that target lies between its two figures."
    )
    write_page("moments", "The first seconds", method, grid(("moment", "seeds", "gap", "linkern", "target"), cells))


def huge() -> None:
    cities, seconds = 10**7, 600
    sample = bench_one(f"uniform:{cities}", time_limit=seconds, memory_limit="8GiB")
    length, set_up = (
        sample["length"][0] / (SIDE * math.sqrt(cities)),
        next(sample.runs).entry("timing", "set_up_seconds"),
    )
    rows = [
        ("length / sqrt(n * area)", f"{length:.4f}", f"0.7180, {verdict(length <= 0.7180)}"),
        ("set-up", f"{set_up:.1f} s", f"25 s, {verdict(set_up <= 25)}"),
        ("peak memory", f"{sample.peak_mib:,} MiB", f"8 GiB, {verdict(sample.peak_mib < 8192)}"),
        ("whole run", f"{sample['seconds'][0]:.1f} s", ""),
    ]
    method = (
        f"Uniform cities, for {seconds} s on two workers, one run. Set-up runs from launch to the first round, and "
        "includes saving the first tour."
    )
    write_page("huge", "Ten million cities", method, grid(("what", "figure", "target"), rows))


if __name__ == "__main__":
    run_parts(__doc__, moments, matrices, records, huge)
