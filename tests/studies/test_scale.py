import json
import math
from dataclasses import replace
from pathlib import Path

import pytest

from distsolve import InputError
from distsolve.drawing.figures import encoded, styled
from distsolve.host.machine import usable_cores
from distsolve.runtime.launch import Given
from distsolve.search.settings import make_settings
from distsolve.studies.experiments.scale import Experiment, Measurement
from distsolve.studies.experiments.scale_plan import Request, plan_points
from distsolve.studies.findings.scale_figure import scaling_figure
from distsolve.studies.findings.scale_summary import point_figures, scaling_table
from tests.released.promises import assert_keys_kept
from tests.support import cli_json, run_cli

REQUEST = Request(["uniform:100"], None, "1,2,4", None, None, None, Given(""), make_settings())
RELEASED_HEADINGS_AT_A_FIXED_TIME = {
    "workers",
    "on",
    "gap (%)",
    "reached the first row's",
    "first row's gap after (s)",
    "times sooner",
    "population",
    "dealt (MiB)",
    "to and from the driver (MiB)",
    "peak memory (MiB)",
}


def experiment(mode, *changes):
    base = Measurement(mode, 0, 0, "a", 1000, 1, 1, 1, 4, "ray", 1, 2.0, 100.0, 99.0, 2, 5.0, "target", 2**30, "", "")
    return Experiment(mode, Path(), [[base._replace(**change)] for change in ({}, *changes)])


def scale(*arguments, cwd):
    return cli_json("scale", *arguments, "--output", "out", cwd=cwd)


@pytest.mark.slow
def test_strong_scaling_gives_one_tour_and_marks_a_crowded_point(tmp_path):
    crowd = usable_cores() + 1
    options = ("--workers", f"1,{crowd}", "--repeats", 2, "--algorithm", "ilk", "--param", "shard_cities=250")
    found = scale("uniform:1000", *options, cwd=tmp_path)
    one, many = found["points"]
    assert found["same_tour"] and one["lengths"] == many["lengths"]
    assert (one["more_workers_than_cores"], many["more_workers_than_cores"]) == (False, True)
    assert many["speed_up"] == pytest.approx(
        [a / b for a, b in zip(one["search_seconds"], many["search_seconds"], strict=True)]
    )
    assert [each["workers"] for each in found["projected"]] == [4, 8, 16, 32, 64, 128, 256, 512, 1024]
    assert [each["workers"] for each in found["projection_checks"]] == [1, crowd]
    page = (tmp_path / "out" / "scaling.md").read_text()
    assert "More workers than the" in page and "Projection (not measured)" in page and " ± " in page
    assert all((tmp_path / "out" / name).stat().st_size for name in ("scaling.png", "projection.svg", "scaling.tex"))


@pytest.mark.slow
def test_time_to_a_target_gap(tsplib, tmp_path):
    (point,) = scale(tsplib / "pcb442.tsp", "--target-gap", 0.5, "--workers", 1, "--repeats", 1, cwd=tmp_path)["points"]
    assert point["lengths"][0] <= 1.005 * 50778 and len(point["search_seconds"]) == 1


def test_projecting_from_a_run_folder(recorded, tmp_path):
    found = scale(recorded, cwd=tmp_path)
    assert found["projected"][-1]["speed_up"] <= 8 and "points" not in found
    assert found["projected"][-1]["bottleneck"] == "too few islands"


@pytest.mark.parametrize(
    ("mode", "change", "expected"),
    [
        # A tenth of the work is serial, by Amdahl's law and then by Gustafson's.
        ("strong", {"workers": 4, "search_seconds": 32.5}, {"efficiency": 100 / 130, "serial_fraction": 0.1}),
        (
            "weak",
            {"workers": 4, "cities": 4000, "search_seconds": 400 / 3.7},
            {"speed_up": 3.7, "serial_fraction": 0.1},
        ),
        ("size", {"cities": 10**6, "search_seconds": 4e5}, {"round_growth": 2, "round_seconds": 2e5}),
    ],
)
@pytest.mark.slow
def test_the_figures(mode, change, expected):
    made = experiment(mode, change)
    assert {key: point_figures(made)[1][key][0] for key in expected} == pytest.approx(expected)
    with styled():
        assert encoded(scaling_figure(made), "png")


