"""Distances against an independent reader."""

import math

import numpy as np
import pytest
import tsplib95

from distsolve import load_instance

FILES = ["berlin52.tsp", "att48.tsp", "dsj1000.tsp", "gr17.tsp", "bayg29.tsp", "swiss42.tsp", "si175.tsp", "ftv33.atsp"]


def their_distances(problem, pairs):
    nodes = list(problem.get_nodes())
    return np.array([problem.get_weight(nodes[a], nodes[b]) for a, b in pairs])


def random_pairs(size, count=2000):
    pairs = np.random.default_rng(0).integers(size, size=(count, 2))
    return pairs[pairs[:, 0] != pairs[:, 1]]


@pytest.mark.parametrize("name", FILES)
def test_a_problem_has_the_distances_that_tsplib95_gives(tsplib, name):
    problem = tsplib95.load(tsplib / name)
    pairs = random_pairs(problem.dimension)
    for source in (tsplib / name, problem):
        assert np.array_equal(load_instance(source).distances(*pairs.T), their_distances(problem, pairs))


@pytest.mark.parametrize("metric", ["EUC_2D", "EUC_3D", "MAN_2D", "MAN_3D", "MAX_2D", "MAX_3D"])
def test_metrics_that_no_public_file_has(metric):
    points = np.random.default_rng(1).uniform(-500, 500, (60, int(metric[4]))).round(2)
    coordinates = dict(enumerate(points.tolist(), 1))
    problem = tsplib95.models.StandardProblem(
        type="TSP", dimension=60, edge_weight_type=metric, node_coords=coordinates
    )
    pairs = random_pairs(60)
    assert np.array_equal(load_instance(problem).distances(*pairs.T), their_distances(problem, pairs))


def test_geo_differs_only_by_the_value_of_pi(tsplib, monkeypatch):
    """TSPLIB defines GEO with pi as 3.141592, and its optima rest on that. tsplib95 takes the true pi."""
    problem, pairs = tsplib95.load(tsplib / "gr666.tsp"), random_pairs(666, 20_000)
    ours = load_instance(problem).distances(*pairs.T)
    assert np.abs(ours - their_distances(problem, pairs)).max() == 1
    monkeypatch.setattr(math, "radians", lambda degrees: 3.141592 * degrees / 180)
    assert np.array_equal(ours, their_distances(problem, pairs))


def test_fixed_edges_carry_over(tsplib):
    assert load_instance(tsplib95.load(tsplib / "linhp318.tsp")).fixed_edges.tolist() == [[0, 213]]
