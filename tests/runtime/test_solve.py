import json
import time

import numpy as np
import pyarrow.parquet as pq
import pytest

import distsolve
from distsolve import InputError, Instance, SolverError
from distsolve.formats.tour_file import read_tour
from tests.support import brute_force_length


@pytest.mark.parametrize("algorithm", ["auto", "eax"])
@pytest.mark.parametrize("seed", range(24))
def test_tiny_instances_match_brute_force(seed, algorithm):
    generator = np.random.default_rng(seed)
    size, fixed = 4 + seed % 6, [(1, 3)] * (seed % 4 == 0)
    weights = generator.integers(-30, 100_000, (size, size))
    instance = [
        Instance.from_points(generator.integers(0, 50, (size, 2)), "EUC_2D", fixed_edges=fixed),
        Instance.from_points(generator.uniform(-60, 60, (size, 2)), "GEO", fixed_edges=fixed),
        Instance.from_matrix(weights + weights.T, fixed_edges=fixed),
        Instance.from_matrix(weights / 7, fixed_edges=fixed),
        Instance.from_points(generator.random((size, 3)), fixed_edges=fixed),
    ][seed % 5]
    result = distsolve.solve(instance, algorithm=algorithm, rounds=2, seed=seed)
    assert result.length == pytest.approx(brute_force_length(instance))
    assert result.length == instance.tour_length(result.tour)


@pytest.mark.parametrize(
    ("points", "length"),
    [
        ([(1, 1)], 0),
        ([(0, 0), (3, 4)], 10),
        ([(0, 0), (3, 0), (0, 4)], 12),
        ([(5, 5)] * 3000, 0),
        ([(7 * x % 3000, 0) for x in range(3000)], 2 * 2999),
        ([(0, 0), (30, 0), (30, 40), (0, 40)] * 500, 140),
        ([(0, 0), (4e9, 4e9), (4e9, 0), (0, 4e9)], 16_000_000_000),
    ],
)
def test_degenerate_points(points, length):
    result = distsolve.solve(Instance.from_points(points, "EUC_2D"), rounds=1, workers=1, params={"shard_cities": 1000})
    assert result.length == length
    assert sorted(result.tour.tolist()) == list(range(len(points)))


@pytest.mark.parametrize("size", [2, 3])
def test_the_smallest_asymmetric_instances_go_the_short_way_round(size):
    matrix = np.full((size, size), 10)
    matrix[np.arange(size), np.arange(size) - 1] = 1
    matrix[1, 0] = 2
    assert distsolve.solve(Instance.from_matrix(matrix), rounds=1).length == size + 1


def test_fixed_edges_that_make_a_whole_tour():
    order = np.random.default_rng(0).permutation(30)
    instance = Instance.from_points(
        np.random.default_rng(1).random((30, 2)), fixed_edges=np.c_[order, np.roll(order, 1)]
    )
    result = distsolve.solve(instance)
    assert (result.length, result.stop_reason) == (pytest.approx(instance.tour_length(order)), "finished")


@pytest.mark.parametrize(("name", "length"), [("berlin52.tsp", 7542), ("linhp318.tsp", 45214), ("ftv70.atsp", 1950)])
def test_public_instances(tsplib, name, length):
    result = distsolve.solve(tsplib / name, rounds=20, target=length, seed=1)
    assert (result.length, result.gap_percent, result.stop_reason) == (length, 0.0, "target")


@pytest.mark.parametrize(
    "options",
    [
        {"params": {"shard_cities": 300, "population": 8}},
        {"algorithm": "sos-sa,dsmo,wfa-sa,probe", "params": {"shard_cities": 500, "iterations": 4, "waves": 1}},
        {"islands": 5, "params": {"members": 22, "generations": 12}},
        {"algorithm": "sos-sa,dsmo,wfa-sa,probe", "islands": 6, "params": {"topology": "torus", "iterations": 4}},
        {"algorithm": "eax", "islands": 4, "params": {"exchange": "migrate", "topology": "random", "population": 6}},
        {"algorithm": "ilk", "islands": 3, "params": {"topology": "broadcast", "migration_interval": 2}},
    ],
)
@pytest.mark.slow
def test_a_seed_and_rounds_fix_the_tour_on_any_number_of_workers(options):
    one, three = (distsolve.solve("clustered:1000", rounds=2, seed=5, workers=count, **options) for count in (1, 3))
    assert one.tour.tolist() == three.tour.tolist()
    assert (one.stop_reason, one.rounds, one.workers, three.workers) == ("rounds", 2, 1, 3)


