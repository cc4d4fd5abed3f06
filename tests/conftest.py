import os
from pathlib import Path

import pytest

TSPLIB = Path(__file__).resolve().parents[2] / "shared" / "tsplib"


@pytest.fixture(scope="session")
def tsplib():
    """The folder of public instances, which is not part of the repository."""
    if not TSPLIB.is_dir():
        reason = "the TSPLIB files are not in ../shared/tsplib"
        if os.environ.get("DISTSOLVE_REQUIRE_TSPLIB"):
            pytest.fail(reason)
        pytest.skip(reason)
    return TSPLIB


@pytest.fixture(scope="session", autouse=True)
def _compiled_kernels():
    from distsolve.runtime.warmup import every_recipe, kernel_modules, warm_up

    warm_up(kernel_modules(every_recipe()))


@pytest.fixture(scope="module")
def callers_ray():
    """A Ray that the caller started, with the settings that keep it on this machine."""
    from distsolve.runtime.private_ray import private_ray

    with private_ray(cpus=3):
        yield
