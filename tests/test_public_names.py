import re
import subprocess
import sys

import pytest

import distsolve
from tests.support import ROOT, random_problem


@pytest.mark.parametrize("name", distsolve.__all__)
def test_every_public_name_resolves(name):
    assert getattr(getattr(distsolve, name), "__name__", "__version__") == name


def test_the_types_that_users_are_handed_are_public():
    instance = distsolve.load_instance("uniform:5")
    assert isinstance(instance.metric, distsolve.Metric)
    assert isinstance(instance.route, distsolve.Route)
    assert isinstance(random_problem(0, 5), distsolve.Problem)


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, distsolve; assert not {'numba', 'numpy', 'ray'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_reference_shows_every_public_name():
    shown = re.findall(r"^::: distsolve\.(\S+)", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    assert sorted([*shown, "__version__"]) == sorted(distsolve.__all__)


def test_the_citation_has_this_version():
    assert f"\nversion: {distsolve.__version__}\n" in (ROOT / "CITATION.cff").read_text()
