"""What the commands say of their input, and what they let reach their outputs."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest

import distsolve
from tests.support import brute_force_length, run_cli

EDGES = "1 2\n1 4\n2 3\n3 4\n4 5\n5 6\n1 6\n"
NOISY = """
import ctypes
from distsolve.algorithms.ilk import IteratedLinKernighan

class Noisy(IteratedLinKernighan):
    def step(self, progress):
        print("from Python")
        ctypes.CDLL(None).puts(b"from C")
        super().step(progress)
"""
# Sends Ctrl-C as a module is first imported. Like numpy, the importer may turn it into an error of its own.
INTERRUPTING = """
import os, signal, sys, time

class Finder:
    def find_spec(self, name, *_):
        if name == MODULE:
            try:
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(9)
            except KeyboardInterrupt:
                raise ImportError(name) from None

sys.meta_path.insert(0, Finder())
sys.argv[1:] = ["solve", "uniform:9"]
from distsolve.cli import main
main()
"""


@pytest.mark.slow
def test_a_run_says_how_it_read_its_input_and_resumes_with_the_same_reading(tmp_path):
    (tmp_path / "a.txt").write_text(EDGES)
    for command in (("solve", "a.txt", "--read-as", "roads", "--run-dir", "run"), ("resume", "run")):
        done = run_cli(*command, "--json", cwd=tmp_path)
        assert "Read a as 6 cities on 7 two-way roads, from columns 1 and 2.\n" in done.stderr
        assert json.loads(done.stdout)["length"] == 6 and "warning" not in done.stderr
    assert "length 6" in run_cli("check", "a.txt", "run/best.tour", "--read-as", "roads", cwd=tmp_path).stdout


@pytest.mark.slow
def test_bench_takes_a_set_with_the_lengths_of_its_tours(tmp_path):
    points = np.random.default_rng(0).random((2, 7, 2))
    (tmp_path / "a.txt").write_text(
        "".join(" ".join(map(str, each.ravel())) + " output 2 1 3 4 5 6 7 2\n" for each in points)
    )
    done = run_cli("bench", "a.txt", "--seeds", 1, "--json", cwd=tmp_path)
    cells = json.loads(done.stdout)["cells"]
    assert [cell["instance"] for cell in cells] == ["a#1", "a#2"] and "a set of 2 instances" in done.stderr
    for cell, instance in zip(cells, map(distsolve.load_instance, points), strict=True):
        assert cell["optimum"] == instance.tour_length([1, 0, *range(2, 7)])
        assert cell["gap_percent"] == pytest.approx(100 * (brute_force_length(instance) / cell["optimum"] - 1))


@pytest.mark.parametrize("name", ["route.xlsx", "route.JSON", "route.tour.gz", "route.kml"])
def test_an_ending_that_promises_another_format_is_refused(tmp_path, name):
    with pytest.raises(distsolve.InputError, match=r"cannot write .*\.csv, \.tsv, \.geojson or \.gpx"):
        distsolve.solve("uniform:9", output=tmp_path / name, run_dir=tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_so_is_that_of_an_instance_or_a_report(tmp_path):
    assert "end it in .tsp" in run_cli("generate", "uniform:9", "--output", "a.csv", cwd=tmp_path).stderr
    assert "end it in .html" in run_cli("report", "run", "--output", "a.pdf", cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_only_the_result_reaches_standard_output_under_json(tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY)
    options = ("--algorithm", "noisy.py:Noisy", "--rounds", 1, "--workers", 1, "--json")
    done = run_cli("solve", "uniform:30", *options, cwd=tmp_path)
    assert json.loads(done.stdout)["cities"] == 30
    assert "from C" in done.stderr and "from Python" in done.stderr


@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_ctrl_c_during_the_imports_shows_no_traceback(tmp_path, module):
    script = INTERRUPTING.replace("MODULE", repr(module))
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (128 + signal.SIGINT, "")