@pytest.mark.parametrize(("islands", "exchange"), [(6, "deal"), (34, "none")])
def test_no_islands_tour_is_lost_when_it_has_fewer_generations_than_epochs(tmp_path, islands, exchange):
    params = {"population": 3, "generations": 2, "exchange": exchange}
    distsolve.solve("uniform:200", algorithm="eax", rounds=1, islands=islands, params=params, run_dir=tmp_path)
    assert set(pq.read_table(tmp_path / "populations.parquet")["island"].to_pylist()) == set(range(islands))


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.slow
def test_a_matrix_improves_on_shards(tmp_path, symmetric):
    cities = np.arange(600)
    matrix = distsolve.load_instance("uniform:600").distances(cities[:, None], cities)
    matrix += 0 if symmetric else np.random.default_rng(0).integers(0, 9000, matrix.shape)
    whole = distsolve.solve(matrix, rounds=3, seed=1)
    # Kicks, and then three rounds on shards with two on their seams between them.
    sharded = distsolve.solve(matrix, rounds=6, seed=1, params={"shard_cities": 300}, run_dir=tmp_path)
    assert len(set(pq.read_table(tmp_path / "populations.parquet")["shard"].to_pylist())) >= 2
    assert sharded.length < distsolve.solve(matrix, rounds=1, seed=1, params={"shard_cities": 300}).length
    # Both end 0.2% longer. After the kicks alone, the asymmetric one is 1% longer.
    assert sharded.length < 1.005 * whole.length


@pytest.mark.parametrize("metric", ["EUC_2D", "exact", "GEO"])
@pytest.mark.slow
def test_copies_of_cities_cost_the_search_nothing(tmp_path, metric):
    spots = np.array([(x, y) for x in range(6) for y in range(6)]) * 10
    instance = Instance.from_points(np.random.default_rng(0).permutation(np.repeat(spots, 100, axis=0)), metric)
    shortest = distsolve.solve(Instance.from_points(spots, metric), rounds=2, seed=1).length
    shortest += 36 * 99 * (metric == "GEO")
    result = distsolve.solve(instance, rounds=9, seed=1, target=shortest, run_dir=tmp_path)
    assert (result.length, result.stop_reason) == (shortest, "target")
    assert distsolve.resume(tmp_path).length == shortest


def test_a_large_instance_keeps_its_numbers_and_fixed_edges():
    points = distsolve.load_instance("uniform:200001").points
    instance = Instance.from_points(points, "EUC_2D", fixed_edges=[(0, 200_000), (5, 6)])
    result = distsolve.solve(instance, time_limit=0.01, workers=1)
    instance.check_tour(result.tour)
    assert result.tour[0] == 0
    assert result.length < 0.9 * 200_001**0.5 * 10**6


def test_another_seed_gives_another_tour():
    first, second = (distsolve.solve("uniform:1500", rounds=1, seed=seed, algorithm="ilk") for seed in (1, 2))
    assert first.length != second.length


@pytest.mark.slow
@pytest.mark.usefixtures("work_clock")
def test_spare_workers_become_islands_in_a_timed_run(tmp_path):
    distsolve.solve("uniform:300", time_limit=1.5, workers=3, algorithm="sos", run_dir=tmp_path)
    assert set(pq.read_table(tmp_path / "populations.parquet")["island"].to_pylist()) >= {0, 1, 2}


