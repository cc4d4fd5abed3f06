"""Inputs on which solvers tend to give a wrong answer, or none."""

import gzip
import resource

import numpy as np
import pytest

import distsolve
from distsolve import Instance
from distsolve.instances.catalogue import listings
from distsolve.instances.span_bound import span_bound
from tests.support import brute_force_length, run_cli

LARGE = 100_000
ATSP = [each for each in listings().values() if each.collection == "atsp"]


def length_of(instance, **options):
    return distsolve.solve(instance, **{"rounds": 2, "seed": 1, "workers": 1} | options).length


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.longdouble, np.int8, np.uint8, np.uint64, object])
def test_any_numeric_type(kind):
    assert length_of(np.array([[0, 0], [120, 90], [0, 90], [120, 0]], kind)) == 420
    weights = np.full((5, 5), 127) - 27 * np.roll(np.eye(5, dtype=int), 1, axis=1)
    assert length_of(weights.astype(kind)) == 500


def test_the_unit_square():
    points = np.random.default_rng(0).random((300, 2))
    result = distsolve.solve(points, rounds=2, seed=1)
    assert result.length == pytest.approx(np.hypot(*(points[result.tour] - points[np.roll(result.tour, 1)]).T).sum())
    assert result.length <= 1.005 * length_of(Instance.from_points(points * 1e6, "euc_2d")) / 1e6


@pytest.mark.parametrize(
    ("points", "closed", "open_length"),
    [
        ([[1, 2]], 0, 0),
        ([[1, 1], [4, 5]], 10, 5),
        ([[1, 1], [4, 5], [4, 1]], 12, 7),
        ([[7, 7]] * 50, 0, 0),
        ([[0, 0], [4e9, 4e9], [4e9, 0], [0, 4e9]], 16_000_000_000, 12_000_000_000),
    ],
)
def test_the_smallest_instances(points, closed, open_length):
    for metric in ("exact", "euc_2d"):
        instance = Instance.from_points(points, metric)
        assert (distsolve.solve(instance).length, distsolve.solve(instance, open=True).length) == (closed, open_length)


@pytest.mark.parametrize("shape", ["equal", "line", "slanted line", "duplicates"])
@pytest.mark.slow
def test_a_hundred_thousand_degenerate_cities(shape):
    random = np.random.default_rng(0)
    along = random.permutation(LARGE)[:, None]
    points, optimum = {
        "equal": (np.full((LARGE, 2), 3), 0),
        "line": (along * [0, 1], 2 * (LARGE - 1)),
        "slanted line": (along * [3, 4], 10 * (LARGE - 1)),
        "duplicates": (random.integers(0, 6, (LARGE, 2)), 36),
    }[shape]
    result = distsolve.solve(points, rounds=2, seed=1)
    assert result.length == pytest.approx(optimum)
    assert result.stop_reason == ("rounds" if shape == "duplicates" else "finished")


@pytest.mark.slow
@pytest.mark.usefixtures("work_clock")
def test_shards_cope_with_a_line():
    """Under rounding, the tour of a slanted line is not known to be the shortest, so the search goes on."""
    points = np.random.default_rng(0).permutation(LARGE)[:, None] * [3, 4]
    assert length_of(Instance.from_points(points, "euc_2d"), rounds=None, time_limit=2) == 10 * (LARGE - 1)


@pytest.mark.parametrize("metric", ["exact", "euc_2d", "ceil_2d", "att", "man_2d", "max_2d"])
def test_no_tour_beats_the_span_bound(metric):
    for seed in range(30):
        random = np.random.default_rng(seed)
        instance = Instance.from_points(random.integers(0, 9, (6, 1)) * random.choice([0, 1, 1.4], 2), metric)
        assert (span_bound(instance) or 0) <= brute_force_length(instance) + 1e-9


@pytest.mark.parametrize(("low", "high"), [(70_000, 10**6), (-1000, 1000), (-(10**9), -5), (10**15, 10**15 + 99)])
def test_large_and_negative_weights_and_a_huge_diagonal(low, high):
    weights = np.random.default_rng(1).integers(low, high, (8, 8))
    for matrix in (weights, np.minimum(weights, weights.T)):
        np.fill_diagonal(matrix, 2**63 - 1)
        assert length_of(matrix) == brute_force_length(Instance.from_matrix(matrix))


@pytest.mark.slow
def test_linhp318_keeps_its_fixed_edge(tsplib):
    result = distsolve.solve(tsplib / "linhp318.tsp", time_limit=30, target=45214, seed=1)
    assert (result.length, result.gap_percent) == (45214, 0)


@pytest.mark.parametrize("listing", ATSP, ids=lambda each: each.name)
@pytest.mark.slow
def test_asymmetric_instances_in_the_right_direction(tsplib, listing):
    instance = distsolve.load_instance(tsplib / listing.file_name)
    tour = distsolve.solve(instance, time_limit=60, target=listing.optimum, seed=1).tour
    assert instance.matrix[tour, np.roll(tour, -1)].sum() == listing.optimum


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"DIMENSION: 9000000000000\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n", "line 1: DIMENSION must"),
        (gzip.compress(b"1 2\n" * 2**18) * 5000, "expands too far"),
    ],
    ids=["dimension", "gzip"],
)
@pytest.mark.slow
def test_endless_input_is_refused_under_a_memory_cap(tmp_path, content, message):
    (tmp_path / "a.tsp").write_bytes(content)
    done = run_cli(
        "solve", "a.tsp", cwd=tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**29,) * 2)
    )
    assert done.returncode == 2 and message in done.stderr
