"""A run without a limit, and what a signal does to a run."""

import json
import math
import signal

import pytest

import distsolve
from distsolve import InputError
from distsolve.host import interrupts
from distsolve.runs.checkpoint import read_checkpoint
from distsolve.runs.journal_file import read_journal
from distsolve.runs.population_file import read_population
from tests.support import run_cli


def stop_in_round(number):
    sent = []
    return lambda now: now.round >= number and not sent and sent.append(signal.raise_signal(signal.SIGINT))


def stop_within_round(number):
    seen = []
    return lambda now: (
        now.round >= number and (seen.append(now) or (len(seen) == 3 and signal.raise_signal(signal.SIGINT)))
    )


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.mark.parametrize("options", [{}, {"algorithm": "ilk"}, {"bound": True}])
@pytest.mark.slow
def test_it_goes_on_until_it_is_stopped_and_so_does_its_resume(options, tmp_path):
    first = distsolve.solve(
        "uniform:300", time_limit=math.inf, workers=1, run_dir=tmp_path, on_progress=stop_in_round(4), **options
    )
    second = distsolve.resume(tmp_path, on_progress=stop_in_round(first.rounds + 1))
    assert (first.stop_reason, second.stop_reason) == ("interrupted", "interrupted")
    record = strict_json((tmp_path / "run.json").read_text())
    assert record["settings"]["endless"] and record["resumed"][0]["settings"]["endless"]
    assert distsolve.resume(tmp_path, time_limit=0.1).stop_reason == "time_limit"


@pytest.mark.slow
def test_a_stop_keeps_the_pool_and_a_resume_takes_up_the_population(tmp_path, caplog):
    """The opening kicks are round 0, and the first population round 1."""
    spec = "uniform:3000"
    distsolve.solve(spec, time_limit=math.inf, workers=1, run_dir=tmp_path, on_progress=stop_within_round(2))
    assert len(read_checkpoint(tmp_path / "checkpoint.parquet", distsolve.load_instance(spec)).elites) >= 10
    assert read_population(tmp_path / "population.parquet").seconds_left is None
    distsolve.resume(tmp_path, on_progress=stop_within_round(2))
    assert list(tmp_path.glob("journal.1.population*.parquet")) and "damaged" not in caplog.text


def test_plan_takes_it(tmp_path):
    planned = strict_json(run_cli("plan", "uniform:5000", "--time-limit", "inf", "--json", cwd=tmp_path).stdout)
    assert (planned["seconds"], planned["endless"]) == (None, True)


@pytest.mark.parametrize("command", ["bench", "scale", "bound"])
def test_a_command_that_must_end_refuses_it(command, tmp_path):
    done = run_cli(command, "uniform:50", "--time-limit", "inf", cwd=tmp_path)
    assert done.returncode == 2 and "must be a finite number" in done.stderr


@pytest.mark.parametrize("limit", [-math.inf, math.nan])
def test_no_other_limit_may_be_infinite(limit):
    with pytest.raises(InputError, match="finite"):
        distsolve.solve("uniform:50", time_limit=limit)


@pytest.mark.slow
def test_a_run_that_is_stopped_while_it_builds_cools_what_it_has_and_can_be_replayed(tmp_path):
    def stop_once_built(now):
        jobs = [entry for entry in read_journal(path) if entry["kind"] == "job"] if path.exists() else []
        if len(jobs) >= 2 and not lengths:
            lengths.append(now.length)
            signal.raise_signal(signal.SIGINT)

    path, lengths = tmp_path / "journal.0.jsonl", []
    options = {"algorithm": "eax", "workers": 1, "params": {"shard_cities": 30_000}}
    result = distsolve.solve("uniform:30000", time_limit=50, run_dir=tmp_path, on_progress=stop_once_built, **options)
    assert [entry for entry in read_journal(path) if entry["kind"] == "job"][-1]["keeps"] == 40
    assert result.length < lengths[0]
    assert distsolve.replay(tmp_path).tour.tolist() == result.tour.tolist()


@pytest.mark.parametrize(("times", "is_repeated"), [([], False), ([5.0], False), ([5.0, 5.001], False), ([5, 6], True)])
def test_a_signal_that_comes_twice_at_once_is_one(times, is_repeated, monkeypatch):
    received = interrupts.Interrupts()
    with monkeypatch.context() as patched:
        patched.setattr(interrupts.time, "monotonic", iter(times).__next__)
        for _ in times:
            received.note()
    assert (received(), received.is_repeated()) == (bool(times), is_repeated)
