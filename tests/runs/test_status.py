import json
import os
import shutil
from dataclasses import replace

import psutil
import pytest

import distsolve
from distsolve.runs.status import RUNNING, STATUS_FILE, RunStatus, Writer, read_status, write_status
from distsolve.runtime.recording.headcount import Headcount

ME = Writer.of(psutil.Process())


@pytest.mark.parametrize(
    ("writer", "is_old", "state"),
    [
        (ME, True, "running"),
        (replace(ME, started=1.0), False, "killed"),
        (replace(ME, place="elsewhere"), False, "running"),
        (replace(ME, place="elsewhere"), True, "killed"),
    ],
)
def test_a_run_is_going_while_its_process_lives_or_else_while_it_writes(writer, is_old, state, tmp_path):
    write_status(tmp_path, RunStatus(RUNNING), writer)
    if is_old:
        os.utime(tmp_path / STATUS_FILE, (0, 0))
    assert read_status(tmp_path).state == state


def test_a_copy_is_not_taken_for_the_run(tmp_path):
    (tmp_path / "run").mkdir()
    write_status(tmp_path / "run", RunStatus(RUNNING), ME)
    assert read_status(shutil.copytree(tmp_path / "run", tmp_path / "copy")).state == "copied"
    write_status(tmp_path / "run", RunStatus(RUNNING), replace(ME, place="elsewhere"))
    (tmp_path / "run" / "pulled.json").touch()
    assert read_status(shutil.copytree(tmp_path / "run", tmp_path / "pulled")).state == "copied"


@pytest.mark.parametrize("damage", [{"length": "short"}, {"nodes": [{}]}, {"history": [1]}, {"writer": None}])
def test_a_damaged_status_counts_as_none(damage, tmp_path):
    write_status(tmp_path, RunStatus(RUNNING), ME)
    (tmp_path / STATUS_FILE).write_text(json.dumps(json.loads((tmp_path / STATUS_FILE).read_text()) | damage))
    assert read_status(tmp_path) is None


def test_a_run_records_its_failure(tmp_path):
    def fail(_):
        raise RuntimeError("no more")

    with pytest.raises(RuntimeError):
        distsolve.solve("uniform:50", run_dir=tmp_path, on_progress=fail)
    assert (read_status(tmp_path).state, read_status(tmp_path).error) == ("failed", "no more")


def test_the_mean_of_the_workers_is_over_time():
    count = Headcount()
    for workers, now in [(4, 10.0), (1, 11.0), (3, 14.0)]:
        count.note(workers, now)
    assert (count.most, count.mean, count.latest) == (4, 1.75, 3)
