"""The bound as users meet it."""

import json

import numpy as np
import pytest

import distsolve
from distsolve import InputError, Instance
from distsolve.bounds.gap import USUAL_GAP
from distsolve.cli.messages import bound_text
from distsolve.runs.row_files import read_rows
from distsolve.runtime.launch import Given
from distsolve.studies.experiments.bounding import experiment_bound
from distsolve.studies.experiments.results import CellResult
from tests.support import run_cli


def test_without_a_bound_its_figures_are_null():
    summary = distsolve.solve("uniform:30", rounds=1).summary()
    assert (summary["lower_bound"], summary["certified_gap_percent"]) == (None, None)


@pytest.mark.slow
def test_the_command_and_the_function_give_the_same_bound(tmp_path):
    done = run_cli("bound", "uniform:40", "--open", "--workers", 1, "--time-limit", 60, "--json", cwd=tmp_path)
    found, printed = distsolve.lower_bound("uniform:40", open=True, time_limit=60), json.loads(done.stdout)
    assert printed["lower_bound"] == found.lower_bound == float(found)
    assert printed["stop_reason"] == "finished" and not list(tmp_path.iterdir())
    assert 0.95 < found.lower_bound / distsolve.solve("uniform:40", open=True).length <= 1


@pytest.mark.slow
def test_a_bounded_run_shows_its_gap_in_the_summary_and_the_report_and_keeps_it_when_resumed(tmp_path):
    done = run_cli("solve", "clustered:300", "--bound", "--rounds", 2, "--run-dir", "run", cwd=tmp_path)
    result = json.loads((tmp_path / "run" / "run.json").read_text())["result"]
    assert result["certified_gap_percent"] == pytest.approx(100 * (result["length"] / result["lower_bound"] - 1))
    assert f"lower bound {result['lower_bound']}, certified gap" in done.stdout and "0.4% to 1.2%" in done.stdout
    assert run_cli("report", "run", cwd=tmp_path).returncode == 0
    assert all(text in (tmp_path / "run" / "report.html").read_text() for text in ("certified gap", "0.4% to 1.2%"))
    assert distsolve.resume(tmp_path / "run", time_limit=0.5).lower_bound <= result["length"]


@pytest.mark.slow
def test_a_run_stops_at_its_gap_and_reports_the_bound_on_the_way(work_clock):
    reports = []
    # From a tour this good, the first ascent reaches the gap, whether or not the search has got any further.
    tour = distsolve.solve("uniform:1500", work_limit=0.3, seed=1, workers=1).tour
    # The run ends before a second report is due.
    work_clock.seconds_per_unit = 1e-3
    options = {"initial_tour": tour, "work_limit": 60, "workers": 1}
    result = distsolve.solve("uniform:1500", gap=1.5, on_progress=reports.append, **options)
    assert result.stop_reason == "gap" and 0.3 < result.certified_gap_percent <= 1.5
    assert any(each.lower_bound and each.certified_gap_percent for each in reports)


@pytest.mark.slow
@pytest.mark.parametrize("cities", [2000, 3000])
def test_past_its_reach_a_proof_ends_at_the_limit_with_the_bound_that_it_has(cities, work_clock):
    def run_out_of_time(now):
        # The first ascent alone does not come so near.
        if now.lower_bound and now.certified_gap_percent < 0.6:
            work_clock.spend(now.seconds_left)

    # The bound counts no work, but looks at the clock after each slice of it.
    work_clock.seconds_per_look = 1e-3
    result = distsolve.solve(f"uniform:{cities}", gap=0, time_limit=1000, workers=1, on_progress=run_out_of_time)
    assert result.stop_reason == "time_limit" and 0 < result.certified_gap_percent < 5
    assert result.seconds < 1000 + 3


@pytest.mark.parametrize(("name", "length"), [("kroA100.tsp", 21282), ("ftv47.atsp", 1776), ("gr96.tsp", 55209)])
@pytest.mark.slow
def test_a_gap_of_zero_proves_the_optimum(name, length, tsplib):
    result = distsolve.solve(tsplib / name, gap=0)
    assert (result.length, result.lower_bound, result.certified_gap_percent) == (length, length, 0)
    assert result.stop_reason == "gap"


@pytest.mark.slow
def test_a_proof_that_cannot_hold_the_lengths_says_so(caplog):
    matrix = np.random.default_rng(0).integers(1, 1000, (20, 20))
    result = distsolve.solve(Instance.from_matrix(matrix + matrix.T + 2**56), gap=0, time_limit=100)
    assert result.lower_bound < result.length and "more digits than it can hold" in caplog.text


def test_the_proof_finds_the_tour_that_a_weak_search_misses(tsplib):
    result = distsolve.solve(tsplib / "eil51.tsp", algorithm="ts", preset="paper", params={"iterations": 5}, gap=0)
    assert (result.length, result.lower_bound, result.stop_reason) == (426, 426, "gap")


@pytest.mark.parametrize(
    "points", [[(0, 0)], [(0, 0), (1, 2)], [(3, 3)] * 20, [(x % 7, x * x % 11) for x in range(30)]]
)
def test_unrounded_lengths_are_proven_but_for_rounding(points):
    result = distsolve.solve(Instance.from_points(points), gap=0)
    assert result.stop_reason == "gap" and result.lower_bound <= result.length
    assert result.certified_gap_percent < 1e-4


@pytest.mark.parametrize("gap", [-1, float("nan"), "1"])
def test_a_gap_that_is_no_percentage_is_refused(gap):
    with pytest.raises(InputError, match="the gap must be"):
        distsolve.solve("uniform:10", gap=gap)


def test_an_experiment_goes_without_a_bound_that_does_not_fit_its_memory(caplog):
    assert experiment_bound(Given("uniform:10000"), 2**20) is None
    assert "a lower bound needs" in caplog.text


def test_shown_figures_are_rounded_the_safe_way():
    assert bound_text(0.99999999999, 0.5001) == "lower bound 0.9999999999, certified gap 0.501%"


@pytest.mark.slow
def test_experiments_use_a_bound_where_no_optimum_is_known(tmp_path, tsplib):
    done = run_cli(
        "bench", "uniform:60", tsplib / "eil51.tsp", "--seeds", 2, "--rounds", 1, "--output", "b", cwd=tmp_path
    )
    rows = read_rows(tmp_path / "b" / "results.parquet", CellResult)
    assert "certified gap" in done.stdout and len(rows) == 4
    assert all((row.lower_bound is None) == (row.certified_gap_percent is None) == bool(row.optimum) for row in rows)
    done = run_cli("scale", "uniform:60", "--time-limit", 0.5, "--workers", 1, "--repeats", 1, "--json", cwd=tmp_path)
    (point,) = json.loads(done.stdout)["points"]
    assert point["certified_gap_percent"] == [pytest.approx(100 * (point["lengths"][0] / point["lower_bound"] - 1))]


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "is_remarked"), [({"gap": 0}, False), ({"bound": True, "rounds": 2}, True)])
def test_a_report_excuses_only_a_gap_as_wide_as_held_and_karps(settings, is_remarked, tmp_path):
    distsolve.solve("uniform:100", run_dir=tmp_path / "run", seed=1, **settings)
    run_cli("report", "run", cwd=tmp_path)
    assert (USUAL_GAP[:30] in (tmp_path / "run" / "report.html").read_text()) == is_remarked


def test_a_certificate_that_is_given_as_a_tour_gets_its_option_named(tmp_path):
    assert "put --certificate before it" in run_cli("check", "uniform:9", "a.npz", cwd=tmp_path).stderr
