"""Runs of the real coordinator against scripted workers, which take milliseconds whatever their time limit."""

import math
from collections import defaultdict
from dataclasses import replace

from distsolve.projection.cluster import Cluster
from distsolve.projection.costs import AlgorithmCosts, Costs
from distsolve.projection.simulated_run import SimulatedRun
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.population_file import read_population
from distsolve.search.planning.tuning import TUNING
from distsolve.search.settings import make_settings
from distsolve.search.state import Start

COSTS = Costs({"any": AlgorithmCosts(step=1e-6)}, latency=1e-3)
ONE_ROUND = {"algorithm": "eax", "time_limit": 100, "tuning": replace(TUNING, growth=math.inf, longest_effort=math.inf)}


class Rows(defaultdict):
    """A trace that keeps its rows, by the name of their kind."""

    def add(self, row):
        self[type(row).__name__].append(row)


def scripted(cities=90_000, workers=2, *, costs=COSTS, cluster=None, folder=None, worker_bytes=2**32, **options):
    """A run that has not begun. Its trace is `rows`."""
    tuning = options.pop("tuning", TUNING)
    settings = make_settings(seed=1, **options)
    run = SimulatedRun(settings, cities, cluster or Cluster(workers), costs, worker_bytes)
    run.rows = run.resources.timeline.trace = Rows(list)
    run.resources = replace(run.resources, tuning=tuning)
    if folder is not None:
        run.resources = replace(run.resources, population_path=folder / "population.parquet")
    return run


def searched(*arguments, **options):
    run = scripted(*arguments, **options)
    run.reason = run.search()
    return run


def resume(run, folder):
    saved = read_population(folder / "population.parquet")
    return run.search(Start(Checkpoint(1, saved.round, seconds_spent=10.0), saved))


def saved_members(folder):
    """Each scripted member is a number of its own."""
    shards = read_population(folder / "population.parquet").shards
    return sorted(int.from_bytes(each) for shard in shards for each in shard.members(0, shard.member_count))


def held_members(run):
    """Those with an island, and those in a parcel that no island has taken."""
    held = {each for island in run.workers.islands.values() for each in island.members}
    return held | {each for giver, members in run.workers.store.values() for each in members}
