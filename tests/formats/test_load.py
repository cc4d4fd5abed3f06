import gzip
import io
import subprocess
import sys

import numpy as np
import pytest

from distsolve.errors import InputError
from distsolve.formats.load import load_instance
from distsolve.formats.tsplib_writer import format_tsplib
from distsolve.instances.generators import generate
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric

pytestmark = pytest.mark.filterwarnings("error")


def test_each_kind_of_source(write, monkeypatch):
    instance = generate("uniform:9:4")
    packed = gzip.compress(format_tsplib(instance).encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    for source in ("uniform:9:4", write(packed), str(write(packed)), "-", instance, instance.points.tolist()):
        assert np.array_equal(load_instance(source).points, instance.points)


def test_arrays_by_shape():
    assert load_instance(np.ones((4, 3))).metric is Metric.EXACT
    assert load_instance(np.ones((4, 4))).metric is Metric.EXPLICIT
    assert load_instance([[0, 0], [3, 4]]).tour_length([0, 1]) == 10
    with pytest.raises(InputError, match=r"from_points.*from_matrix"):
        load_instance([[0, 5], [5, 0]])
    for source in (np.ones((2, 5)), [], None, 7):
        with pytest.raises(InputError):
            load_instance(source)


def test_rounding_that_erases_distances_draws_a_warning(write):
    points = np.random.default_rng(0).random((50, 2))
    path = write(format_tsplib(Instance.from_points(points, "euc_2d")))
    with pytest.warns(UserWarning, match="--distance exact"):
        load_instance(path)
    assert load_instance(path, "exact").tour_length(range(50)) == load_instance(points).tour_length(range(50))


def test_a_distance_mends_a_file_with_the_wrong_metric(write):
    path = write(format_tsplib(generate("uniform:5")).replace("EUC_2D", "GEO"))
    with pytest.raises(InputError, match=r"line 6: city 1 .* outside the globe's range"):
        load_instance(path)
    assert load_instance(path, "euc_2d").metric is Metric.EUC_2D


def test_unreadable_paths(tmp_path):
    with pytest.raises(InputError, match=r"absent\.tsp: no such file"):
        load_instance(tmp_path / "absent.tsp")
    with pytest.raises(InputError, match="cannot be read"):
        load_instance(tmp_path)


def test_loading_needs_no_heavy_import():
    code = (
        "import sys, distsolve.formats.load, distsolve.formats.tour_file, distsolve.instances.catalogue\n"
        "assert not {'numba', 'scipy', 'ray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
