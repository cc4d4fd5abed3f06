"""Several commands that share the cells of one study."""

import json
import subprocess

import pytest

from distsolve import InputError
from distsolve.runs.row_files import read_rows
from distsolve.studies.experiments.bench_cells import make_cells
from distsolve.studies.experiments.bench_plan import make_plan
from distsolve.studies.experiments.results import CellResult
from distsolve.studies.experiments.shared_table import Share, SharedTable, holding_share
from tests.support import COMMAND, run_cli


@pytest.mark.parametrize("shares", [1, 3, 4, 20])
def test_each_cell_is_in_one_share_and_the_shares_are_even(shares):
    parts = [Share(number + 1, shares).cells_of(range(12)) for number in range(shares)]
    assert sorted(cell for part in parts for cell in part) == list(range(12))
    assert max(map(len, parts)) - min(map(len, parts)) <= 1


def test_no_share_gets_only_one_algorithm():
    assert Share(1, 3).cells_of("abc" * 3) == ["a", "c", "b"]


@pytest.mark.parametrize("text", ["0/3", "4/3", "2", "1/0", "a/b"])
def test_a_wrong_share_is_refused(text):
    with pytest.raises(InputError, match="--share takes K/N"):
        Share.parse(text)


@pytest.mark.slow
def test_a_cell_is_never_in_two_running_shares(tmp_path):
    with holding_share(tmp_path, Share(1, 2)), holding_share(tmp_path, Share(2, 2)):
        for other in (Share(1, 2), Share(1, 1)):
            with pytest.raises(InputError, match="another benchmark"), holding_share(tmp_path, other):
                pass
    with holding_share(tmp_path, Share(1, 1)):
        assert (tmp_path / "bench.lock").exists()


@pytest.mark.slow
def test_shares_that_run_at_once_fill_one_table(tmp_path):
    study = ["bench", "uniform:30", "--algorithms=ilk,sa", "--seeds=2", "--work-limit=0.01", "--at-once=1", "--json"]
    study += ["--output", str(tmp_path)]
    tasks = [subprocess.Popen([*COMMAND, *study, f"--share={each}/2"], stdout=subprocess.PIPE) for each in (1, 2)]
    assert [len(json.loads(task.communicate()[0])["cells"]) for task in tasks] == [2, 2]
    assert [row.status for row in read_rows(tmp_path / "results.parquet", CellResult)] == ["done"] * 4
    assert "4 of 4 cells are done already" in run_cli(*study, cwd=tmp_path).stderr
    assert run_cli(*study[:-3], *study[-2:], "--share=9/9", cwd=tmp_path).returncode == 0


def shared_table(folder, time_limit):
    plan = make_plan(["uniform:9"], ["ilk"], {"seeds": 2, "time_limit": time_limit})
    return SharedTable(folder, make_cells(plan, None, is_fresh=False))


def finish_cell(table, number, lower_bound=None):
    table.add(table.cells[number].row._replace(status="done", length=110.0, lower_bound=lower_bound))


def test_shares_of_different_plans_that_begin_together_are_not_mixed(tmp_path):
    first, second = shared_table(tmp_path, 1), shared_table(tmp_path, 2)
    finish_cell(first, 0)
    with pytest.raises(InputError, match="change of settings"):
        finish_cell(second, 1)


def test_all_shares_take_their_gaps_from_the_best_bound(tmp_path):
    first, second = shared_table(tmp_path, 1), shared_table(tmp_path, 1)
    finish_cell(first, 0, lower_bound=50.0)
    finish_cell(second, 1, lower_bound=100.0)
    gaps = [row.certified_gap_percent for row in read_rows(tmp_path / "results.parquet", CellResult)]
    assert gaps == pytest.approx([10, 10])
