"""Nothing is called optimal, or said to meet a target, on the strength of a rounded length."""

import itertools
import math
import warnings
from dataclasses import replace

import numpy as np
import pytest

import distsolve
from distsolve import Instance, Metric, Route
from distsolve.bounds import point_graph
from distsolve.bounds.complete_graph import StoppedError
from distsolve.bounds.held_karp import BoundLimits
from distsolve.bounds.one_tree import minimum_one_tree
from distsolve.bounds.prover import Prover
from distsolve.instances.span_bound import span_bound
from tests.bounds.random_instances import optimum
from tests.bounds.test_certainty import ascended

METRICS = [metric for metric in Metric if metric is not Metric.EXPLICIT]
SHAPES = ["line", "axis", "two spots", "one spot", "grid", "wide range", "tiny"]
TABLES = ["wide range", "wide and negative", "past 2^53", "whole and wide"]


def degenerate_points(shape, metric, random, size):
    axes = random.choice(metric.axes)
    steps = random.integers(0, 30, (size, 1))
    # Steps of 3 by 4 are whole, so a decimal one lands just beside a whole length.
    direction = np.array([0.6, 0.8, 0][:axes]) * (
        math.sqrt(10) if metric is Metric.ATT and random.random() < 0.5 else 1
    )
    points = {
        "line": np.round(steps * direction + random.integers(0, 30, axes) / 10, random.choice([1, 17])),
        "axis": steps * np.eye(axes)[0] * random.choice([1, 0.1, 0.5]),
        "two spots": steps % 2 * 50.0 + random.random((size, axes)) * 10.0 ** random.integers(-15, 0),
        "one spot": np.full((size, axes), 7.1),
        "grid": random.integers(0, 3, (size, axes)) * random.choice([0.5, 1.4, 0.1]),
        "wide range": 10.0 ** random.uniform(-10, 1.9 if metric.on_globe else 14, (size, axes)),
        "tiny": steps * direction * 10.0 ** random.choice([-160, -300, -320]),
    }[shape]
    return Instance.from_points(points, metric)


def extreme_table(kind, random, size):
    shape = (size, size)
    matrix = {
        "wide range": lambda: 10 ** random.uniform(-12, 12, shape),
        "wide and negative": lambda: 10 ** random.uniform(-12, 12, shape) * random.choice([-1e-12, 1], shape),
        "past 2^53": lambda: 2**60 + random.integers(0, 9, shape) - 2**59 * random.integers(0, 2, shape),
        "whole and wide": lambda: (10 ** random.uniform(0, 18.9, shape)).astype(np.int64),
    }[kind]()
    return Instance.from_matrix(np.minimum(matrix, matrix.T) if random.random() < 0.5 else matrix)


def check_claims(instance, seed):
    instance = replace(instance, route=Route(open=seed % 3 == 1))
    shortest, prover = optimum(instance), ascended(instance, 60)
    assert prover.bound <= shortest
    if instance.points is not None:
        prover.prove(lambda: shortest, 0)
    assert prover.bound <= shortest
    with warnings.catch_warnings(action="ignore"):
        length = distsolve.solve(instance, workers=1, seed=1).length
    assert length == (shortest if isinstance(shortest, int) else pytest.approx(shortest, rel=1e-14, abs=0))


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.slow
def test_degenerate_shapes_against_brute_force(metric):
    for seed, shape in itertools.product(range(3), SHAPES):
        random = np.random.default_rng([seed, METRICS.index(metric), SHAPES.index(shape)])
        check_claims(degenerate_points(shape, metric, random, random.integers(4, 8)), seed)


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.slow
def test_extreme_lengths_against_brute_force(kind):
    for seed in range(12):
        random = np.random.default_rng([seed, TABLES.index(kind)])
        check_claims(extreme_table(kind, random, random.integers(4, 9)), seed)


@pytest.mark.parametrize("metric", [metric for metric in METRICS if not metric.on_globe])
def test_no_way_along_a_line_beats_its_span(metric):
    for seed, shape in itertools.product(range(150), ("line", "tiny")):
        instance = degenerate_points(shape, metric, np.random.default_rng(seed), 4)
        shortest = min(instance.tour_length((0, *rest)) for rest in itertools.permutations(range(1, 4)))
        assert (span_bound(instance) or 0) <= shortest


def test_a_given_tour_along_a_line_is_not_taken_for_the_shortest():
    """The span of these points is 28 and a hair, which the way straight back rounds up."""
    steps = [0, 2, 3, 4, 8, 9, 10, 14, 15, 16, 21, 23, 24, 28]
    instance = Instance.from_points(np.round(np.outer(steps, [0.6, 0.8]) + np.array([0, 2.9]), 1), "ceil_2d")
    assert span_bound(instance) == 56 < instance.distances(0, 13) * 2
    result = distsolve.solve(instance, gap=0, initial_tour=np.arange(14), workers=1, seed=1)
    assert result.lower_bound == result.length == optimum(instance)


def test_a_range_too_wide_for_the_search_draws_a_warning_and_meets_no_target():
    matrix = 10 ** np.random.default_rng(1).uniform(-12, 12, (30, 30))
    with pytest.warns(UserWarning, match="too wide a range.* may be far from the shortest"):
        result = distsolve.solve(matrix, rounds=1, target=1e-9, workers=1, seed=1)
    assert result.length > 1e-9 and result.stop_reason == "rounds"


def test_a_bound_is_not_rounded_up_to_a_float():
    assert float(distsolve.Bound(2**60 - 1, "a", 1, 0.0, 0, "finished")) < 2**60


@pytest.mark.parametrize(
    ("metric", "apart", "width"),
    [("geom", 40, 1e-7), ("geo", 40, 1e-7), ("great_circle", 40, 1e-7), ("exact", 1e9, 1e-4), ("euc_2d", 1e14, 50)],
)
def test_two_tight_clusters_cost_a_tree_little_more_than_spread_points(metric, apart, width):
    """The work is counted in looks at the clock, which come after every so many boxes."""
    random, looks = np.random.default_rng(0), []
    square, sides = random.random((8000, 2)), np.arange(8000)[:, None] % 2
    for points in (square * apart, square * width + sides * apart):
        graph = point_graph.PointGraph(Instance.from_points(points, metric), 1, boxes_per_slice=1000)
        counter = itertools.count()
        minimum_one_tree(graph, np.zeros(graph.size, np.int64), lambda: next(counter) < 0)  # noqa: B023
        looks.append(next(counter))
    assert looks[0] > 100 and looks[1] < 2 * looks[0]


def test_points_whose_first_tree_is_stopped_still_have_a_bound():
    prover = Prover(
        Instance.from_points([(0, 0), (9, 0), (4, 4), (5, 7)], "euc_2d"), BoundLimits(lambda: 0, lambda: True), 1
    )
    with pytest.raises(StoppedError):
        prover.ascend(1e-5)
    prover.settle_for_the_span()
    assert prover.bound == 18


def test_a_proof_stops_when_the_memory_runs_short():
    instance, spare = distsolve.load_instance("uniform:60"), iter([1e9, 1e9, 1e6])
    clock = itertools.count(400, -1)
    prover = Prover(instance, BoundLimits(lambda: next(clock), lambda: False, lambda: next(spare)), 1)
    prover.ascend(1e-5)
    prover.prove(lambda: 1.05 * prover.bound, 0)
    assert "memory" in prover.obstacle and prover.bound <= distsolve.solve(instance, rounds=1, workers=1).length
