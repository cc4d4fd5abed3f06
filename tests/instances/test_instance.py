import numpy as np
import pytest

from distsolve.errors import InputError
from distsolve.instances.instance import Instance

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
ONE_WAY = np.array([[0, 1, 9, 9], [9, 0, 1, 9], [9, 9, 0, 1], [1, 9, 9, 0]])


def test_lengths_do_not_overflow():
    assert Instance.from_points(SQUARE * 4_000_000_000, "euc_2d").tour_length(range(4)) == 16_000_000_000
    length = Instance.from_matrix(np.full((4, 4), 2**63 - 1)).tour_length(range(4))
    assert length == 4 * (2**63 - 1)


def test_a_long_tour_counts_every_edge_once():
    size = 200_001
    line = Instance.from_points(np.column_stack([np.arange(size), np.zeros(size)]), "euc_2d")
    assert line.tour_length(np.arange(size)) == 2 * (size - 1)


@pytest.mark.parametrize(("metric", "kind"), [("geo", int), ("geom", int), ("euc_2d", int), ("exact", float)])
def test_one_city_has_length_zero(metric, kind):
    length = Instance.from_points([[3, 4]], metric).tour_length([0])
    assert length == 0 and type(length) is kind


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint64, np.float16, np.float32, object])
def test_any_numeric_type(dtype):
    assert Instance.from_points((SQUARE * 200).astype(dtype)).tour_length(range(4)) == 800
    instance = Instance.from_matrix((ONE_WAY * 10).astype(dtype))
    assert not instance.symmetric
    assert (instance.tour_length([0, 1, 2, 3]), instance.tour_length([3, 2, 1, 0])) == (40, 360)


def test_arrays_are_copied_and_the_diagonal_ignored():
    points, matrix = np.asfortranarray(SQUARE, dtype=float), np.array([[np.inf, 1.5], [1.5, 7]])
    points.flags.writeable = matrix.flags.writeable = False
    ours = Instance.from_points(points).points
    assert ours.flags.writeable and ours.flags.c_contiguous and not np.shares_memory(ours, points)
    assert Instance.from_matrix(matrix).matrix.tolist() == [[0, 1.5], [1.5, 0]]


@pytest.mark.parametrize(
    ("build", "values", "cause"),
    [
        (Instance.from_points, [[0, 0], [np.nan, 1]], r"city 1 is at \(nan, 1\)"),
        (Instance.from_points, [[0, 0], [1e200, 1]], "too far out"),
        (Instance.from_points, [[0, 0], [1]], "equal length"),
        (Instance.from_points, [["0", "1"]], "real numbers"),
        (Instance.from_points, [[1j, 1]], "complex"),
        (Instance.from_points, np.empty((0, 2)), "not 0"),
        (Instance.from_points, np.ma.masked_equal(SQUARE, 1), "masked"),
        (Instance.from_matrix, [[0, -np.inf], [1, 0]], "from city 0 to city 1, the distance is -inf"),
        (Instance.from_matrix, np.array([[0, 1], [2**63, 0]], np.uint64), "from city 1 to city 0"),
        (Instance.from_matrix, SQUARE, "square"),
    ],
)
def test_bad_arrays(build, values, cause):
    with pytest.raises(InputError, match=cause):
        build(values)


@pytest.mark.parametrize(
    ("edges", "cause"),
    [
        ([(0, 1), (2, 0), (0, 3)], "three meet at city 0"),
        ([(0, 1), (2, 0), (1, 2)], "cycle of only 3 of the 4"),
        ([(1, 1)], "itself"),
        ([(0, 4)], "city 4, which is out of range"),
        ([(0, 1.5)], "city 1.5"),
        ([0, 1], "pairs"),
    ],
)
def test_impossible_fixed_edges(edges, cause):
    with pytest.raises(InputError, match=cause):
        Instance.from_points(SQUARE, fixed_edges=edges)


def test_fixed_edges_may_repeat_and_form_a_whole_tour():
    instance = Instance.from_points(SQUARE, fixed_edges=[(0, 1), (1, 0), (2, 3), (2, 1), (3, 0)])
    assert instance.fixed_edges.tolist() == [[0, 1], [2, 3], [2, 1], [3, 0]]
    instance.check_tour([3, 2, 1, 0])


def test_fixed_edges_of_an_asymmetric_instance_have_a_direction():
    for edges, cause in [([(0, 1), (0, 2)], "two leave city 0"), ([(0, 1), (1, 0)], "cycle of only 2")]:
        with pytest.raises(InputError, match=cause):
            Instance.from_matrix(ONE_WAY, fixed_edges=edges)
    instance = Instance.from_matrix(ONE_WAY, fixed_edges=[(3, 0)])
    instance.check_tour([0, 1, 2, 3])
    with pytest.raises(InputError, match="fixed edge 3-0"):
        instance.check_tour([3, 2, 1, 0])


@pytest.mark.parametrize(
    ("tour", "cause"),
    [
        ([0, 1, 1, 3], "city 1 is repeated in the tour, and city 2 is missing"),
        ([0, 1, 3], "city 2 is missing"),
        ([], "city 0 is missing"),
        ([0, 1, 2, -1], "city -1, which is out of range"),
        ([0, 1, 2, 3 + 2**32], "out of range"),
        ([0.0, 1.0, 2.0, 3.0], "integers"),
    ],
)
def test_bad_tours(tour, cause):
    with pytest.raises(InputError, match=cause):
        Instance.from_points(SQUARE).check_tour(tour)


def test_with_metric():
    globe = Instance.from_points([[0, 0], [0.3, 0.4]], "geo")
    assert globe.with_metric("exact").tour_length([0, 1]) == pytest.approx(1.0)
    with pytest.raises(InputError, match=r"shape \(n, 3\)"):
        globe.with_metric("euc_3d")
    with pytest.raises(InputError, match="EXPLICIT matrix"):
        Instance.from_matrix(ONE_WAY).with_metric("exact")
