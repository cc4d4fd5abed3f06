"""The study in exchange.toml, and the memetic example."""

from pathlib import Path
from statistics import fmean

from commands import CORES, ROOT, distsolve, new_folder
from pages import grid, mean_and_range, run_parts, scale_figure, write_page

from distsolve import open_study

POLICIES = ("deal", "migrate", "none")


def exchange() -> None:
    folder = new_folder("exchange")
    distsolve("bench", Path(__file__).with_suffix(".toml"), "--output", folder)
    (study := open_study(folder)).report()
    gaps: dict[tuple[str, int], dict[str, list[float]]] = {}
    for row in study.results.to_pylist():
        policy = row["variant"].partition(",")[0].removeprefix("exchange=")
        gaps.setdefault((row["algorithm"], row["workers"]), {}).setdefault(policy, []).append(row["gap_percent"])
    rows = [(*key, *(mean_and_range(own[policy]) for policy in POLICIES)) for key, own in gaps.items()]
    means = [f"{fmean(gap for own in gaps.values() for gap in own[policy]):.3f}%" for policy in POLICIES]
    write_page(
        "exchange",
        "The populations, by exchange and by workers",
        "pla33810 for 5 s, on two islands, with three seeds. The plan is [exchange.toml](../exchange.toml), and the "
        "figures are those of `distsolve report`. The table has the mean gap above the optimum, with its range.",
        grid(("algorithm", "workers", *POLICIES), [*rows, ("all", "", *means)]),
        scale_figure(folder / "figures", "gap-against-time", "exchange-gap", "The median gap against time"),
        scale_figure(folder / "figures", "workers", "exchange-workers", "Speed-up and gap against workers"),
    )


def memetic() -> None:
    folder, own = new_folder("memetic"), f"{ROOT / 'examples' / 'memetic.py'}:Memetic"
    options = ("--algorithm", own, "--time-limit", 60, "--workers", CORES, "--seeds", 2, "--count-start-up")
    distsolve("bench", "pla85900", *options, "--output", folder)
    gaps = mean_and_range(open_study(folder).results["gap_percent"].to_pylist())
    text = f"[examples/memetic.py](../../examples/memetic.py) ends {gaps} above the optimum of pla85900."
    write_page("memetic", "An algorithm on the toolbox", f"{text} It had 60 s on two workers, with two seeds.")


if __name__ == "__main__":
    run_parts(__doc__, exchange, memetic)
