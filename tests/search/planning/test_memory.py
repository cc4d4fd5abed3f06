import dataclasses
import json
import os
import re
import subprocess
import tracemalloc

import numpy as np
import psutil
import pytest

import distsolve
from distsolve import InputError, Instance
from distsolve.algorithms.registry import BUILT_IN
from distsolve.host.machine import free_bytes, usable_cores
from distsolve.kernels.jit import load_modules
from distsolve.machines.cluster.actor import describe_node
from distsolve.machines.warmup import kernel_modules, warm_up
from distsolve.problem.encoding import encode
from distsolve.problem.greedy import unsearched_tour
from distsolve.runtime.run import plan
from distsolve.search.planning.capacity import Capacity
from distsolve.search.planning.footprint import Footprint
from distsolve.search.settings import make_settings
from distsolve.sharding.memory_plan import Node
from distsolve.sizes import MIB, parse_size
from tests.support import COMMAND, run_cli


def planned(spec="uniform:100000", **options):
    return plan(distsolve.load_instance(spec), make_settings(**{"time_limit": 600, "workers": 2} | options))


@pytest.mark.parametrize(
    ("text", "size"), [("800MiB", 800 * MIB), ("1.5 G", 1536 * MIB), ("2gb", 2 * 10**9), ("512Mi", 512 * MIB), (9, 9)]
)
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize("text", ["", "lots", "-1G", "0", "1,5G", "2 GiBs", True, float("inf")])
def test_bad_sizes(text):
    with pytest.raises(InputError, match="such as 800MiB"):
        parse_size(text)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/step/memory.max": "max",
                "job/memory.max": "9000000",
                "job/memory.current": "5000000",
                "job/memory.stat": "anon 1\nactive_file 100\ninactive_file 20",
                "job/cpu.max": "50000 100000",
            },
        ),
        (
            "4:memory:/outside/the/container\n3:cpu,cpuacct:/",
            {
                "memory/memory.limit_in_bytes": "9000000",
                "memory/memory.usage_in_bytes": "5000000",
                "memory/memory.stat": "inactive_file 7\ntotal_inactive_file 120",
                "cpu,cpuacct/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
@pytest.mark.slow
def test_cgroup_limits_count(tmp_path, membership, files):
    for name, text in {"../../../proc/self/cgroup": membership, **files}.items():
        path = (tmp_path / "sys/fs/cgroup" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{text}\n")
    assert (free_bytes(tmp_path), usable_cores(tmp_path)) == (4_000_120, 1)
    assert free_bytes(tmp_path / "no cgroups") == pytest.approx(psutil.virtual_memory().available, rel=0.2)


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.slow
def test_each_algorithms_model_covers_what_it_allocates(name):
    (recipe,) = make_settings(algorithm=name).recipes
    problem = encode(distsolve.load_instance("uniform:6000")).problem
    order = distsolve.solve("uniform:6000", time_limit=0.01, workers=1).tour
    task = distsolve.Task(problem, order, np.random.default_rng(0), recipe.parameters)
    # Loading kernels, and whatever else the first use imports, is no part of the model.
    warm_up(modules := kernel_modules([recipe]))
    load_modules(modules)
    small = encode(distsolve.load_instance("uniform:50")).problem
    recipe.algorithm(dataclasses.replace(task, problem=small, tour=unsearched_tour(small))).step(0.0)
    tracemalloc.start()
    algorithm = recipe.algorithm(task)
    for step in range(4):
        algorithm.step(step / 4)
    algorithm.receive(algorithm.elites(1)[0].copy())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    tables = Footprint(make_settings(), problem.size).table_bytes([recipe], problem.size)
    assert peak <= recipe.traits.memory_bytes(recipe, problem.size) + tables <= 3 * peak


def test_the_population_follows_the_workers_the_time_and_the_memory():
    usual = planned(time_limit=50)["whole_population"]
    assert planned(time_limit=50, workers=8)["whole_population"] >= 3.9 * usual
    assert planned(time_limit=155)["whole_population"] >= 2.9 * usual
    assert planned(time_limit=155, memory_limit="450MiB")["whole_population"] < 2 * usual


def test_the_workers_of_a_node_share_the_tables_of_an_uncut_instance():
    footprint, recipes = Footprint(make_settings(), 100_000, on_ray=True), make_settings().recipes
    whole, part = (
        [footprint.handling_bytes(recipes, cities, workers) for workers in (2, 16)] for cities in (100_000, 50_000)
    )
    assert whole[0] - whole[1] == pytest.approx(7 / 8 * footprint.table_bytes(recipes, 100_000))
    assert part[0] == part[1]


def test_shards_grow_back_once_the_pressure_has_ended_and_wait_longer_if_it_returns():
    capacity = Capacity(Footprint(make_settings(), 50_000), 1)
    capacity.place_on([Node("a", "a", 1, 2**30, 0)])
    now, full = [0.0], capacity.population_bytes

    def after(seconds):
        now[0] += seconds
        capacity.grow_back(now[0])
        return capacity.population_bytes

    capacity.shrink(full, "Pressure", now[0])
    assert after(10) < 0.7 * full < after(15)
    capacity.shrink(full, "Pressure", now[0])
    assert after(25) < 0.7 * full < after(100)


def test_less_memory_means_threads_then_smaller_shards_then_a_refusal_that_names_the_least():
    free, tight, tighter = (planned(time_limit=60, memory_limit=limit) for limit in (None, "800MiB", "400MiB"))
    assert [each["executor"] for each in (free, tight, tighter)] == ["ray", "threads", "threads"]
    assert tighter["shard_cities"] < tight["shard_cities"] == free["shard_cities"]
    assert tight["predicted_memory_bytes"] <= 800 * MIB < free["predicted_memory_bytes"]
    with pytest.raises(InputError, match="100 MiB is too small") as refusal:
        planned(memory_limit="100MiB")
    least = int(re.search(r"the least is (\d+)MiB", str(refusal.value))[1])
    assert planned(memory_limit=least * MIB)["workers"] == 1
    with pytest.raises(InputError, match="too small"):
        planned(memory_limit=(least - 1) * MIB)


@pytest.mark.parametrize(
    ("cities", "workers", "least"),
    [(5000, 2, 12), (60_000, 2, 21), (100_000, 2, 30), (100_000, 4, 30), (10_000, 3, 8), (5000, 4, 7)],
)
def test_a_larger_instance_needs_more_time_before_ray_is_worth_its_start(cities, workers, least):
    plans = [planned(f"uniform:{cities}", workers=workers, time_limit=least + more) for more in (-0.1, 0.1)]
    assert [each["executor"] for each in plans] == ["threads", "ray"]


def test_a_matrix_is_shared_by_threads():
    matrix = np.random.default_rng(0).integers(1, 99, (2500, 2500))
    assert planned(Instance.from_matrix(matrix + matrix.T))["executor"] == "threads"


def test_plan_prints_and_solves_nothing(tmp_path):
    done = run_cli("plan", "uniform:50000", "--workers", 2, "--memory-limit", "2GiB", cwd=tmp_path)
    assert re.search(r"this machine +2 +2\.00 GiB +\d+ MiB", done.stdout)
    assert not list(tmp_path.iterdir())


LEAKY = """
import numpy as np
from distsolve.algorithms.ilk import IteratedLinKernighan

class Leaky(IteratedLinKernighan):
    def __init__(self, task):
        super().__init__(task)
        self.undeclared = np.ones(task.problem.size * 40_000, np.uint8)
"""


@pytest.mark.slow
def test_shards_shrink_when_memory_runs_high(tmp_path):
    (tmp_path / "leaky.py").write_text(LEAKY)
    options = ["--algorithm", "leaky.py:Leaky", "--workers", "1", "--time-limit", "100", "--memory-limit", "500MiB"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "solve", "uniform:10000", *options, "--json"], cwd=tmp_path, **pipes) as process:
        assert any("Memory is running high. Shards shrink" in line for line in process.stderr)
        assert any("s left" in line for line in process.stderr)
        process.terminate()
        assert json.loads(process.communicate(timeout=60)[0])["stop_reason"] == "interrupted"


@pytest.mark.slow
def test_a_run_keeps_to_the_least_limit_that_it_names(tmp_path):
    # A forked command would share its libraries, and so seem to take less.
    new_python = {"cwd": tmp_path, "env": os.environ}
    done = run_cli("solve", "uniform:30000", "--memory-limit", "1MiB", **new_python)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    least = done.stderr.split()[-1]
    done = run_cli("solve", "uniform:30000", "--memory-limit", least, "--time-limit", 4, "--json", **new_python)
    assert json.loads(done.stdout)["peak_memory_bytes"] <= parse_size(least)


def test_a_plan_on_ray_stays_below_the_point_at_which_ray_kills(monkeypatch):
    monkeypatch.setattr("distsolve.machines.cluster.ray_settings.total_bytes", lambda: 100 * 2**30)
    for module in ("deployment", "cluster.actor", "cluster.ray_settings"):
        monkeypatch.setattr(f"distsolve.machines.{module}.free_bytes", lambda: 9 * 2**30)
    on_ray, on_threads = (planned("uniform:50000", workers=workers, time_limit=60) for workers in (2, 1))
    assert (on_ray["executor"], on_threads["executor"]) == ("ray", "threads")
    spared = on_threads["nodes"][0]["usable_bytes"] - on_ray["nodes"][0]["usable_bytes"]
    assert spared == pytest.approx(5 * 2**30, rel=0.02)
    assert describe_node("no such session")[1] == pytest.approx(4 * 2**30)
