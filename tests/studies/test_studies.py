import json
import shutil
import zipfile

import pytest

import distsolve
from distsolve import InputError
from distsolve.algorithms.ilk import IteratedLinKernighan
from distsolve.runs.row_files import read_rows
from distsolve.studies.experiments.bench_cells import make_cells
from distsolve.studies.experiments.bench_plan import make_plan
from distsolve.studies.experiments.continuing import reconciled
from distsolve.studies.experiments.results import CellResult, results_table, save_table
from distsolve.studies.experiments.scale import run_experiment
from tests.released.promises import FILES
from tests.support import run_cli

KEYS = {"instances": ["uniform:150", "clustered:300"], "seeds": 2, "rounds": 1, "at_once": 1}
ALGORITHMS = [{"name": "ilk", "params": {"kicks_per_city": [0, 4]}}]


def cells_of(keys, node_cores=()):
    return make_cells(
        make_plan([], [], {}, {"instances": ["uniform:9"], "seeds": 1} | keys),
        None,
        is_fresh=False,
        node_cores=node_cores,
    )


def test_a_plan_crosses_every_list():
    keys = {
        "params": {"migration_interval": [5, 50]},
        "nodes": [1, 2],
        "time_limit": [3],
        "memory_limit": ["1GiB", "2GiB"],
    }
    cells = cells_of(keys, node_cores=[4, 8, 8])
    found = {cell.row.variant: cell.settings for cell in cells}
    assert len(found) == len(cells) == 8
    last = found["migration_interval=50, nodes=2, memory_limit=2GiB"]
    assert (last.sharing.migration_interval, last.workers, last.memory_limit, last.time_limit) == (50, 12, 2**31, 3)
    assert cells[-1].row.swept == {"migration_interval": "50", "nodes": "2", "memory_limit": "2GiB"}


@pytest.mark.parametrize(
    ("keys", "cores", "message"),
    [
        ({"nodes": 1}, [], "give --address"),
        ({"nodes": [1, 3]}, [2, 2], "has 2 node"),
        ({"nodes": 1, "workers": 3}, [2, 2], "too few for 3 workers"),
        ({"workers": [1, "two"]}, [], "workers must be a whole number"),
        ({"workers": []}, [], "workers must be a whole number"),
        ({"params": {"migrants": []}}, [], "migrants has no values"),
        ({"params": {"migrants": [1, 0]}}, [], "migrants"),
    ],
)
def test_a_wrong_list_is_refused(keys, cores, message):
    with pytest.raises(InputError, match=message):
        cells_of(keys, cores)


