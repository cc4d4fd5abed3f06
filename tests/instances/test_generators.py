import numpy as np
import pytest

import distsolve
from distsolve.errors import InputError
from distsolve.formats.tsplib_writer import format_tsplib
from distsolve.instances.catalogue import listing_of
from distsolve.instances.generators import SIDE, generate
from tests.support import ROOT, run_cli, solve_json

SAMPLES = ROOT / "instances"


@pytest.mark.parametrize("kind", ["uniform", "clustered"])
@pytest.mark.parametrize("size", [1, 2, 5000])
def test_integer_points_inside_the_square(kind, size):
    points = generate(f"{kind}:{size}").points
    assert points.shape == (size, 2) and points.min() >= 0 and points.max() < SIDE
    assert np.array_equal(points, np.floor(points))
    assert not np.array_equal(points, generate(f"{kind}:{size}:1").points)


@pytest.mark.parametrize("spec", ["uniform:20", "clustered:300"])
def test_a_spec_always_names_the_same_instance(spec):
    instance = generate(spec)
    assert format_tsplib(instance) == (SAMPLES / f"{instance.name}.tsp").read_text()


def test_clusters_leave_most_of_the_square_empty():
    def filled_cells(spec):
        return len(np.unique(generate(spec).points // (SIDE // 20), axis=0))

    assert filled_cells("clustered:5000") < 250 < 395 < filled_cells("uniform:5000")


@pytest.mark.parametrize("spec", ["uniform:0", "uniform:9000000000000", "uniform:x", "uniform:5:-1", "grid:5"])
def test_bad_specs(spec):
    with pytest.raises(InputError, match=spec):
        generate(spec)


@pytest.mark.parametrize("name", ["E10k.0", "C10k.0", "E100k.1", "c100K.0"])
def test_a_dimacs_name_gives_the_cities_of_the_published_file(name):
    """The catalogue's fingerprints of these were taken from those files."""
    instance = distsolve.load_instance(name)
    assert listing_of(instance).name == instance.name and instance.name.lower() == name.lower()


@pytest.mark.slow
def test_a_dimacs_name_is_solved_with_a_gap_and_resumed_with_no_file(tmp_path):
    result = solve_json("C10k.0", "--work-limit", 0.2, "--workers", 1, "--run-dir", "run", cwd=tmp_path)
    assert result["gap_percent"] == pytest.approx(100 * (result["length"] / 33_001_034 - 1))
    assert run_cli("resume", "run", "--time-limit", 0.1, cwd=tmp_path).returncode == 0
    assert "needs no file" in run_cli("fetch", "C10k.0", cwd=tmp_path).stderr


@pytest.mark.parametrize("file", ["E1k.0", "data/E1k.0.tsp"])
def test_a_file_goes_before_the_dimacs_generator_of_its_name(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DISTSOLVE_DATA_DIR", "data")
    (tmp_path / "data").mkdir()
    (tmp_path / file).write_text(format_tsplib(generate("uniform:5")))
    assert distsolve.load_instance("E1k.0").size == 5
