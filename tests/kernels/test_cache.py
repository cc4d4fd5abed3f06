import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import distsolve
from distsolve.kernels import jit

PACKAGE = Path(distsolve.__file__).parent
MEASURE = """
import numpy as np
from distsolve.kernels.compilation import compile_modules
from distsolve.kernels.jit import is_compiled
from distsolve.kernels.example_caller import caller
print(is_compiled(["distsolve.kernels.example_caller"]), end=" ")
compile_modules(["distsolve.kernels.example_caller"])
print(caller(1))
"""
CALLER = """
from distsolve.kernels.example_callee import callee
from distsolve.kernels.jit import kernel

@kernel
def caller(value: int) -> int:
    return callee(value)
"""
CALLEE = """
from distsolve.kernels.jit import internal

@internal
def callee(value: int) -> int:
    return value + {}
"""


def copy_with_example(folder):
    kernels = shutil.copytree(PACKAGE, folder / "distsolve", ignore=shutil.ignore_patterns("__pycache__")) / "kernels"
    (kernels / "example_caller.py").write_text(CALLER)
    (kernels / "example_callee.py").write_text(CALLEE.format(1))
    return kernels


def measure(folder, prefix=(), **environment):
    done = subprocess.run(
        [*prefix, sys.executable, "-c", MEASURE],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.slow
def test_a_changed_callee_in_another_file_is_noticed(tmp_path):
    kernels, cache = copy_with_example(tmp_path), {"DISTSOLVE_CACHE_DIR": str(tmp_path / "cache")}
    assert measure(tmp_path, **cache) == ["False", "2"]
    assert measure(tmp_path, **cache) == ["True", "2"]
    (kernels / "example_callee.py").write_text(CALLEE.format(100))
    assert measure(tmp_path, **cache) == ["False", "101"]


@pytest.mark.slow
def test_the_cache_outlives_file_times_but_not_another_processor(tmp_path):
    kernels, cache = copy_with_example(tmp_path), {"DISTSOLVE_CACHE_DIR": str(tmp_path / "cache")}
    assert measure(tmp_path, **cache) == ["False", "2"]
    for path in kernels.glob("*.py"):
        os.utime(path, (10**9, 10**9))
    report = measure(tmp_path, NUMBA_DEBUG_CACHE="1", **cache)
    assert "True" in report and "loaded" in report and "saved" not in report
    assert measure(tmp_path, NUMBA_CPU_FEATURES="", **cache) == ["False", "2"]


@pytest.mark.slow
def test_an_unwritable_cache_falls_back_to_a_temporary_folder(tmp_path):
    copy_with_example(tmp_path)
    (tmp_path / "file").touch()
    blocked = str(tmp_path / "file" / "cache")
    environment = {"DISTSOLVE_CACHE_DIR": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path)}
    assert measure(tmp_path, **environment) == ["False", "2"]
    assert measure(tmp_path, **environment) == ["True", "2"]


@pytest.mark.slow
def test_a_warm_cache_that_is_read_only_is_used(tmp_path):
    """Permissions do not bind root, who gives up the capability to pass them by."""
    copy_with_example(tmp_path)
    environment = {"DISTSOLVE_CACHE_DIR": str(tmp_path / "site"), "XDG_CACHE_HOME": str(tmp_path / "own")}
    assert measure(tmp_path, **environment) == ["False", "2"]
    subprocess.run(["chmod", "-R", "a-w", tmp_path / "site"], check=True)
    as_user = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0)
    report = measure(tmp_path, as_user, NUMBA_DEBUG_CACHE="1", **environment)
    assert "True" in report and "loaded" in report and "saved" not in report
    (tmp_path / "distsolve" / "kernels" / "example_callee.py").write_text(CALLEE.format(100))
    assert measure(tmp_path, as_user, **environment) == ["False", "101"]
    assert measure(tmp_path, as_user, **environment) == ["True", "101"]


@pytest.mark.slow
def test_runs_use_only_the_signatures_that_are_compiled_ahead():
    """Any other would be compiled inside the time limit, and again in each actor."""
    from distsolve.machines.warmup import every_recipe, kernel_modules

    script = """
import numpy as np, distsolve
from numba.core import event
from distsolve.machines.warmup import every_recipe
recorder = event.RecordingListener()
event.register("numba:compile", recorder)
matrix = np.random.default_rng(0).integers(1, 99, (12, 12))
for recipe in every_recipe():
    small = {key: 3 for key in ("iterations", "generations") if hasattr(recipe.parameters, key)}
    options = dict(algorithm=recipe.algorithm, preset=recipe.preset, rounds=1, workers=1, islands=2)
    distsolve.solve("uniform:40", params=small, **options)
    if recipe.preset == "tuned":
        distsolve.solve("uniform:90", params=small | {"shard_cities": 50}, **options)
        distsolve.solve(matrix, params=small, **options)
print(sorted({each.data["dispatcher"].__name__ for _, each in recorder.buffer}))
"""
    assert jit.is_compiled(kernel_modules(every_recipe()))
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


def test_loading_the_kernels_leaves_numbas_array_functions_unloaded():
    """One such function in any kernel makes every process import scipy.linalg before it can search."""
    script = """
import sys
from distsolve.kernels.jit import load_modules
from distsolve.machines.warmup import every_recipe, kernel_modules
load_modules(kernel_modules(every_recipe(), bound=True))
print(sorted({"numba.np.arraymath", "scipy.linalg"} & sys.modules.keys()))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
