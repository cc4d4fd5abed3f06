"""The tutorials run as they are written, on smaller instances. tests/cluster/test_ssh.py runs the one on a cluster."""

import os
import subprocess

import pytest

from tests import tutorials
from tests.support import LONGEST_SECONDS, ROOT


def follow(page, smaller, folder):
    options = {"cwd": folder, "env": os.environ | {"PATH": tutorials.PATH}, "capture_output": True, "text": True}
    done = subprocess.run(["bash", "-c", tutorials.script(page, smaller)], timeout=LONGEST_SECONDS, **options)
    tutorials.assert_as_shown(page, done)


@pytest.mark.slow
def test_a_first_tour(tmp_path):
    (tmp_path / "instances").symlink_to(ROOT / "instances")
    follow("first-tour.md", {"clustered:20000": "clustered:1000", "--time-limit 5": "--gap 2"}, tmp_path)
    assert all((tmp_path / path).stat().st_size for path in ("first/report.html", "figures/tour.png", "route.csv"))


@pytest.mark.slow
def test_a_scaling_study(tmp_path):
    follow("scaling-study.md", {"uniform:30000": "uniform:2000", "--repeats 3": "--repeats 1"}, tmp_path)
    assert all((tmp_path / path).stat().st_size for path in ("study/scaling.tex", "profile/workers.svg"))
