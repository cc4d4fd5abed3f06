"""Small problems, brute force, and ways to drive the product, shared by the tests."""

import ipaddress
import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from distsolve import Task
from distsolve.formats.text import read_text
from distsolve.formats.tsplib_reader import parse_tsplib
from distsolve.kernels.arrays import NO_CITY
from distsolve.kernels.geometry import ROUNDED, Geometry
from distsolve.problem.greedy import RandomGreedy, unsearched_tour
from distsolve.problem.search_problem import Problem, fixed_partners
from distsolve.search.settings import make_settings
from tests.command_server import LONGEST_SECONDS, run_forked

ROOT = Path(__file__).resolve().parents[1]
COMMAND = [sys.executable, "-m", "distsolve"]
# For tests of processes and not of the search: it leaves the cores to those that are starting.
DOZING = """
import time
from distsolve.algorithms.ilk import IteratedLinKernighan

class Dozing(IteratedLinKernighan):
    def step(self, progress):
        super().step(progress)
        time.sleep(0.2)
"""


def go_without(reason):
    """Skip a test that needs what this machine lacks. CI must lack nothing."""
    (pytest.fail if os.environ.get("DISTSOLVE_REQUIRE_ALL") else pytest.skip)(reason)


def read_tsplib(path):
    return parse_tsplib(read_text(path))


def random_problem(seed, size, fixed_share=0.0, side=1000):
    """Random points, with a share of a random tour's edges fixed. Equal points stay apart, as kernels must cope."""
    generator = np.random.default_rng(seed)
    geometry = Geometry(ROUNDED, generator.integers(0, side, (size, 2)).astype(float), np.empty((0, 0), np.int64))
    order = generator.permutation(size)
    edges = np.column_stack([order[:-1], order[1:]])[generator.random(size - 1) < fixed_share]
    return Problem(geometry, fixed_partners(size, edges))


def random_tour(problem, seed):
    return unsearched_tour(problem, np.random.default_rng(seed))


def edges_of(order):
    return {frozenset(pair) for pair in zip(order.tolist(), np.roll(order, -1).tolist(), strict=True)}


def fixed_edges_of(problem):
    return {
        frozenset((city, int(other))) for city, row in enumerate(problem.fixed) for other in row if other != NO_CITY
    }


def assert_tour(problem, order, length=None):
    """Checked without Problem.is_tour, which is itself under test."""
    assert sorted(order.tolist()) == list(range(problem.size))
    assert fixed_edges_of(problem) <= edges_of(order)
    if length is not None:
        assert problem.length(order) == length


def assert_loopback_only(processes):
    def is_loopback(endpoint):
        address = ipaddress.ip_address(endpoint.ip)
        return (getattr(address, "ipv4_mapped", None) or address).is_loopback

    connections = [connection for process in processes for connection in process.net_connections("inet")]
    assert any(connection.status == psutil.CONN_LISTEN for connection in connections)
    assert all(is_loopback(end) for connection in connections for end in (connection.laddr, connection.raddr) if end)
    assert not any("dashboard.py" in " ".join(process.cmdline()) for process in processes)


def brute_force_length(instance):
    orders = np.array([(0, *rest) for rest in itertools.permutations(range(1, instance.size))])
    following = np.roll(orders, -1, axis=1)
    allowed = np.ones(len(orders), bool)
    for tail, head in instance.fixed_edges:
        holds = (orders == tail) & (following == head)
        if instance.symmetric:
            holds |= (orders == head) & (following == tail)
        allowed &= holds.any(axis=1)
    return instance.distances(orders, following).sum(axis=1)[allowed].min()


def start(name, problem, preset="tuned", seed=0, island=0, islands=1, **params):
    """One population, outside any runtime, with fixed work."""
    (recipe,) = make_settings(algorithm=name, preset=preset, params=params).recipes
    recipe = recipe.with_members(recipe.traits.member_count(recipe)) if recipe.is_population else recipe
    generator = np.random.default_rng(seed)
    task = Task(problem, unsearched_tour(problem), generator, recipe.parameters, preset, None, 0, island, islands)
    return recipe.algorithm(task)


def steps_of(algorithm):
    """Run it to its end, yielding after each step."""
    step = 0
    while step < algorithm.steps and not algorithm.finished:
        algorithm.step(step / algorithm.steps)
        step += 1
        yield algorithm


def finish(algorithm):
    for _ in steps_of(algorithm):
        pass
    return algorithm


def dozing_in(folder):
    """The option that gives `DOZING` to a command that runs in this folder."""
    (folder / "dozing.py").write_text(DOZING)
    return "--algorithm=dozing.py:Dozing"


def run_cli(*arguments, cwd, **options):
    """With options for `subprocess.run`, the command gets a new Python."""
    arguments = list(map(str, arguments))
    if not options:
        return run_forked(arguments, cwd)
    return subprocess.run(
        [*COMMAND, *arguments], cwd=cwd, capture_output=True, text=True, timeout=LONGEST_SECONDS, **options
    )


def cli_json(*arguments, cwd):
    done = run_cli(*arguments, "--json", cwd=cwd)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def solve_json(*arguments, cwd):
    return cli_json("solve", *arguments, cwd=cwd)


def random_greedy(search, skip=0.25):
    return search.solution(RandomGreedy(search.graph, search.generator).tour(skip, search.generator))


def fresh_optimum(search):
    return search.polished(random_greedy(search).order)
