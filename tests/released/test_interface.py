"""A program written for a released version keeps working. test_folders.py checks the JSON of the other commands."""

import hashlib
import json
import runpy

import pyarrow.parquet as pq
import pytest
import typer.main

import distsolve
from distsolve.cli.app import app
from tests.released.promises import (
    FILES,
    RELEASED,
    assert_keys_kept,
    broken_promises,
    describe_class,
    describe_command,
    describe_function,
    describe_object,
)
from tests.support import cli_json, solve_json

EXAMPLE = FILES / "reversals.py"
EXAMPLE_SHA256 = "0a25df065ff34429a201cd46cdc675d0497ca8c63005a62135667d15a0ed10fb"


def python_interface():
    """Described from the objects of a real run."""
    algorithms, reports = [], []

    class Idle(distsolve.Algorithm):
        def step(self, progress):
            algorithms.append(self)
            self.finished = True

        def elites(self, count):
            return [self.task.tour]

    class Empty(Idle, distsolve.DealingAlgorithm):
        def members(self):
            return []

        def remove_members(self, indices):
            pass

        def add_members(self, tours):
            pass

    instance = distsolve.load_instance("uniform:50")
    result = distsolve.solve(instance, algorithm=Idle, rounds=1, workers=1, on_progress=reports.append)
    task = algorithms[0].task
    examples = {"Algorithm": algorithms[0], "Instance": instance, "Progress": reports[0], "Result": result}
    examples |= {"Task": task, "DealingAlgorithm": Empty(task), "Bound": distsolve.lower_bound(instance)}
    toolbox = distsolve.Toolbox(task)
    examples |= {"Toolbox": toolbox, "Run": distsolve.open_run(FILES / "stopped-timed")}
    examples |= {"Study": distsolve.open_study(FILES / "sweep")}

    def describe(name):
        value = getattr(distsolve, name)
        if name in examples:
            return describe_class(value, examples[name])
        if name in ("Job", "NodeLoad"):
            return {"fields": list(value.__annotations__)}
        if name == "Solution":
            return {"members": describe_object(toolbox.solution(task.tour))}
        if isinstance(value, type):
            return {"bases": [base.__name__ for base in value.__mro__[1:]]}
        return describe_function(value) if callable(value) else {}

    return {name: describe(name) for name in distsolve.__all__} | {
        "Task.problem": describe_object(task.problem),
        "Instance.route": describe_object(instance.route),
        "Instance.metric": {name: member.value for name, member in type(instance.metric).__members__.items()},
    }


def test_python_names_and_arguments_are_kept():
    assert broken_promises(RELEASED["python"], python_interface()) == []


def test_commands_and_flags_are_kept():
    assert broken_promises(RELEASED["commands"], describe_command(typer.main.get_command(app))) == []


@pytest.mark.parametrize(
    ("name", "preset"), [(name, preset) for name, presets in RELEASED["algorithms"].items() for preset in presets]
)
def test_algorithms_presets_and_parameters_are_kept(name, preset, tmp_path):
    """The values are the released defaults, which run folders hold. They must be accepted, but need not stay."""

    def refusal(params):
        # Settings are checked before the instance is read, so reaching the missing file shows that they passed.
        with pytest.raises(distsolve.InputError) as caught:
            distsolve.solve(tmp_path / "absent.tsp", algorithm=name, preset=preset, params=params, workers=1)
        return str(caught.value)

    own = RELEASED["algorithms"][name][preset]
    assert "no_such_key" in refusal({"no_such_key": 1})
    assert "absent.tsp" in refusal(own | RELEASED["parameters of every algorithm"])
    assert "absent.tsp" in refusal({f"{name}.{key}": value for key, value in own.items()})
    for key, choices in RELEASED["parameter choices"].items():
        if key in RELEASED["parameters of every algorithm"] or key.removeprefix(f"{name}.") in own:
            for choice in choices:
                assert "absent.tsp" in refusal({key: choice})


def test_the_keys_of_plan_are_kept(tmp_path):
    assert_keys_kept("plan", cli_json("plan", "uniform:200", "--algorithm", "ilk", "--workers", 1, cwd=tmp_path))


def test_the_example_is_the_released_one():
    assert hashlib.sha256(EXAMPLE.read_bytes()).hexdigest() == EXAMPLE_SHA256


def assert_ran_on_shards_and_islands(folder):
    rows = pq.read_table(folder / "populations.parquet").to_pylist()
    assert {row["algorithm"] for row in rows} == {"Reversals"}
    assert len({row["shard"] for row in rows}) > 1
    assert {row["island"] for row in rows} == {0, 1}
    assert all("reversals" in dict(row["state"]) for row in rows)


@pytest.mark.slow
def test_the_released_example_runs_through_the_command(tmp_path):
    result = solve_json(
        *("uniform:300", "--algorithm", f"{EXAMPLE}:Reversals", "--param", "longest=50", "--param", "shard_cities=100"),
        *("--islands", 2, "--rounds", 1, "--workers", 1, "--seed", 1, "--run-dir", "run"),
        cwd=tmp_path,
    )
    assert_keys_kept("solve", result)
    assert_keys_kept("run.json", json.loads((tmp_path / "run/run.json").read_text()))
    assert_ran_on_shards_and_islands(tmp_path / "run")


def test_the_released_example_runs_from_python(tmp_path):
    instance = distsolve.load_instance("uniform:300")
    result = distsolve.solve(
        instance,
        algorithm=runpy.run_path(str(EXAMPLE))["Reversals"],
        params={"longest": 50, "shard_cities": 100},
        islands=2,
        rounds=1,
        workers=1,
        seed=1,
        run_dir=tmp_path / "run",
    )
    instance.check_tour(result.tour)
    assert instance.tour_length(result.tour) == result.length
    assert_keys_kept("solve", result.summary())
    assert_ran_on_shards_and_islands(tmp_path / "run")


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        (lambda a, b=1, *, c=None: 0, None),
        (lambda a=0, b=1, c=None, d=2, **others: 0, None),
        (lambda a, b=1: 0, "/arguments/c is gone"),
        (lambda a, b=1, *, c=None, d: 0, "/arguments/d has become required"),
        (lambda a, b, *, c=None: 0, "/arguments/b has become required"),
        (lambda a, d=0, b=1, *, c=None: 0, "/arguments/b/position was 1, and is 2"),
        (lambda a, *, b=1, c=None: 0, "/arguments/b/position is gone"),
        (lambda a, /, b=1, *, c=None: 0, "/arguments/a/by_name is gone"),
        (lambda a, b=2, *, c=None: 0, "/arguments/b/default was 1, and is 2"),
    ],
)
def test_the_check_fails_on_breaking_changes_only(changed, complaint):
    broken = broken_promises(describe_function(lambda a, b=1, *, c=None: 0), describe_function(changed))
    assert complaint in broken if complaint else broken == []


def test_the_check_fails_on_a_lost_flag_or_key():
    commands = describe_command(typer.main.get_command(app))
    del commands["cluster"]["head"]["--port"]
    assert broken_promises(RELEASED["commands"], commands) == ["/cluster/head/--port is gone"]
    with pytest.raises(AssertionError):
        assert_keys_kept("check", {"name": "a", "cities": 3, "length": 1})
