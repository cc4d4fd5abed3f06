"""Large matrices beside LKH, large sparse graphs, and stops on a road network."""

from pathlib import Path

import numpy as np
import pyarrow as pa
from commands import CORES, bench_one, new_folder, solve
from generators import SIDE, nearest_roads, random_lengths, travel_times
from lkh import FOR_MATRICES, best_by, lkh, require_lkh
from pages import grid, write_page
from pyarrow import csv

from distsolve import Instance
from distsolve.formats.tsplib_writer import format_tsplib
from distsolve.instances.roads import connected_parts

MATRIX_CITIES, MATRIX_SECONDS = 2000, 20
GRAPH_CITIES, GRAPH_SECONDS = 100_000, 20
JUNCTIONS, STOPS = 300_000, 1000


def matrices(folder: Path, random: np.random.Generator) -> str:
    kinds = {
        "travel times, each direction up to 10% slower": travel_times(MATRIX_CITIES, 1.1, random),
        "travel times, each direction up to 100% slower": travel_times(MATRIX_CITIES, 2, random),
        "random, asymmetric": random_lengths(MATRIX_CITIES, random, symmetric=False),
        "random, symmetric": random_lengths(MATRIX_CITIES, random, symmetric=True),
    }
    rows = []
    for number, (kind, matrix) in enumerate(kinds.items()):
        path = folder / f"matrix{number}.tsp"
        path.write_text(format_tsplib(Instance.from_matrix(matrix)))
        ours = solve(path, "--time-limit", MATRIX_SECONDS)["length"]
        at, theirs = best_by(lkh(path, MATRIX_SECONDS, FOR_MATRICES), MATRIX_SECONDS)
        late = f", only at {at:.0f} s" * (at > MATRIX_SECONDS)
        rows.append((kind, f"{ours:,}", f"{theirs:,.0f}{late}", f"{ours / theirs:.4f}"))
    return grid(("kind", "distsolve", "LKH", "ratio"), rows)


def saved(roads: np.ndarray, path: Path) -> str:
    csv.write_csv(pa.table(list(roads.T), ["from", "to", "length"]), path)
    return str(path)


def graphs(folder: Path, random: np.random.Generator) -> str:
    places = random.random((GRAPH_CITIES, 2)) * SIDE
    np.save(folder / "places.npy", places)
    kinds = {
        "the places themselves, as points": str(folder / "places.npy"),
        "roads to the ten nearest": saved(nearest_roads(places, 10, 1, random), folder / "two-way.csv"),
        "the same, each direction up to 30% slower": saved(nearest_roads(places, 10, 1.3, random), folder / "slow.csv"),
    }
    rows = []
    for kind, path in kinds.items():
        sample = bench_one(path, time_limit=GRAPH_SECONDS)
        first = next(sample.runs).lengths[0]
        rows.append((kind, f"{first.seconds:.1f} s", f"{sample['length'][0]:,.0f}", f"{sample.peak_mib} MiB"))
    return grid(("input", "first tour after", "final length", "peak memory"), rows)


def stops(folder: Path, random: np.random.Generator) -> str:
    roads = nearest_roads(random.random((JUNCTIONS, 2)) * SIDE, 6, 1, random)
    parts = connected_parts(JUNCTIONS, *roads.T[:2].astype(np.int32))
    joined = np.flatnonzero(parts == np.bincount(parts).argmax())
    np.savetxt(folder / "stops.txt", random.choice(joined, STOPS, replace=False), fmt="%d")
    result = solve(saved(roads, folder / "roads.csv"), "--stops", folder / "stops.txt")
    return (
        f"{STOPS:,} stops among {JUNCTIONS:,} junctions, with roads to the six nearest, take {result['seconds']:.0f} s "
        f"and {result['peak_memory_bytes'] >> 20} MiB. That is the whole of `distsolve solve --stops`: reading a CSV "
        "file, the shortest paths, and the default time for the search."
    )


def main() -> None:
    require_lkh()
    folder, random = new_folder("matrices"), np.random.default_rng(1)
    write_page(
        "Matrices and roads",
        f"All inputs come from [generators.py](../generators.py). Each figure is one run on {CORES} cores, with "
        "reading counted.",
        "## Matrices",
        f"Tour lengths on {MATRIX_CITIES:,} cities after {MATRIX_SECONDS} s. LKH was measured in the same run, with "
        "INITIAL_PERIOD 100. Its length is the better of one seed on each core.",
        matrices(folder, random),
        "## Sparse graphs",
        f"{GRAPH_CITIES:,} uniform places, for {GRAPH_SECONDS} s. The graphs come with no coordinates.",
        graphs(folder, random),
        "## Stops on a road network",
        stops(folder, random),
    )


if __name__ == "__main__":
    main()
