"""Lines, panels, colours and the tables of a study, on rows that are made up."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from distsolve import InputError
from distsolve.drawing.table import Table
from distsolve.runs.telemetry_rows import State
from distsolve.studies.comparison.samples import samples_of
from distsolve.studies.comparison.tables import comparison_tables
from distsolve.studies.experiments.results import DONE, CellResult
from distsolve.studies.findings.charts import workers_figure
from distsolve.studies.findings.curves import Curve, Reference
from distsolve.studies.findings.layout import Layout, view_of
from distsolve.studies.findings.population_charts import gain_series

ALGORITHMS = ["auto", "sos", "dsmo", "wfa"]
ROWS = [
    CellResult(instance, algorithm, 1, DONE, variant=f"exchange={exchange}, workers={workers}")
    for instance, algorithm, exchange, workers in itertools.product(
        "ab", ALGORITHMS, ("deal", "migrate", "none"), (1, 2)
    )
]


def laid_out(lines=(), panels=(), leave_out=(), rows=ROWS):
    view = view_of(None, lines, panels, leave_out)
    kept = view.kept(rows)
    return kept, Layout(kept, view, ALGORITHMS)


@pytest.mark.parametrize(
    ("choice", "lines", "panels"),
    [
        ({}, 4, 12),
        ({"lines": "exchange"}, 3, 16),
        ({"lines": "algorithm, workers"}, 8, 6),
        ({"panels": ["workers"]}, 12, 4),
        ({"leave_out": ["algorithm=wfa", "algorithm = dsmo"]}, 6, 4),
        ({"leave_out": "workers=1"}, 4, 6),
    ],
)
def test_every_configuration_has_a_place_of_its_own(choice, lines, panels):
    rows, layout = laid_out(**choice)
    assert (len({*map(layout.line_of, rows)}), len({*map(layout.panel_of, rows)})) == (lines, panels)
    assert len({(layout.panel_of(row), *layout.style_of(row).values()) for row in rows}) == len(rows)
    usual = laid_out()[1]
    assert all(layout.style_of(row)["color"] == usual.style_of(row)["color"] for row in rows)


@pytest.mark.parametrize(("budget", "has_ideal"), [({}, False), ({"target": 5}, True), ({"is_timed": False}, True)])
def test_runs_with_only_a_time_limit_are_not_drawn_against_an_ideal_speed_up(budget, has_ideal):
    rows = [CellResult("a", "auto", 1, DONE, variant=f"workers={n}", workers=n, search_seconds=9) for n in (1, 16)]
    curves = [Curve(row, np.array([9.0]), np.array([5.0]), 9, Reference(4, "optimum"), **budget) for row in rows]
    figure = workers_figure(curves, Layout(rows, view_of(None, (), (), ()), ALGORITHMS, axes=["workers"]))
    assert ("ideal" in [line.get_label() for line in figure.axes[0].lines]) == has_ideal
    assert ("ideal" in [text.get_text() for text in figure.legends[0].texts]) == has_ideal
    assert (figure.axes[0].get_ylabel() == "speed-up") == has_ideal


def test_a_setting_of_one_algorithm_makes_lines():
    rows = [CellResult("a", "auto", 1, DONE), *(CellResult("a", "sos", 1, DONE, variant=f"k={k}") for k in range(9))]
    assert {*map(laid_out(rows=rows)[1].panel_of, rows)} == {"a"}


def test_presets_that_make_lines_share_a_panel():
    rows = [CellResult("a", "sos", 1, DONE, variant=f"preset={each}", preset=each) for each in ("tuned", "paper")]
    assert {*map(laid_out(lines="preset", rows=rows)[1].panel_of, rows)} == {"a, sos"}


def test_a_value_may_hold_a_comma():
    assert CellResult("a", "b", 1, DONE, variant="without=x, y, sos.k=2").swept == {"without": "x, y", "sos.k": "2"}


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"lines": "exchang"}, "Did you mean exchange"),
        ({"lines": "instance"}, "instance makes panels"),
        ({"lines": "workers", "panels": "workers"}, "workers makes panels"),
        ({"leave_out": "workers"}, "FACTOR=VALUE"),
        ({"leave_out": "workers=3"}, "unknown workers '3'"),
        ({"leave_out": ["workers=1", "workers=2"]}, "leaves no cell"),
    ],
)
def test_a_wrong_choice_is_refused(choice, message):
    with pytest.raises(InputError, match=message):
        laid_out(**choice)


def test_the_table_of_gaps_has_the_best_in_bold():
    lengths = {("a", "x"): [101, 103], ("a", "y"): [101, 101], ("b", "x"): [100], ("b", "y"): [100]}
    rows = [CellResult(*key, -1, DONE, each, optimum=100) for key, own in lengths.items() for each in own]
    table = comparison_tables(samples_of({Path(): rows}), 0.05)[-1]
    assert "| a | 2.000 ± 1.414 | **1.000 ± 0.000** |\n| b | **0.000** | **0.000** |" in table.as_markdown()
    assert r"b & \textbf{0.000} & \textbf{0.000}" in table.as_latex() and r"\label{tab:gaps}" in table.as_latex()


def test_a_large_table_is_split_over_floats_and_loses_no_cell():
    rows = [[f"r{row}", *(f"c{row}x{column}y" for column in range(8))] for row in range(70)]
    text = Table("t", "T", ["name", *"abcdefgh"], rows, columns_per_page=6).as_latex()
    assert text.count(r"\begin{table}") == text.count("name &") == 6
    assert all(text.count(cell) == 1 for row in rows for cell in row[1:])


def test_gains_are_summed_over_islands_that_each_count_from_their_own_start():
    reports = [(0, 5, 10.0), (1, 5, 7.0), (0, 9, 12.0), (0, 2, 1.0)]
    states = [State(at, 0, 0, island, "", steps, 0, {"k": gain}) for at, (island, steps, gain) in enumerate(reports)]
    assert gain_series(states, "k")[1].tolist() == [0, 10, 17, 19, 20]
