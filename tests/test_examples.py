"""The examples run as a user would run them. The tests of the caller's Ray run reversals.py."""

import os
import re
import subprocess
import sys
import tempfile

import pytest

from distsolve.studies.experiments.bench_plan import make_plan
from tests.support import ROOT

EXAMPLES = ROOT / "examples"

# Runs a script, and inspects its Ray once the actors are at work. It must not import Ray before the script does.
WATCHED = f"""
import runpy, sys
sys.path.insert(0, {str(ROOT)!r})
import psutil, distsolve
from distsolve.host.child import is_alive
from tests.support import assert_loopback_only

def watched(*arguments, solve=distsolve.solve, **options):
    inspected = []

    def inspect(progress):
        if progress.actors == 2 and not inspected:
            inspected.extend(filter(is_alive, psutil.Process().children(recursive=True)))
            assert_loopback_only([psutil.Process(), *inspected])

    result = solve(*arguments, on_progress=inspect, **options)
    assert inspected
    return result

distsolve.solve = watched
assert "ray" not in sys.modules
runpy.run_path(sys.argv[1], run_name="__main__")
"""


def printed_lines(*arguments, cwd, **options):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.mark.slow
def test_data_frame(tmp_path):
    _, first, *others, length = printed_lines(EXAMPLES / "data_frame.py", cwd=tmp_path)
    assert (first.split()[0], len(others)) == ("Auckland", 5)
    assert 10_000 < int(length.removesuffix(" km")) < 15_000


@pytest.mark.slow
def test_progress(tmp_path):
    *shown, final = (int(line.split()[-1]) for line in printed_lines(EXAMPLES / "progress.py", cwd=tmp_path))
    assert shown == sorted(set(shown), reverse=True)
    assert final <= shown[-1]


@pytest.mark.slow
def test_own_ray_stays_on_this_machine(tmp_path):
    # tmp_path is too long for Ray's sockets.
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder:
        environment = {**os.environ, "RAY_TMPDIR": folder}
        lines = printed_lines("-c", WATCHED, EXAMPLES / "own_ray.py", cwd=tmp_path, env=environment)
    assert any(re.fullmatch(r"length \d+ on 2 workers", line) for line in lines)
    assert "Ray is still running: True" in lines


@pytest.mark.slow
def test_scaling_study(tmp_path):
    lines = printed_lines(EXAMPLES / "scaling_study.py", cwd=tmp_path)
    assert [line.split()[0] for line in lines] == ["1000", "2000", "4000"]
    assert (tmp_path / "scaling-study" / "measurements.csv").is_file()


@pytest.mark.slow
def test_tuning(tmp_path):
    (line,) = printed_lines(EXAMPLES / "tuning.py", cwd=tmp_path)
    assert re.fullmatch(r"\{'temperature': 0\.\d+, 'candidates': \d+\}", line)


def test_the_plan_of_peers_is_valid():
    _, lkh, linkern = make_plan([str(EXAMPLES / "peers.toml")], [], {}).algorithms
    assert (lkh.command[1], linkern.command[0]) == (str(EXAMPLES / "run_lkh.py"), "linkern")
