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
