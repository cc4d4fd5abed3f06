"""Large sparse graphs: whether a tour is found, how soon, and in how much memory."""

import math
from pathlib import Path

import numpy as np
from commands import bench_one, new_folder
from pages import grid, run_parts, verdict, write_page
from scipy.spatial import KDTree

CITIES, ROADS_EACH, SIDE, SECONDS = 100_000, 10, 10**6, 45


def nearest_roads(random: np.random.Generator, *, is_one_way: bool) -> np.ndarray:
    places = random.random((CITIES, 2)) * SIDE
    heads = KDTree(places).query(places, range(2, ROADS_EACH + 2))[1].ravel()
    ends = np.column_stack([np.arange(CITIES).repeat(ROADS_EACH), heads])
    ends = np.unique(np.vstack([ends, ends[:, ::-1]]), axis=0)
    lengths = np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1)
    return np.column_stack([ends, np.rint(lengths * (1 + 0.3 * is_one_way * random.random(len(ends))))])


def random_roads(random: np.random.Generator) -> np.ndarray:
    ring = random.permutation(CITIES)
    others = random.integers(0, CITIES, ((ROADS_EACH // 2 - 1) * CITIES, 2))
    ends = np.vstack([np.column_stack([ring, np.roll(ring, 1)]), others])
    roads = np.column_stack([ends, random.integers(1, 1000, len(ends))])
    return np.vstack([roads, roads[:, [1, 0, 2]]])


def row(kind: str, roads: np.ndarray, path: Path, *, is_planar: bool = False) -> tuple[object, ...]:
    np.savetxt(path, roads, fmt="%d", delimiter=",", header="from,to,length", comments="")
    sample = bench_one(str(path), time_limit=SECONDS)
    length, first = sample["length"][0], next(sample.runs).lengths[0]
    shown = f"{length:,.0f}" + f", or {length / SIDE / math.sqrt(CITIES):.4f} sqrt(n * area)" * is_planar
    memory = f"{sample.peak_mib} MiB, {verdict(sample.peak_mib <= 1024)}"
    print(kind, shown, first, memory, flush=True)
    return kind, f"{first.seconds:.1f} s", f"{first.length:,.0f}", shown, memory


def roads() -> None:
    random, path = np.random.default_rng(1), new_folder("roads") / "roads.csv"
    rows = [
        row("to the ten nearest of uniform places", nearest_roads(random, is_one_way=False), path, is_planar=True),
        row("the same, each direction up to 30% slower", nearest_roads(random, is_one_way=True), path),
        row("at random, around a hidden tour", random_roads(random), path),
    ]
    method = (
        f"{CITIES:,} cities with about {ROADS_EACH} roads each, read from a CSV file. One run of {SECONDS} s on two "
        "workers, with reading counted and no memory limit. Where every road exists, uniform places have a shortest "
        "tour of about 0.714 sqrt(n * area)."
    )
    header = ("roads", "first tour after", "its length", "final length", "peak memory; at most 1 GiB")
    write_page("roads", "Sparse graphs", method, grid(header, rows))


if __name__ == "__main__":
    run_parts(__doc__, roads)
