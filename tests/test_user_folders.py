"""The cache and the state stay where the releases put them."""

import pwd
from pathlib import Path

import pytest

from distsolve.machines.cluster.own_nodes import state_folder
from distsolve.user_cache import user_cache_folders


@pytest.fixture(autouse=True)
def _plain_environment(tmp_path, monkeypatch):
    for name in ("DISTSOLVE_CACHE_DIR", "XDG_CACHE_HOME", "XDG_STATE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)


def test_the_usual_folders_are_in_the_home_folder(tmp_path):
    assert user_cache_folders() == [tmp_path / "home/.cache/distsolve"]
    assert state_folder() == tmp_path / "home/.local/state/distsolve"


def test_a_relative_xdg_folder_is_used(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "cache")
    monkeypatch.setenv("XDG_STATE_HOME", "state")
    assert user_cache_folders() == [Path("cache/distsolve")]
    assert state_folder() == tmp_path / "state/distsolve"


def test_a_user_with_no_home_can_choose_a_cache(tmp_path, monkeypatch):
    def unknown_user(uid):
        raise KeyError(uid)

    monkeypatch.delenv("HOME")
    monkeypatch.setattr(pwd, "getpwuid", unknown_user)
    monkeypatch.setenv("DISTSOLVE_CACHE_DIR", str(tmp_path / "chosen"))
    assert user_cache_folders()[0] == tmp_path / "chosen"
    assert not user_cache_folders()[1].absolute().is_relative_to(tmp_path)