@pytest.mark.slow
def test_a_study_grows_is_drawn_and_is_compared(tmp_path):
    first = distsolve.run_study(output=tmp_path, algorithms=ALGORITHMS, **KEYS).results.to_pylist()
    study = distsolve.run_study(output=tmp_path, algorithms=ALGORITHMS, workers=[1, 2], **KEYS)
    rows = study.results.to_pylist()
    assert len(rows) == 16 and {row["run_dir"] for row in rows if row["workers"] == 1} == {
        row["run_dir"] for row in first
    }
    last_points = study.traces.to_pandas().groupby(["instance", "variant", "seed"]).length.min()
    assert last_points.to_dict() == {(row["instance"], row["variant"], row["seed"]): row["length"] for row in rows}
    assert {row["kicks_per_city"] for row in rows} == {0, 4}
    workers = study.tables()["workers"].to_pylist()
    assert [row["kicks_per_city"] for row in workers] == [0, 0, 4, 4] * 2
    assert all(row["speed-up, low"] <= row["speed-up"] <= row["speed-up, high"] for row in workers)
    assert distsolve.compare(study)["summary"]["runs"].to_pylist() == [2] * 8

    done = run_cli("report", tmp_path, "--format", "pdf", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    names = {"gap-against-time", "time-to-target", "workers", "memory", "box-plot", "critical-difference"}
    assert {path.stem for path in (tmp_path / "figures").glob("*.pdf")} == names
    assert "16 of 16 cells are done" in (tmp_path / "report.html").read_text()
    assert "expected running time" in (tmp_path / "figures" / "tables.tex").read_text()
    with zipfile.ZipFile(tmp_path / "figures" / "iohanalyzer.zip") as archive:
        name = next(each for each in archive.namelist() if each.endswith(".json"))
        (scenario,) = json.loads(archive.read(name))["scenarios"]
        runs = archive.read(f"{name.partition('/')[0]}/{scenario['path']}").decode().split("evaluations raw_y\n")[1:]
    assert [float(run.split()[-1]) for run in runs] == [run["best"]["y"] for run in scenario["runs"]]
    assert all(run.startswith("1 ") for run in runs)
    assert scenario["runs"][0]["best"]["y"] == rows[0]["length"]


def go_on(first, second):
    """The variants of the second plan's cells and of the first one's finished rows, in one folder."""
    rows = [cell.row._replace(status="done") for cell in cells_of(first)]
    cells, rows = reconciled(cells_of(second), rows, "results")
    return [cell.row.variant for cell in cells], [row.variant for row in rows]


def test_a_plan_may_grow_or_shrink_and_its_runs_keep_the_fuller_name():
    both = ["workers=1", "workers=2"]
    assert go_on({"workers": 2, "seeds": 2}, {"workers": [1, 2]}) == (both, ["workers=2"] * 2)
    assert go_on({"workers": [1, 2]}, {"workers": 2, "seeds": 2}) == (["workers=2"] * 2, both)
    assert go_on({"workers": [1, 2]}, {"workers": [2, 3]}) == (["workers=2", "workers=3"], both)
    same = {"algorithms": ["ilk"], "params": {"exchange": ["deal", "migrate"]}}
    assert go_on(same, same) == (["exchange=deal", "exchange=migrate"],) * 2


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"time_limit": [1, 2]}, {"time_limit": 5}),
        ({"time_limit": 1}, {"time_limit": 2, "seeds": [7]}),
        ({"time_limit": 1}, {"time_limit": 2, "workers": [1, 2]}),
        ({"time_limit": 1, "workers": [1, 2]}, {"time_limit": 2, "workers": [3, 4]}),
        ({"time_limit": [1, 2, 3]}, {"time_limit": [1, 2], "workers": [1, 2]}),
    ],
)
def test_another_plan_is_refused(first, second):
    with pytest.raises(InputError, match="from before a change of settings"):
        go_on(first, second)


def test_an_edited_algorithm_is_refused(tmp_path):
    keys, source = (
        {"algorithms": [f"{tmp_path}/mine.py:Mine"]},
        "from distsolve.algorithms.auto import Auto\nclass Mine(Auto): N = ",
    )
    (tmp_path / "mine.py").write_text(f"{source}5")
    rows = [cell.row._replace(status="done") for cell in cells_of(keys)]
    assert reconciled(cells_of(keys), rows, "results")[1] == rows
    (tmp_path / "mine.py").write_text(f"{source}500")
    with pytest.raises(InputError, match="of your algorithm's code"):
        reconciled(cells_of(keys), rows, "results")


@pytest.mark.slow
def test_a_study_takes_a_class_and_a_cold_start(tmp_path):
    class Mine(IteratedLinKernighan):
        pass

    keys = {"instances": "uniform:100", "seeds": 1, "rounds": 1, "cold_start": [False, True]}
    helped, cold = distsolve.run_study(output=tmp_path, algorithms=Mine, **keys).results.to_pylist()
    assert (cold["algorithm"], cold["variant"]) == ("Mine", "cold_start=True")
    assert cold["starting_length"] > 4 * helped["starting_length"]


@pytest.mark.slow
def test_an_unfinished_scale_is_drawn_and_goes_on(tmp_path):
    arguments = ("scale", "uniform:200", "--algorithm", "ilk", "--rounds", 1, "--repeats", 1, "--output", "out")
    assert run_cli(*arguments, "--workers", "1,2", cwd=tmp_path).returncode == 0
    first, _ = read_rows(table := tmp_path / "out" / "results.parquet", CellResult)
    save_table(table, results_table([first]))
    assert "1 of 2 cells are done" in distsolve.open_study(tmp_path / "out").report().read_text()
    done = run_cli(*arguments, "--workers", "1,2", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["same_tour"] and read_rows(table, CellResult)[0] == first
    other = run_cli(*arguments, "--workers", "2,3", cwd=tmp_path)
    assert other.returncode == 2 and "with other points" in other.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("name", "cells"), [("bench", 2), ("scale-time", 2)])
