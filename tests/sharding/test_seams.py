import numpy as np
import pytest
from scipy.spatial import KDTree

import distsolve
from distsolve.problem.candidates import quadrant_graph
from distsolve.runs.recorded_run import RecordedRun
from distsolve.sharding.seams import seam_cities
from tests.support import random_problem


def test_a_seam_is_a_band_along_the_cut():
    """A perfect band of a fifth of the cities would reach 1,000 from the cut. Top and bottom are joined."""
    points = np.random.default_rng(1).random((5000, 2)) * 10**4
    candidates = KDTree(points, boxsize=[10**5, 10**4]).query(points, range(2, 12))[1].astype(np.int32)
    away = abs(points[:, 0] - 5000)
    seam = seam_cities(candidates, [np.flatnonzero(points[:, 0] < 5000), np.flatnonzero(points[:, 0] >= 5000)], 1000)
    assert len(set(seam.tolist())) == len(seam) == 1000
    assert set(np.flatnonzero(away < 400)) <= set(seam)
    assert np.quantile(away[seam], 0.9) < 1200 and away[seam].max() < 2000


def test_a_seam_keeps_near_the_cut_with_the_solvers_own_candidates():
    problem = random_problem(1, 5000, side=10**4)
    x = problem.geometry.points[:, 0]
    regions = [np.flatnonzero(x < 5000), np.flatnonzero(x >= 5000)]
    seam = seam_cities(quadrant_graph(problem).candidates, regions, 1000)
    assert set(np.flatnonzero(abs(x - 5000) < 250)) <= set(seam)
    # The rest follow the long candidate edges along the rim.
    assert np.median(abs(x[seam] - 5000)) < 700


def test_regions_that_no_candidate_joins_have_no_seam():
    assert not len(seam_cities(np.array([[1], [0], [3], [2]], np.int32), [np.array([0, 1]), np.array([2, 3])], 3))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["points", "asymmetric"])
def test_a_timed_run_on_shards_also_searches_their_seams(tmp_path, kind):
    instance = "uniform:1200" if kind == "points" else np.random.default_rng(0).integers(1, 1000, (600, 600))
    distsolve.solve(instance, time_limit=3, workers=2, params={"shard_cities": 600}, run_dir=tmp_path)
    sizes = [job.cities for job in RecordedRun(tmp_path).jobs if job.algorithm == "eax"]
    assert max(sizes) == 600 and min(sizes) < 300
