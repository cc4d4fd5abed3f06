"""What more workers give: measured on two cores, simulated on up to 16, and projected on up to 1,024."""

import shutil
from pathlib import Path

from commands import CORES, SEEDS, require, scale, solve
from pages import RESULTS, grid, write_page

from distsolve.projection.cluster import Cluster
from distsolve.projection.model import Model
from distsolve.runs.recorded_run import RecordedRun

INSTANCE = "pla85900"
SAME_SECONDS, RECORDED_SECONDS, PROJECTED_SECONDS = 10, 60, 600
CLUSTERS = {"16, four at half speed": Cluster(16, speeds=[0.5] * 4), "256": Cluster(256), "1,024": Cluster(1024)}


def tables(study: dict[str, str], *titles: str) -> str:
    """The tables of `distsolve scale` whose title starts with one of these."""
    sections = ("\n" + (Path(study["output"]) / "scaling.md").read_text()).split("\n## ")[1:]
    return "\n".join(f"## {section}" for section in sections if section.startswith(titles))


def projection() -> str:
    model = Model(RecordedRun(Path(solve(INSTANCE, "--time-limit", RECORDED_SECONDS)["run_dir"])))
    forecasts = {workers: model.forecast(cluster, PROJECTED_SECONDS) for workers, cluster in CLUSTERS.items()}
    rows = [
        (workers, f"{each.searching_share:.1%}", f"{each.driver_share:.1%}", each.bottleneck)
        for workers, each in forecasts.items()
    ]
    return grid(("workers", "their time in the search", "coordinator busy", "largest loss"), rows)


def main() -> None:
    require([INSTANCE])
    same_work = scale(INSTANCE, "--workers", f"1,{CORES}", "--repeats", SEEDS)
    same_time = scale(INSTANCE, "--workers", "1,2,4,16", "--time-limit", SAME_SECONDS, "--repeats", 1, "--simulate")
    shutil.copyfile(Path(same_time["output"]) / "scaling.png", RESULTS / "scaling.png")
    write_page(
        "Scaling",
        f"The runs had {CORES} real cores. Larger figures are [simulated](../../docs/experiments.md#simulated-cores) "
        "or [projected](../../docs/experiments.md#the-projection), and say so.",
        tables(same_work, "Strong", "The projection"),
        tables(same_time, "The same time"),
        "![Gap by workers](scaling.png)",
        "## Ten minutes on a large cluster (projected)",
        f"The real coordinator runs {INSTANCE} for {PROJECTED_SECONDS} s on a virtual clock, with the costs of one run "
        f"of {RECORDED_SECONDS} s on {CORES} workers. Nodes have 16 cores, and a network of 1 Gbit/s.",
        projection(),
    )


if __name__ == "__main__":
    main()