def test_the_run_folder(tmp_path):
    seen = []
    options = {"run_dir": tmp_path / "run", "output": tmp_path / "out.tour", "on_progress": seen.append}
    result = distsolve.solve("uniform:500", rounds=2, seed=7, params={"population": 6}, **options)
    record = json.loads((result.run_dir / "run.json").read_text())
    trace = pq.read_table(result.run_dir / "trace.parquet")
    lengths = trace["length"].to_pylist()
    names = {"best.tour", "checkpoint.parquet", "populations.parquet", "run.json", "trace.parquet"}
    names |= {"coordinator.parquet", "jobs.parquet", "migrations.parquet", "processes.parquet", "rounds.parquet"}
    names |= {"dealings.parquet", "journal.0.jsonl", "status.json"}
    assert {path.name for path in result.run_dir.iterdir()} - {"run.lock", "checkpoint.previous.parquet"} == names
    assert (record["format_version"], trace.schema.metadata[b"format_version"]) == (1, b"1")
    assert record["settings"]["seed"] == 7
    assert record["settings"]["algorithms"][0]["parameters"]["population"] == 6
    assert record["versions"]["distsolve"] == distsolve.__version__
    assert record["result"] == result.summary()
    assert lengths == sorted(lengths, reverse=True)
    assert lengths[-1] == result.length < seen[0].length
    for path in (tmp_path / "out.tour", result.run_dir / "best.tour"):
        assert read_tour(path, distsolve.load_instance("uniform:500")).tolist() == result.tour.tolist()
    with pytest.raises(InputError, match="already holds a run"):
        distsolve.solve("uniform:500", run_dir=tmp_path / "run")


class Broken(distsolve.Algorithm):
    def step(self, progress):
        pass

    def elites(self, count):
        return [np.zeros_like(self.task.tour)]


class Failing(Broken):
    def step(self, progress):
        raise ZeroDivisionError("by design")


class Frozen(Broken):
    def step(self, progress):
        time.sleep(60)


@pytest.mark.parametrize(("algorithm", "message"), [(Broken, "Broken.elites must return"), (Failing, "by design")])
def test_a_faulty_algorithm_is_named_and_the_best_tour_is_saved(tmp_path, algorithm, message):
    with pytest.raises(SolverError, match=message):
        distsolve.solve("uniform:100", algorithm=algorithm, rounds=1, output=tmp_path / "out.tour")
    assert len(read_tour(tmp_path / "out.tour", distsolve.load_instance("uniform:100"))) == 100


@pytest.mark.slow
def test_a_step_that_never_returns_does_not_hold_the_run():
    assert distsolve.solve("uniform:100", algorithm=Frozen, time_limit=0.5, workers=1).stop_reason == "time_limit"


@pytest.mark.parametrize(
    "options",
    [{"time_limit": 0}, {"time_limit": float("nan")}, {"workers": 0}, {"rounds": 1.5}, {"seed": -1}, {"algorithm": 3}]
    + [{"address": each} for each in ("head", "ray://head:10001", "head:99999", 6379)],
)
def test_bad_arguments(options):
    with pytest.raises(InputError):
        distsolve.solve("uniform:10", **options)


@pytest.mark.slow
@pytest.mark.parametrize(("topology", "migrates"), [("ring", True), ("broadcast", True), ("none", False)])
def test_mixed_islands_trade_at_the_interval(tmp_path, topology, migrates):
    params = {"topology": topology, "migration_interval": 5, "iterations": 10, "waves": 1, "dsmo.monkeys": 4}
    params["exchange"] = "migrate"
    distsolve.solve(
        "uniform:900", algorithm="sos-sa,dsmo,wfa-sa,probe", rounds=1, seed=1, params=params, run_dir=tmp_path
    )
    rows = pq.read_table(tmp_path / "populations.parquet").to_pylist()
    last = {row["algorithm"]: dict(row["state"]) for row in rows}
    assert last.keys() == {"sos-sa", "dsmo", "wfa-sa", "probe"}
    assert last["dsmo"]["monkeys"] == 4
    assert (sum(state["migrants"] for state in last.values()) > 0) == migrates
    assert migrates <= ({5, 10} <= {row["steps"] for row in rows if row["algorithm"] == "sos-sa"})
