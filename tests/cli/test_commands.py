import json
import os
import pty
import subprocess
import sys

import pytest
import typer.main
from typer.testing import CliRunner

import distsolve
from distsolve.cli.app import app
from distsolve.cli.progress import progress_display
from tests.support import COMMAND, run_cli, solve_json

KEYS = {"length", "cities", "gap_percent", "seconds", "peak_memory_bytes", "stop_reason", "run_dir"}


def test_version(tmp_path):
    assert run_cli("--version", cwd=tmp_path).stdout == f"distsolve {distsolve.__version__}\n"


def command_lines(command, words=()):
    yield words
    for name, each in getattr(command, "commands", {}).items():
        yield from command_lines(each, (*words, name))


@pytest.mark.parametrize("words", list(command_lines(typer.main.get_command(app))), ids=" ".join)
def test_help_shows_no_value_after_a_flag(words):
    shown = CliRunner().invoke(app, [*words, "--help"])
    assert shown.exit_code == 0
    assert "Show this message" in shown.output
    assert "bool" not in shown.output.lower()


@pytest.mark.slow
def test_generate_solve_and_check(tmp_path):
    assert run_cli("generate", "clustered:200", "--seed", 3, "--output", "a.tsp", cwd=tmp_path).returncode == 0
    assert run_cli("generate", "clustered:200:3", cwd=tmp_path).stdout == (tmp_path / "a.tsp").read_text()
    result = solve_json("a.tsp", "--output", "a.tour", cwd=tmp_path)
    assert result.keys() >= KEYS
    assert (result["cities"], result["gap_percent"]) == (200, None)
    assert result["stop_reason"] in ("finished", "time_limit")
    for tour in ("a.tour", f"{result['run_dir']}/best.tour"):
        assert json.loads(run_cli("check", "a.tsp", tour, "--json", cwd=tmp_path).stdout)["length"] == result["length"]


@pytest.mark.parametrize("name", ["berlin52.tsp", "gr96.tsp", "att48.tsp", "gr120.tsp", "dsj1000.tsp", "ftv33.atsp"])
@pytest.mark.slow
def test_an_independent_checker_agrees(tsplib, tmp_path, name):
    result = solve_json(tsplib / name, "--rounds", 1, "--output", "a.tour", cwd=tmp_path)
    checker = [sys.executable, tsplib.parent / "tools" / "tourcheck.py", tsplib / name, tmp_path / "a.tour"]
    assert (
        int(subprocess.run(checker, capture_output=True, text=True, check=True).stdout.split()[0]) == result["length"]
    )


def test_check_reports_the_gap(tsplib, tmp_path):
    done = run_cli("check", tsplib / "pcb442.tsp", tsplib / "pcb442.opt.tour", cwd=tmp_path)
    assert done.stdout == "pcb442: a valid tour of 442 cities, length 50778, gap 0.000%\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.tsp"], "missing.tsp"),
        (["solve", "bad.tsp"], "bad.tsp, line 5"),
        (["solve", "uniform:9", "--output", "nowhere/a.tour", "--time-limit", 999], "there is no folder nowhere"),
        (["solve", "uniform:9", "--run-dir", "bad.tsp/run"], "cannot write the run folder"),
        (["solve", "uniform:9", "--param", "depth"], "KEY=VALUE"),
        (["solve", "uniform:9", "--algorithm", "nothing.py:Class"], "cannot load the algorithm"),
        (["solve", "uniform:9", "--time-limit", "soon"], "--time-limit"),
        (["check", "uniform:3", "bad.tour"], "bad.tour, line 1"),
        (["generate", "spiral:5"], "spiral"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(tmp_path, arguments, message):
    (tmp_path / "bad.tsp").write_text("DIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 x 1\n")
    (tmp_path / "bad.tour").write_text("1 2 2\n")
    done = run_cli(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.slow
def test_a_full_disk_at_the_output_says_where_the_tour_is(tmp_path):
    done = run_cli("solve", "uniform:20", "--output", "/dev/full", "--run-dir", "run", cwd=tmp_path)
    assert done.returncode == 1
    assert f"No space left on device. The tour is in {tmp_path / 'run' / 'best.tour'}" in done.stderr


@pytest.mark.slow
def test_progress_is_plain_in_a_pipe(tmp_path):
    done = run_cli("solve", "uniform:300", "--workers", 1, cwd=tmp_path)
    assert all(word in done.stderr for word in ("length", "s left", "1 worker in-process", "MiB"))
    assert "\x1b" not in done.stderr + done.stdout


@pytest.mark.slow
def test_progress_is_live_on_a_terminal(tmp_path):
    terminal, child_end = pty.openpty()
    command = [*COMMAND, "solve", "uniform:300", "--json"]
    environment = {**os.environ, "TERM": "xterm", "TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=child_end, env=environment) as process:
        os.close(child_end)
        shown = b""
        try:
            while chunk := os.read(terminal, 4096):
                shown += chunk
        except OSError:
            pass
        assert json.load(process.stdout)["cities"] == 300
    os.close(terminal)
    assert shown.count(b"s left") > 1
    assert b"\x1b[2K" in shown


def test_the_live_display_shows_the_bound_on_a_line_apart_from_the_bar(monkeypatch, capsys):
    for name, value in {"TERM": "xterm", "TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1", "COLUMNS": "120"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    with progress_display() as show:
        show(distsolve.Progress(1, 1, 101, None, 0, 2, 0, 2**20, lower_bound=100, certified_gap_percent=1))
    lines = [line for line in capsys.readouterr().err.splitlines() if "lower bound" in line]
    assert lines and all("lower bound 100, certified gap 1.000%" in line and "━" not in line for line in lines)
