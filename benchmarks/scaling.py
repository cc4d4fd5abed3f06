"""How the search scales with workers, cities and nodes. The tables and figures are those of `distsolve scale`."""

import json
import statistics
import sys
from itertools import pairwise
from pathlib import Path

from commands import COMMAND, CORES, ROOT, scale
from pages import run_parts, scale_figure, scale_tables, verdict, write_page


def strong() -> None:
    found = scale("pla85900", "--workers", f"1,{CORES}", "--repeats", 5)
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


def cluster() -> None:
    sys.path.append(str(ROOT))
    from cluster.namespace_cluster import Cluster
    from cluster.namespaces import Network, why_unavailable

    if reason := why_unavailable():
        sys.exit(reason)
    with Network() as network:
        nodes = Cluster(network)
        nodes.join(1, 1)
        options = ("--address", nodes.address, "--nodes", "1,2,3", "--output", "scale", "--json")
        found = json.loads(nodes.head.run(*COMMAND, "scale", "uniform:40000", *options, check=True).stdout)
        tables = scale_tables(nodes.head.folder / "scale", "Strong", "The projection")
    method = (
        f"Three Ray nodes of one core each, in network namespaces. **They share one machine** of "
        f"{found['points'][-1]['cores']} cores, so this shows that a run over nodes works, and no real network. "
        "A node compiles the kernels in its first run, which shows in the spread of the start-up."
    )
    write_page("cluster-scaling", "Scaling over the namespace cluster", method, tables)


if __name__ == "__main__":
    run_parts(__doc__, strong, size, cluster)
