"""The statistics against Demšar (2006), "Statistical Comparisons of Classifiers over Multiple Data Sets", JMLR 7."""

import math

import numpy as np
import pytest

from distsolve.studies.comparison import significance
from distsolve.studies.comparison.critical_difference import cliques
from distsolve.studies.experiments.results import DONE, CellResult
from distsolve.studies.findings.curves import Curve, Reference, expected_running_time, speed_ups

# His table 6, in thousandths: four classifiers on 14 data sets. More is better there. He ranks the 975s of the last
# row but one apart, so one of them is 975.1 here.
SCORES = [
    *([763, 768, 771, 798], [599, 591, 590, 569], [954, 971, 968, 967], [628, 661, 654, 657], [882, 888, 886, 898]),
    *([936, 931, 916, 931], [661, 668, 609, 685], [583, 583, 563, 625], [775, 838, 866, 875], [1000] * 4),
    *([940, 962, 965, 962], [619, 666, 614, 669], [972, 981, 975.1, 975], [957, 978, 946, 970]),
]
LENGTHS = (1000 - np.array(SCORES)).tolist()


def test_the_mean_ranks_and_critical_differences_are_the_published_ones():
    ranks = significance.mean_ranks(LENGTHS)
    assert ranks == pytest.approx([3.143, 2.000, 2.893, 1.964], abs=5e-4)
    assert significance.friedman(LENGTHS) < 0.05
    strict, loose = (significance.critical_difference(4, 14, alpha) for alpha in (0.05, 0.1))
    assert (strict, loose) == pytest.approx((1.25, 1.12), abs=5e-3)
    best, second, third, worst = sorted(ranks)
    assert cliques(sorted(ranks), strict) == [(best, worst)]
    assert cliques(sorted(ranks), loose) == [(best, third), (third, worst)] and second < third


def test_a_confidence_interval_is_students():
    # With two degrees of freedom, the tables give 4.303.
    reach = 4.303 / math.sqrt(3)
    assert significance.confidence_interval([1, 2, 3]) == pytest.approx((2, 2 - reach, 2 + reach), abs=1e-3)


def curve(seed, *points, **changes):
    seconds, lengths = np.array(points, float).T
    row = CellResult("i", "a", seed, DONE, search_seconds=seconds[-1])
    return Curve(row, seconds, lengths, seconds[-1], Reference(100, "optimum"), **changes)


def test_the_expected_running_time_counts_the_runs_that_failed():
    runs = [curve(1, (2, 105), (10, 101)), curve(2, (4, 104), (10, 104)), curve(3, (1, 120), (10, 110))]
    assert expected_running_time(runs, 105) == (2 + 4 + 10) / 2
    assert expected_running_time(runs, 100) == math.inf


def test_a_speed_up_pairs_the_runs_by_seed():
    one = [curve(1, (8, 105), (10, 105)), curve(2, (9, 103), (10, 103))]
    assert speed_ups(one, [curve(2, (1, 104), (10, 104)), curve(1, (2, 105), (10, 101))]) == [4]
    assert speed_ups([curve(1, (9, 5), is_timed=False)], [curve(1, (1, 5), (3, 5), is_timed=False)]) == [3]
