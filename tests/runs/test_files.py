import os
import subprocess
import sys
import threading

import pytest

import distsolve
from distsolve import InputError
from distsolve.runs.files import check_output, replace_file


def test_a_reader_never_sees_part_of_a_file(tmp_path):
    path, contents = tmp_path / "file", [bytes([value]) * 1_000_000 for value in range(20)]
    replace_file(path, contents[0])
    writer = threading.Thread(target=lambda: [replace_file(path, content) for content in contents])
    writer.start()
    while writer.is_alive():
        assert path.read_bytes() in contents
    assert [each.name for each in tmp_path.iterdir()] == ["file"]
    assert path.read_bytes() == contents[-1]


def test_links_and_modes_are_kept(tmp_path):
    (tmp_path / "file").touch(mode=0o640)
    (tmp_path / "link").symlink_to("file")
    replace_file(tmp_path / "link", b"new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "file").read_bytes() == b"new"
    assert (tmp_path / "file").stat().st_mode & 0o777 == 0o640


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=replace_file, args=(check_output(tmp_path / "pipe"), b"tour"), daemon=True).start()
    assert (tmp_path / "pipe").read_bytes() == b"tour"
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing/a", "there is no folder"),
        (".", "it is a folder"),
        ("input/a", "Not a directory"),
        ("input", "the input"),
    ],
)
def test_unwritable_paths_are_refused_and_nothing_changes(tmp_path, name, cause):
    (tmp_path / "input").write_text("kept")
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name, tmp_path / "input")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"input": "kept"}


READS_EVERY_KIND = """
import psutil, pyarrow as pa, pyarrow.parquet as pq, distsolve
from pathlib import Path
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runs.checkpoint import read_checkpoint

instance = distsolve.load_instance("uniform:50")
pq.write_table(pa.table({"x": [0, 1, 2, 5], "y": [3, 1, 4, 1]}), "points.parquet")
before = psutil.Process().num_threads()
assert RecordedRun(Path("run")).jobs and distsolve.load_instance("points.parquet").size == 4
read_checkpoint(Path("run/checkpoint.parquet"), instance)
assert psutil.Process().num_threads() == before
"""


@pytest.mark.slow
def test_reading_parquet_starts_no_thread_that_could_abort_pythons_exit(tmp_path):
    distsolve.solve("uniform:50", rounds=1, workers=1, run_dir=tmp_path / "run")
    done = subprocess.run([sys.executable, "-c", READS_EVERY_KIND], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
