"""How fast the kernels run."""

import statistics
import time

import numpy as np
from pages import grid, run_parts, write_page

import distsolve
from distsolve.algorithms.eax import EaxParameters, EdgeAssembly
from distsolve.algorithms.ilk import IteratedLinKernighan
from distsolve.algorithms.local_search import LocalSearch
from distsolve.kernels.tour import new_tour
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import encode
from distsolve.problem.greedy import greedy_tour
from distsolve.sharding.partition import partition
from distsolve.sharding.shard import Shard, extract

SEEDS = (1, 2, 3)
KICKS = 10_000


def kicks_per_second(shard: Shard, seed: int) -> float:
    search = LocalSearch(shard.problem, np.random.default_rng(seed))
    solution = search.polished(shard.tour)
    search.kick(solution, 1)
    began = time.perf_counter()
    search.kick(solution, KICKS)
    return KICKS / (time.perf_counter() - began)


def children_per_second(shard: Shard, seed: int) -> float:
    task = distsolve.Task(shard.problem, shard.tour, np.random.default_rng(seed), EaxParameters(30, 30))
    population, seconds = EdgeAssembly(task), 0.0
    for step in range(population.steps):
        began = time.perf_counter()
        population.step(step / population.steps)
        seconds += (time.perf_counter() - began) * (population.generation > 1)
    return population.state()["children"] / seconds


def speed() -> None:
    rates = {}
    for spec in ("uniform:10000", "uniform:100000", "uniform:1000000", "clustered:100000"):
        problem = encode(distsolve.load_instance(spec)).problem
        tour = new_tour(greedy_tour(quadrant_graph(problem)))
        count = problem.size // IteratedLinKernighan.shard_cities
        shards = [extract(problem, tour, partition(problem.geometry.points, count, seed)[0]) for seed in SEEDS]
        rates[spec] = [statistics.median(map(rate, shards, SEEDS)) for rate in (kicks_per_second, children_per_second)]
    base = rates["uniform:10000"][0]
    rows = [
        (spec, f"{kicks:,.0f}", f"{kicks / base:.2f}", f"{children:,.0f}") for spec, (kicks, children) in rates.items()
    ]
    method = (
        f"One core, on a shard of {IteratedLinKernighan.shard_cities:,} cities, as `ilk` cuts them; median of three "
        "shards. A kick includes its repair and its undo. A child is one set of AB-cycles tried on a parent, in a "
        "population of 30."
    )
    header = ("instance", "kicks a second", "ratio", "children a second")
    write_page("kernels", "Kernel speed", method, grid(header, rows))


if __name__ == "__main__":
    run_parts(__doc__, speed)
