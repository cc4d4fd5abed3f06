"""Large sparse graphs: how soon a tour is found and how short it gets; and stops on a road network."""

import json
import math
from pathlib import Path

import numpy as np
import pyarrow as pa
from commands import CORES, bench_one, distsolve, new_folder
from pages import grid, run_parts, write_page
from pyarrow import csv
from scipy.spatial import KDTree

from distsolve.instances.roads import connected_parts

CITIES, ROADS_EACH, SIDE, SECONDS = 100_000, 10, 10**6, 60
JUNCTIONS, STOPS = 10**6, 2000


def nearest_roads(places: np.ndarray, count: int, slowest: float, random: np.random.Generator) -> np.ndarray:
    heads = KDTree(places).query(places, range(2, count + 2))[1].ravel()
    ends = np.column_stack([np.arange(len(places)).repeat(count), heads])
    ends = np.column_stack(np.divmod(np.unique(np.vstack([ends, ends[:, ::-1]]) @ [len(places), 1]), len(places)))
    lengths = np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1)
    return np.column_stack([ends, np.rint(lengths * random.uniform(1, slowest, len(ends)))])


def random_roads(random: np.random.Generator) -> np.ndarray:
    ring = random.permutation(CITIES)
    others = random.integers(0, CITIES, ((ROADS_EACH // 2 - 1) * CITIES, 2))
    ends = np.vstack([np.column_stack([ring, np.roll(ring, 1)]), others])
    roads = np.column_stack([ends, random.integers(1, 1000, len(ends))])
    return np.vstack([roads, roads[:, [1, 0, 2]]])


def grid_roads(random: np.random.Generator) -> np.ndarray:
    junctions = random.permutation(JUNCTIONS).reshape(math.isqrt(JUNCTIONS), -1)
    ends = np.vstack([np.column_stack([each[:-1].ravel(), each[1:].ravel()]) for each in (junctions, junctions.T)])
    ends = np.vstack([ends, ends[:, ::-1]])
    return np.column_stack([ends, random.integers(80, 121, len(ends))])


def saved(roads: np.ndarray, path: Path) -> str:
    csv.write_csv(pa.table(list(roads.T.astype(np.int64)), ["from", "to", "length"]), path)
    return str(path)


def row(kind: str, instance: str, yardstick: tuple[str, float] | None = None) -> tuple[object, ...]:
    sample = bench_one(instance, time_limit=SECONDS)
    length, first = sample["length"][0], next(sample.runs).lengths[0]
    above = f"{100 * (length / yardstick[1] - 1):.3f}% above {yardstick[0]}" if yardstick else ""
    print(kind, length, first, above, flush=True)
    return kind, f"{first.seconds:.1f} s", f"{length:,.0f}", above, f"{sample.peak_mib} MiB"


def roads() -> None:
    random, folder = np.random.default_rng(1), new_folder("roads")
    places = random.random((CITIES, 2)) * SIDE
    np.save(folder / "places.npy", places)
    two_way = saved(nearest_roads(places, ROADS_EACH, 1, random), folder / "two-way.csv")
    one_way = saved(nearest_roads(places, ROADS_EACH, 1.3, random), folder / "one-way.csv")
    of_points = bench_one(str(folder / "places.npy"), distance="EUC_2D", time_limit=SECONDS)["length"][0]
    of_long_run = bench_one(one_way, time_limit=10 * SECONDS)["length"][0]
    rows = [
        row("to the ten nearest of uniform places", two_way, (f"the places' own tour in {SECONDS} s", of_points)),
        row("the same, each direction up to 30% slower", one_way, (f"that of {10 * SECONDS} s", of_long_run)),
        row("at random, around a hidden tour", saved(random_roads(random), folder / "random.csv")),
    ]
    method = (
        f"{CITIES:,} cities with about {ROADS_EACH} roads each, read from a CSV file. One run of {SECONDS} s on two "
        "workers, with reading counted and no memory limit."
    )
    header = ("roads", "first tour after", "final length", "which is", "peak memory")
    write_page("roads", "Sparse graphs", method, grid(header, rows))


def stops() -> None:
    random, folder, rows = np.random.default_rng(1), new_folder("stops"), []
    graphs = {
        "to the six nearest of uniform places": nearest_roads(random.random((JUNCTIONS, 2)) * SIDE, 6, 1, random),
        "a square grid, each direction from 80 to 120 long": grid_roads(random),
    }
    for kind, graph in graphs.items():
        parts = connected_parts(JUNCTIONS, *graph.T[:2].astype(np.int32))
        joined = np.flatnonzero(parts == np.bincount(parts).argmax())
        np.savetxt(folder / "stops.txt", random.choice(joined, STOPS, replace=False), fmt="%d")
        options = ["--stops", folder / "stops.txt", "--workers", CORES, "--run-dir", folder / str(len(rows)), "--json"]
        result = json.loads(distsolve("solve", saved(graph, folder / "roads.csv"), *options))
        rows.append((kind, f"{len(graph):,}", f"{result['seconds']:.0f} s", f"{result['peak_memory_bytes'] >> 20} MiB"))
    method = (
        f"{STOPS:,} stops among {JUNCTIONS:,} junctions that are numbered at random, read from a CSV file. One run of "
        "`distsolve solve --stops` on two workers, with the default time for the search. The time is that of the whole "
        "command. Neither graph has main roads, which would make shortcuts pay better."
    )
    header = ("roads", "one-way roads", "time", "peak memory")
    write_page("stops", "Stops on a road network", method, grid(header, rows))


if __name__ == "__main__":
    run_parts(__doc__, roads, stops)
