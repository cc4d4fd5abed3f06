import pytest

import distsolve


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    """The current folder of a user who has no cluster and no jobs. No job outlives the test."""
    (folder := tmp_path / "desk").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    yield folder
    if (tmp_path / "state").exists():
        for job in reversed(distsolve.jobs()):
            if job.is_active:
                distsolve.stop(job)
