import numpy as np
import pytest

from distsolve.errors import InputError
from distsolve.formats.load import load_instance
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric, parse_metric


@pytest.mark.parametrize(
    ("metric", "start", "end", "expected"),
    [
        ("euc_2d", (0, 0), (1.5, 2), 3),
        ("euc_2d", (0, 0), (1, 1), 1),
        ("ceil_2d", (0, 0), (1, 1), 2),
        ("ceil_2d", (0, 0), (3, 4), 5),
        ("att", (0, 0), (30, 10), 10),
        ("att", (0, 0), (30, 11), 11),
        ("euc_3d", (0, 0, 0), (2, 3, 6), 7),
        ("man_2d", (0, 0), (1.25, -1.25), 3),
        ("man_3d", (0, 0, 0), (1, -2, 3.4), 6),
        ("max_2d", (0, 0), (1, -2.5), 3),
        ("max_3d", (0, 0, 0), (1, 2, -7.4), 7),
        ("geo", (-1.45, -151.35), (-22.2, -44.44), 11673),
        ("geo", (10, 10), (10, 10), 1),
        # One degree of a great circle is 6378388 pi / 180 = 111323.87 metres.
        ("geom", (0, 179.5), (0, -179.5), 111324),
        ("geom", (40.25, 7), (41.25, 7), 111324),
        ("exact", (0, 0), (1.5, 2), 2.5),
        ("exact", (0, 0, 0), (0, 0, -1e-200), 1e-200),
    ],
)
def test_distance(metric, start, end, expected):
    instance = Instance.from_points([start, end], metric)
    assert instance.distances([0, 1, 0], [1, 0, 0]).tolist() == [expected, expected, 0]
    assert instance.distances(0, 1) == expected


@pytest.mark.parametrize(("name", "length"), [("pcb442", 221440), ("gr666", 423710), ("att532", 309636)])
def test_published_lengths_of_the_canonical_tour(tsplib, name, length):
    instance = load_instance(tsplib / f"{name}.tsp")
    assert instance.tour_length(np.arange(instance.size)) == length


def test_metric_names():
    assert parse_metric(" Ceil_2d ") is Metric.CEIL_2D
    with pytest.raises(InputError, match=r"'XRAY1'.*EUC_2D.*EXACT"):
        parse_metric("XRAY1")
