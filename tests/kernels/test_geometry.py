import numpy as np
import pytest

from distsolve import Instance, load_instance
from distsolve.instances.metrics import Metric
from distsolve.problem.encoding import encode
from tests.support import random_problem, random_tour

PAIRS = np.indices((40, 40), dtype=np.int32).reshape(2, -1)
TAILS, HEADS = PAIRS[:, PAIRS[0] != PAIRS[1]]


@pytest.mark.parametrize("metric", [each for each in Metric if each.rounds and each is not Metric.EXPLICIT])
def test_kernels_measure_as_the_instance_does(metric):
    points = np.random.default_rng(1).uniform(-80, 80, (40, 3 if metric.endswith("3D") else 2))
    instance = Instance.from_points(points, metric)
    assert np.array_equal(encode(instance).problem.distances(TAILS, HEADS), instance.distances(TAILS, HEADS))


@pytest.mark.parametrize("side", [1e-9, 1.0, 1e12])
def test_unrounded_distances_survive_scaling(side):
    instance = Instance.from_points(np.random.default_rng(2).random((40, 2)) * side)
    problem = encode(instance).problem
    assert problem.distances(TAILS, HEADS) / problem.scale == pytest.approx(instance.distances(TAILS, HEADS), rel=1e-9)


def test_great_circles_are_measured_to_a_few_millimetres():
    instance = Instance.from_points(np.random.default_rng(2).uniform(-1, 1, (40, 2)) * [90, 180], "great_circle")
    problem = encode(instance).problem
    assert problem.distances(TAILS, HEADS) / problem.scale == pytest.approx(instance.distances(TAILS, HEADS), abs=2e-6)


def test_known_distances():
    def between(a, b, metric):
        return encode(Instance.from_points([a, b], metric)).problem.distances([0], [1])[0]

    assert between((-1.45, -151.35), (-22.2, -44.44), "GEO") == 11673
    assert between((0, 0), (1.5, 2), "EUC_2D") == 3


@pytest.mark.parametrize(("name", "length"), [("pcb442", 221440), ("gr666", 423710), ("att532", 309636)])
def test_the_tour_in_file_order(tsplib, name, length):
    problem = encode(load_instance(tsplib / f"{name}.tsp")).problem
    assert problem.length(np.arange(problem.size)) == length


def test_huge_weights_are_scaled_so_that_no_tour_overflows():
    weights = np.random.default_rng(3).integers(2**61, 2**62, (40, 40))
    instance = Instance.from_matrix(np.maximum(weights, weights.T))
    encoding, order = encode(instance), np.arange(40, dtype=np.int32)
    assert instance.tour_length(order) > 2**63
    assert encoding.approximate_length(encoding.problem.length(order)) == pytest.approx(instance.tour_length(order))


def test_an_asymmetric_tour_keeps_its_direction_and_length():
    instance = Instance.from_matrix(np.random.default_rng(4).integers(-50, 99, (9, 9)))
    encoding, tour = encode(instance), np.array([0, 4, 2, 8, 1, 3, 7, 5, 6], np.int32)
    order = encoding.encode(tour)
    assert encoding.approximate_length(encoding.problem.length(order)) == instance.tour_length(tour)
    for turned in (order, np.roll(order, 5), np.roll(order[::-1], 2)):
        assert encoding.decode(turned).tolist() == tour.tolist()


def test_is_tour_refuses_what_is_not_one():
    problem = random_problem(5, 12, fixed_share=0.4)
    tour = random_tour(problem, 0)
    assert problem.is_tour(tour)
    for wrong in (tour[:-1], np.append(tour[:-1], tour[0]), tour + 1, tour.astype(float), np.arange(12)):
        assert not problem.is_tour(wrong)


def test_a_city_out_of_range_is_an_error_and_not_a_crash():
    with pytest.raises(IndexError, match="0 to 11"):
        random_problem(5, 12).length(np.array([0, 12]))
