import csv
import json
import re

import numpy as np
import pytest
from scipy import stats

from distsolve import InputError
from distsolve.drawing.table import FORMATS
from distsolve.studies.comparison.samples import read_samples
from distsolve.studies.comparison.significance import holm
from distsolve.studies.comparison.tables import comparison_tables
from tests.support import run_cli


def long_table(path, lengths):
    with path.open("w", newline="") as file:
        rows = [(*key, length) for key, sample in lengths.items() for length in sample]
        csv.writer(file).writerows([("instance", "algorithm", "length"), *rows])
    return path


def tables_of(path):
    return {table.key: table for table in comparison_tables(read_samples([path]), 0.05)}


def test_the_spider_monkey_papers_first_table(tsplib, tmp_path):
    text = re.sub(r"</?u>| \([\d.]+\)", "", (tsplib.parent / "papers" / "spider-monkey.txt").read_text())
    rows = re.findall(r"^\d+\t(\w+)\t([\d.]+)\t([\d.]+)\t([\d.]+)\t([\d.]+)(?:\t[\d.]+){4}$", text, re.MULTILINE)
    lines = [f"{name},{dsmo},{aco},{vtpso},{abcss}" for name, aco, vtpso, abcss, dsmo in rows]
    (tmp_path / "means.csv").write_text("\n".join(["instance,DSMO,ACO,VTPSO,ABCSS", *lines, ""]))
    pairs = [row[:3] + row[4:6] + row[-1:] for row in tables_of(tmp_path / "means.csv")["pairs"].rows[:2]]
    assert pairs == [
        ("DSMO", "ACO", "44-1-0", "990", "0", "DSMO is shorter"),
        ("DSMO", "VTPSO", "33-6-6", "676", "104", "DSMO is shorter"),
    ]


def test_the_figures_are_scipys(tmp_path):
    random = np.random.default_rng(0)
    lengths = {
        (f"i{i}", name): random.normal(1000 + 3 * a, 5, 12).round(2) for i in range(7) for a, name in enumerate("abc")
    }
    tables = tables_of(long_table(tmp_path / "runs.csv", lengths))
    first = [lengths["i0", name] for name in "abc"]
    means = [[lengths[f"i{i}", name].mean() for i in range(7)] for name in "abc"]
    expected = [test(*first).pvalue for test in (stats.levene, stats.f_oneway, stats.kruskal)]
    assert list(map(float, tables["instances"].rows[0][1:])) == pytest.approx(expected, rel=0.01)
    summary = (first[0].min(), first[0].mean(), first[0].std(ddof=1), np.ptp(first[0]))
    assert list(map(float, tables["summary"].rows[0][3:7])) == pytest.approx(summary, abs=0.01)
    assert tables["summary"].rows[0][-1] == f"{stats.shapiro(first[0]).pvalue:.3g}"
    assert tables["pairs"].rows[0][6] == f"{stats.wilcoxon(*means[:2]).pvalue:.3g}"
    assert tables["instance-pairs"].rows[0][3] == f"{stats.mannwhitneyu(*first[:2]).pvalue:.3g}"
    assert f"p = {stats.friedmanchisquare(*means).pvalue:.3g}" in tables["ranks"].notes[0]


def test_padding_and_the_two_forms_of_an_accent_do_not_split_a_sample(tmp_path):
    (tmp_path / "runs.csv").write_text("instance, algorithm, length\nK\xf6ln, a, 5\nKo\u0308ln, a, 6\n")
    assert read_samples([tmp_path / "runs.csv"]).lengths == {"Köln": {"a": [5, 6]}}


def test_holms_correction():
    assert holm([0.04, "all equal", 0.01, 0.03]) == pytest.approx([0.06, "all equal", 0.03, 0.06])


@pytest.mark.parametrize(
    ("lengths", "statement"),
    [
        ({("i", "a"): [5] * 9, ("i", "b"): [5] * 9}, "all equal"),
        ({("i", "a"): [0] * 9, ("i", "b"): [7] * 9}, "no spread within any sample"),
        ({("i", "a"): [5], ("i", "b"): [6, 7, 9]}, "too few runs"),
        ({("i", "a"): [5], ("i", "b"): [6]}, "need several runs"),
        ({("i", "a"): [5, 6], ("j", "b"): [6, 7]}, "no instance in common"),
        ({("i", "a"): [5, 6, 8]}, "only one algorithm"),
        ({("i", "a"): [1, 1, 3, 3], ("i", "b"): [2, 2, 4, 4]}, "too many ties"),
    ],
)
def test_ties_and_few_runs_get_a_statement(tmp_path, lengths, statement):
    tables = tables_of(long_table(tmp_path / "runs.csv", lengths)).values()
    for form in FORMATS.values():
        text = "".join(map(form, tables))
        assert not re.search(r"\b(nan|NaN|inf|None)\b", text)
    assert statement in "".join(table.as_markdown() for table in tables)


@pytest.mark.slow
def test_the_command_writes_every_format_and_names_stay_text(tmp_path):
    names = ("=HYPERLINK(1)", "a|b_$x^$ <b>\x1b[2J")
    long_table(tmp_path / "runs.csv", {("i", names[0]): [1, 2, 3], ("i", names[1]): [4, 5, 7]})
    done = run_cli("compare", "runs.csv", "--output", "out", cwd=tmp_path)
    assert done.returncode == 0 and names[0] in done.stdout and "\x1b" not in done.stdout
    assert "\ni*,'=HYPERLINK(1),3," in (tmp_path / "out" / "summary.csv").read_text()
    assert r"a\|b\_\$x^\$ &lt;b&gt;" in (tmp_path / "out" / "comparison.md").read_text()
    assert r"a\textbar{}b\_\$x" in (tmp_path / "out" / "comparison.tex").read_text()
    assert (tmp_path / "out" / "box-plot.png").read_bytes().startswith(b"\x89PNG")
    shown = json.loads(run_cli("compare", "runs.csv", "--json", cwd=tmp_path).stdout)
    assert shown["summary"]["rows"][0]["mean"] == "2"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instance,algorithm,length\ni,a,5\ni,a,five\n", "line 3: 'five' is not a number"),
        ("instance,algorithm,length\ni,a,5\ni,a,nan\n", "line 3: a length must be a finite number"),
        ("instance,algorithm,time\ni,a,5\n", "line 1: the columns must be"),
        ("instance,algorithm,length,format_version\ni,a,5,2\n", "line 1: its format is that of a newer"),
    ],
)
def test_broken_tables(tmp_path, text, message):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(InputError, match=rf"runs\.csv, {message}"):
        read_samples([tmp_path / "runs.csv"])