@pytest.mark.slow
def test_a_study_at_a_fixed_time_marks_a_simulated_point_wherever_it_appears(tmp_path):
    many = 2 * usable_cores()
    options = ("--workers", f"1,{many}", "--time-limit", 2, "--repeats", 1, "--simulate", "--best-known", 2e7)
    # Members are dealt after the first steps, however little of the time the start leaves.
    dealing = ("--algorithm", "eax", "--param", "migration_interval=2")
    found = scale("uniform:300", *options, *dealing, cwd=tmp_path)
    real, simulated = found["points"]
    assert_keys_kept("scale at a fixed time", found)
    assert (found["mode"], real["simulated"], simulated["simulated"]) == ("time", False, True)
    assert not simulated["more_workers_than_cores"]
    assert simulated["gap_percent"] == [pytest.approx(100 * (simulated["lengths"][0] / 2e7 - 1))]
    assert (real["times_sooner"], real["dealt_bytes"]) == ([1], [0]) and simulated["dealt_bytes"][0] > 0
    run = tmp_path / "out" / "runs" / "point1-repeat0"
    assert json.loads((run / "run.json").read_text())["timing"]["clock_slowdown"] == 2
    assert run_cli("report", run, cwd=tmp_path).returncode == 0
    assert "the clock ran 2 times slower" in (run / "report.html").read_text()
    assert f"{many} (simulated)" in (tmp_path / "out" / "scaling.md").read_text()
    assert "simulated" in (tmp_path / "out" / "scaling.svg").read_text()
    headings = (tmp_path / "out" / "scaling.csv").read_text().splitlines()[0].split(",")
    assert set(headings) >= RELEASED_HEADINGS_AT_A_FIXED_TIME


def test_a_missed_target_has_no_time():
    made = experiment("target", {"workers": 2, "stop_reason": "time_limit"})
    assert point_figures(made)[1]["search_seconds"] == point_figures(made)[1]["speed_up"] == []
    assert "0 of 1" in scaling_table(made).rows[1] and str(math.nan) not in scaling_table(made).as_text()


@pytest.mark.parametrize(
    ("change", "mode", "points"),
    [
        ({"mode": "weak"}, "weak", [("uniform:100", 1), ("uniform:200", 2), ("uniform:400", 4)]),
        ({"workers": "1,2", "settings": make_settings(time_limit=5)}, "time", [("uniform:100", 1), ("uniform:100", 2)]),
        ({"sizes": "1e3,50", "workers": "2"}, "size", [("uniform:50", 2), ("uniform:1000", 2)]),
    ],
)
def test_the_points(change, mode, points):
    planned_mode, planned = plan_points(replace(REQUEST, **change))
    assert (planned_mode, [(each.given.source, each.settings.workers) for each in planned]) == (mode, points)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"workers": "1,two"}, "--workers takes whole numbers"),
        ({"workers": "0,1"}, "workers"),
        ({"nodes": "1,2"}, "--nodes needs --address"),
        ({"target_gap": 1.0}, "no known optimum"),
        ({"mode": "strong", "settings": make_settings(time_limit=5)}, "times fixed work"),
        ({"mode": "time", "settings": make_settings(rounds=5)}, "takes no --work-limit, --rounds"),
        ({"simulates": True}, "--simulate is for"),
        ({"mode": "time", "best_known": -1.0}, "positive length"),
    ],
)
def test_wrong_requests(change, message):
    with pytest.raises(InputError, match=message):
        plan_points(replace(REQUEST, **change))