def test_a_released_study_opens(name, cells, tmp_path):
    study = distsolve.open_study(shutil.copytree(FILES / name, tmp_path / name))
    assert all(study.results["workers"].to_pylist()) and len(study.tables()["time-to-target"]) == cells
    assert len(distsolve.compare(study)["summary"]) == cells


@pytest.mark.slow
def test_unlike_runs_are_never_pooled_and_like_ones_are(tmp_path):
    def run(name, **options):
        return distsolve.solve("uniform:60", **{"rounds": 1, "workers": 1} | options, run_dir=tmp_path / name).run_dir

    runs = [run("a"), run("b"), run("c", workers=2), run("d", initial_tour=tmp_path / "a"), run("e", rounds=2)]
    summary = distsolve.compare(*runs)["summary"].to_pylist()
    assert [row["runs"] for row in summary] == [2, 1, 1, 1]
    assert distsolve.compare(tmp_path)["summary"].to_pylist() == summary
    assert distsolve.compare([run("f", seed=1), run("g", seed=1), run("h", seed=2)])["summary"]["runs"].to_pylist() == [
        2,
        1,
    ]
    assert summary[0]["algorithm"] == "auto (initial_tour=none, rounds=1, workers=1)"
    assert (
        distsolve.open_run(runs[3]).record["initial_tour"]["length"]
        == distsolve.open_run(runs[0]).record["result"]["length"]
    )


def test_a_scaling_study_of_an_early_release_says_why_it_cannot_go_on(tmp_path):
    (tmp_path / "runs").mkdir()
    with pytest.raises(InputError, match=r"earlier release .* cannot go on"):
        run_experiment("strong", [], 1, tmp_path, None)


@pytest.mark.slow
def test_a_cell_that_never_searched_is_no_sample_and_runs_again(tmp_path):
    keys = {"instances": ["uniform:5000"], "algorithms": ["ilk"], "seeds": 1, "time_limit": 1e-6, "output": tmp_path}
    study = distsolve.run_study(**keys)
    (row,) = study.results.to_pylist()
    assert (row["status"], row["length"]) == ("unsearched", None) and row["starting_length"] > 0
    assert "uniform:5000, ilk, seed 1, never searched" in study.report().read_text()
    with pytest.raises(InputError, match="no finished run"):
        distsolve.compare(study)
    # An earlier release called such a cell done.
    (saved,) = read_rows(table := tmp_path / "results.parquet", CellResult)
    save_table(table, results_table([saved._replace(status="done", length=saved.starting_length, error=None)]))
    assert study.results["status"].to_pylist() == ["unsearched"]
    (marker := tmp_path / row["run_dir"] / "of the first attempt").touch()
    distsolve.run_study(**keys)
    assert not marker.exists()


@pytest.mark.slow
def test_a_study_names_the_presets_and_draws_its_populations(tmp_path):
    params = {"without": ["none", "all"], "iterations": 4}
    keys = {"instances": ["uniform:200"], "seeds": 2, "rounds": 1, "params": params}
    study = distsolve.run_study(output=tmp_path, algorithms=["dsmo", "auto"], **keys)
    # An earlier release had no column for the preset.
    rows = read_rows(table := tmp_path / "results.parquet", CellResult)
    save_table(table, results_table([row._replace(preset=None) for row in rows]))
    tables, figures = study.tables(), study.figures()
    for key in ("bench", "time-to-target", "summary"):
        assert tables[key]["preset"].to_pylist() == ["tuned", "tuned", "-"]
    assert tables["gaps"].column_names[1:] == ["dsmo (without=none) [tuned]", "dsmo (without=all) [tuned]", "auto"]
    assert [text.get_text() for text in figures["entropy"].legends[0].texts] == tables["gaps"].column_names[1:3]
    operators = [[text.get_text() for text in panel.get_legend().texts] for panel in figures["operator-gains"].axes]
    assert operators == [["global phase", "local phase"], ["crossover", "kicks"]]
