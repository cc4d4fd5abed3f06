"""Compiling on several cores, and the ways back to numba's usual interface."""

import contextlib
import logging
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
from numba.extending import is_jitted

import distsolve
from distsolve.host.child import is_alive
from distsolve.kernels import compilation
from distsolve.kernels.jit import functions_of
from distsolve.locks import PathLock
from distsolve.machines import warmup
from distsolve.machines.warmup import FIRST_TOUR_KERNELS, every_recipe, kernel_modules

MODULES = ["distsolve.kernels.tour"]
SCRIPT = f"""
import sys
import numpy as np
from numba.core import event, runtime
from distsolve.kernels import compilation, jit, tour
event.register("numba:compile", recorder := event.RecordingListener())
{{}}
compilation.compile_modules({MODULES}, 2)
jit.load_modules({MODULES})
print(len(recorder.buffer) > 0, np.sort(tour.links_of(np.array([0, 2, 1, 3], np.int32))).ravel().tolist())
"""
FAILING = shutil.which("false")
LINKS = "[2, 3, 2, 3, 0, 1, 0, 1]"


def run(cache, sabotage=""):
    """Whether the script's own process compiled anything, and what the kernel gave."""
    environment = {"DISTSOLVE_CACHE_DIR": str(cache), "PATH": ""}
    done = subprocess.run([sys.executable, "-c", SCRIPT.format(sabotage)], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert (b"several cores failed" in done.stderr) == (FAILING in sabotage)
    return done.stdout.decode().strip()


@pytest.mark.slow
def test_the_compiler_works_with_this_numba_and_its_kernels_load_without_the_internal_api(tmp_path):
    sharing = ["distsolve.kernels.edge_counts", "distsolve.kernels.compact_tours"]
    assert set.intersection(*(set(functions_of(module)) for module in sharing))
    assert run(tmp_path, f"compilation.compile_modules({sharing + MODULES}, 2)") == f"False {LINKS}"
    without_api = "assert jit._load_directly(tour.write_links); tour.write_links._reset_overloads(); del runtime.rtsys"
    assert run(tmp_path, without_api + "\nassert not jit._load_directly(tour.write_links)") == f"False {LINKS}"


@pytest.mark.slow
def test_the_compiler_can_call_a_kernel_that_is_already_cached(tmp_path):
    run(tmp_path, "")
    as_compiler = "from distsolve.kernels import compiler; compiler.spare_internal_functions()"
    assert run(tmp_path, f"{as_compiler}\nwith jit.pinning() as load: load(tour.write_links)").endswith(str(LINKS))


@pytest.mark.slow
@pytest.mark.parametrize("python", [FAILING, "/no/such/python"], ids=["fails", "is missing"])
def test_where_the_compiler_fails_numba_compiles_as_usual(tmp_path, python):
    assert run(tmp_path, f"sys.executable = {python!r}") == f"True {LINKS}"


def test_closing_ends_the_compiler_with_its_children_and_frees_the_lock(tmp_path, monkeypatch):
    (forking := tmp_path / "python").write_text("#!/bin/sh\nsleep 100 &\nwait\n")
    forking.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(forking))
    monkeypatch.setattr(compilation, "is_compiled", lambda _: False)
    monkeypatch.setattr(compilation, "cache_root", lambda: tmp_path)
    before = set(psutil.Process().children(recursive=True))
    with contextlib.closing(compilation.Compilation(MODULES, 2)) as going:
        for _ in going.waiting_for(MODULES):
            if len(started := set(psutil.Process().children(recursive=True)) - before) == 2:
                break
    psutil.wait_procs(started, timeout=0.2)
    assert not any(map(is_alive, started))
    lock = PathLock(tmp_path / "compile.lock")
    assert lock.acquire()
    lock.release()


def test_callees_come_before_their_callers():
    for module in kernel_modules(every_recipe(), bound=True):
        functions = functions_of(module)
        for place, function in enumerate(functions):
            used = [function.py_func.__globals__.get(name) for name in function.py_func.__code__.co_names]
            assert all(each in functions[:place] for each in used if is_jitted(each))


def test_a_cold_run_has_its_first_tour_before_the_other_kernels_and_ctrl_c_keeps_it(monkeypatch, caplog):
    def waiting_for(self, modules):
        assert "The first tour" in caplog.text
        signal.raise_signal(signal.SIGINT)
        yield
        pytest.fail("it waited on")

    for module in (compilation, warmup):
        monkeypatch.setattr(module, "is_compiled", lambda modules: set(modules) <= set(FIRST_TOUR_KERNELS))
    monkeypatch.setattr(compilation.Compilation, "waiting_for", waiting_for)
    monkeypatch.setattr("distsolve.runtime.run.RunBound", lambda *_: pytest.fail("it would compile the bound"))
    with caplog.at_level(logging.INFO, "distsolve"):
        result = distsolve.solve("uniform:500", time_limit=60, workers=1, bound=True)
        assert (result.stop_reason, sorted(result.tour)) == ("interrupted", list(range(500)))
        assert distsolve.solve("uniform:9").stop_reason == "finished"
