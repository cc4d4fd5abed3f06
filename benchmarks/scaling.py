"""How the search scales with workers and cities. The tables and figures are those of `distsolve scale`."""

import statistics
from itertools import pairwise
from pathlib import Path

from commands import CORES, scale
from pages import run_parts, scale_figure, scale_tables, verdict, write_page


def strong() -> None:
    found = scale("pla85900", "--workers", f"1,{CORES}", "--repeats", 3)
    speed_up, folder = statistics.fmean(found["points"][1]["speed_up"]), Path(found["output"])
    outcome = verdict(speed_up >= 1.85 and found["same_tour"])
    method = f"The target is a speed-up of 1.85 with the same tour: {outcome}."
    figure = scale_figure(folder, "scaling", "strong-scaling", "Speed-up, time and memory against workers")
    write_page("strong-scaling", "One worker and two", method, scale_tables(folder, "Strong", "The projection"), figure)


def size() -> None:
    found = scale("uniform", "--sizes", "1e4,1e5,1e6", "--workers", CORES, "--repeats", 2)
    folder = Path(found["output"])

    def never_rises(key: str) -> str:
        return verdict(all(a >= b for a, b in pairwise(statistics.fmean(point[key]) for point in found["points"])))

    method = (
        f"The target is growth no faster than n log n. A round's time: {never_rises('round_growth')}. "
        f"Its computing: {never_rises('compute_growth')}. Memory: {never_rises('memory_growth')}."
    )
    figure = scale_figure(folder, "scaling", "size-scaling", "A round's time, start-up and memory against cities")
    write_page("size-scaling", "Ten thousand cities to a million", method, scale_tables(folder, "Size"), figure)
    projections = [scale(run) for run in sorted(folder.glob("runs/point2-*"))]
    shares = [each["efficiency"] for one in projections for each in one["projected"] if each["workers"] == 64]
    method = (
        "These figures are projected, by [the model](../../docs/experiments.md#the-projection), from the "
        "million-city runs of the [size scaling](size-scaling.md). On 64 workers, they give efficiencies of "
        f"{' and '.join(f'{each:.1%}' for each in shares)}. The target is 80%: {verdict(min(shares) >= 0.8)}. "
        "The tables are of the first run."
    )
    figure = scale_figure(folder, "projection", "projection", "Projected time and efficiency against workers")
    tables = scale_tables(folder, "Projection", "The projection")
    write_page("projection", "A million cities on up to 1,024 workers", method, tables, figure)


if __name__ == "__main__":
    run_parts(__doc__, strong, size)
