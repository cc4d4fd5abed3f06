"""What happens on Windows, and on a Ray that is not built as expected."""

import ctypes
import os
import subprocess
import sys

import pytest

import distsolve
from distsolve.host.memory import release_free_memory
from distsolve.machines.cluster.connections import survey_cluster
from distsolve.machines.deployment import deploy
from distsolve.problem.encoding import encode
from distsolve.search.settings import make_settings

OTHER_RAY = """
import importlib.abc, importlib.machinery, sys

class Finder(importlib.abc.MetaPathFinder):
    def find_spec(self, name, path, target=None):
        if name != "ray._private.node":
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        load = spec.loader.exec_module

        def load_and_change(module):
            load(module)
            del module.Node.start_api_server
            module.Node.__init__ = lambda *_, **__: open("started", "w")

        spec.loader.exec_module = load_and_change
        return spec

sys.meta_path.insert(0, Finder())
"""


def test_windows_uses_threads_and_refuses_a_cluster_in_a_sentence(monkeypatch):
    encoding, settings = encode(distsolve.load_instance("uniform:5000")), make_settings(workers=2)
    assert deploy(encoding, settings, 60).capacity.footprint.on_ray
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(ctypes, "CDLL", lambda _: pytest.fail("Windows has no C library of that name"))
    release_free_memory()
    assert not deploy(encoding, settings, 60).capacity.footprint.on_ray
    with pytest.raises(distsolve.InputError, match="do not run on Windows"):
        survey_cluster("auto")


@pytest.mark.slow
def test_a_ray_whose_api_server_cannot_be_left_out_is_not_started(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(OTHER_RAY)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-m", "distsolve", "solve", "uniform:5000", "--workers", "4", "--time-limit", "7"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    assert done.returncode == 0 and not (tmp_path / "started").exists()
    assert "cannot be kept from contacting outside addresses" in done.stderr
