"""Workers that send the wrong thing or run out of memory, and a disk that is full."""

import dataclasses
import re
import resource
import signal
import subprocess

import numpy as np
import pyarrow.parquet as pq
import pytest

import distsolve
from distsolve.algorithms.ilk import IteratedLinKernighan
from distsolve.formats.tour_file import read_tour
from distsolve.machines.threads import InProcessExecutor
from tests.support import COMMAND

SPEC = "uniform:1200"
OPTIONS = {"algorithm": "ilk", "rounds": 2, "seed": 1, "workers": 2, "islands": 2, "params": {"shard_cities": 400}}


def tampered_tour(monkeypatch, tamper):
    """`tamper` gets each piece of news and all that came before, and returns what the coordinator hears."""
    collect, history = InProcessExecutor.collect, []

    def tampered(self, timeout):
        heard = []
        for news in collect(self, timeout):
            heard += tamper(news, history)
            history.append(news)
        return heard

    with monkeypatch.context() as patch:
        patch.setattr(InProcessExecutor, "collect", tampered)
        return distsolve.solve(SPEC, **OPTIONS).tour.tolist()


@pytest.mark.slow
def test_late_and_repeated_results_change_nothing(monkeypatch):
    tour = tampered_tour(monkeypatch, lambda news, history: [*history[::5], news, news])
    assert tour == distsolve.solve(SPEC, **OPTIONS).tour.tolist()


@pytest.mark.parametrize("spoil", [np.zeros_like, lambda tour: tour[1:], lambda tour: tour + 1, np.float64])
@pytest.mark.slow
def test_an_invalid_result_is_dropped_and_its_shard_done_again(monkeypatch, caplog, spoil):
    def tamper(news, history):
        if not news.outcome.is_finished or any(each.outcome.is_finished for each in history):
            return [news]
        return [news._replace(outcome=dataclasses.replace(news.outcome, elites=[spoil(news.outcome.elites[0])]))]

    assert tampered_tour(monkeypatch, tamper) == distsolve.solve(SPEC, **OPTIONS).tour.tolist()
    assert caplog.text.count("invalid tour") == 1


class Greedy(IteratedLinKernighan):
    most_cities = 1500

    def step(self, progress):
        if self.task.problem.size > self.most_cities:
            np.empty(2**60, np.uint8)
        super().step(progress)


def test_shards_shrink_until_a_worker_has_the_memory(tmp_path, caplog):
    result = distsolve.solve("uniform:6000", algorithm=Greedy, rounds=1, workers=1, run_dir=tmp_path)
    assert "ran out of memory. Shards shrink" in caplog.text
    assert result.stop_reason == "rounds"
    assert len(set(pq.read_table(tmp_path / "populations.parquet")["shard"].to_pylist())) >= 4


def test_a_worker_that_never_has_the_memory_ends_the_run_with_its_tour_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(Greedy, "most_cities", 0)
    with pytest.raises(distsolve.SolverError, match="even on the smallest shard"):
        distsolve.solve(SPEC, algorithm=Greedy, rounds=1, workers=1, output=tmp_path / "a.tour")
    assert len(read_tour(tmp_path / "a.tour", distsolve.load_instance(SPEC))) == 1200


@pytest.mark.slow
def test_a_full_disk_keeps_what_was_saved_and_the_search_goes_on(tmp_path):
    instance, run = distsolve.load_instance(SPEC), tmp_path / "run"
    command = [*COMMAND, "solve", SPEC, "--time-limit", "200", "--workers", "1", "--run-dir", run]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any(" length " in line for line in process.stderr)
            # Past this size every write fails, as it does on a full disk.
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
            assert any("What was saved before is kept" in line for line in process.stderr)
            saved = instance.tour_length(read_tour(run / "best.tour", instance))
            assert int(re.search(r"length (\d+)", process.stderr.readline())[1]) < saved
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert instance.tour_length(read_tour(run / "best.tour", instance)) < saved
    assert not list(run.glob(".*.partial"))


def test_a_tour_that_cannot_be_saved_in_its_places_goes_to_a_temporary_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(distsolve.SolverError, match=r"No space left on device\. The tour is in"):
        distsolve.solve("uniform:20", rounds=1, output="/dev/full")
    assert len(read_tour(next(tmp_path.glob("*/best.tour")), distsolve.load_instance("uniform:20"))) == 20
