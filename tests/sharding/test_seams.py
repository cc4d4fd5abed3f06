import numpy as np
import pytest
from scipy.spatial import KDTree

import distsolve
from distsolve.problem.candidates import quadrant_graph
from distsolve.problem.encoding import encode
from distsolve.runs.recorded_run import RecordedRun
from distsolve.search.regions import Regions
from distsolve.search.stage import Stage
from distsolve.sharding.partition import partition
from distsolve.sharding.seams import seam_cities, with_overlaps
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


def test_a_later_region_takes_the_band_along_its_cut_from_an_earlier_one():
    points = np.random.default_rng(1).random((5000, 2)) * 10**4
    candidates = KDTree(points, boxsize=[10**5, 10**4]).query(points, range(2, 12))[1].astype(np.int32)
    x = points[:, 0]
    left, right = np.flatnonzero(x < 5000), np.flatnonzero(x >= 5000)
    first, second = with_overlaps(candidates, [left, right], 2, len(right) + 500)
    assert first.tolist() == left.tolist() and len(set(second.tolist())) == len(right) + 500
    assert set(np.flatnonzero(x > 4600)) <= set(second) and x[second].min() > 3000


@pytest.mark.parametrize(("shards", "shifts"), [(8, 4), (12, 2), (5, 5)])
def test_regions_of_one_shift_share_no_city_and_all_keep_their_own(shards, shifts):
    problem = random_problem(1, 3000)
    regions = partition(problem.geometry.points, shards, 1)
    widened = with_overlaps(quadrant_graph(problem).candidates, regions, shifts, 2 * 3000 // shards)
    assert all(
        set(own) <= set(wide) and len(wide) <= 2 * 3000 // shards for own, wide in zip(regions, widened, strict=True)
    )
    assert sum(map(len, widened)) > 3600
    for shift in range(shifts):
        assert np.bincount(np.concatenate(widened[shift::shifts])).max() == 1


@pytest.mark.parametrize("kind", ["points", "asymmetric"])
def test_overlapping_shards_have_whole_cities_and_the_size_that_was_planned(kind):
    generator = np.random.default_rng(0)
    instance = generator.random((600, 2)) * 1000 if kind == "points" else generator.integers(1, 1000, (600, 600))
    problem = encode(distsolve.load_instance(instance)).problem
    stage = Stage(1, problem.size * 6 // 5, shards=4, islands=1, shifts=4)
    regions = Regions(problem, quadrant_graph(problem)).of(stage)
    assert [len(set(each.tolist())) for each in regions] == [problem.size // 4, *[stage.shard_cities] * 3]
    assert len(np.unique(np.concatenate(regions))) == problem.size
    assert all(set(np.bincount(each % 600).tolist()) == {0, problem.size // 600} for each in regions)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["points", "asymmetric"])
@pytest.mark.usefixtures("work_clock")
def test_a_timed_run_on_shards_also_searches_their_seams(tmp_path, kind):
    instance = "uniform:1200" if kind == "points" else np.random.default_rng(0).integers(1, 1000, (600, 600))
    distsolve.solve(instance, time_limit=3, workers=2, params={"shard_cities": 600}, run_dir=tmp_path)
    sizes = [job.cities for job in RecordedRun(tmp_path).jobs if job.algorithm == "eax"]
    assert max(sizes) == 600 and min(sizes) < 300
