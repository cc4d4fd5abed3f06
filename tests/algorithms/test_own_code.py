"""A user's algorithm in several files, loaded here and then in a process that cannot see them."""

import shutil
import subprocess
import sys

import pytest

from distsolve import InputError
from distsolve.algorithms import own_code
from distsolve.algorithms.registry import find_algorithms
from tests.support import run_cli

CLASS = "\nfrom distsolve.algorithms.ilk import IteratedLinKernighan as Base\nclass GA(Base):\n def answer():\n  "
LOAD = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read())[0].answer())"
PASS_ON = """import pickle, sys; from distsolve.algorithms.own_code import import_trial
sys.stdout.buffer.write(import_trial(pickle.loads(sys.stdin.buffer.read())))"""
READER = "from pathlib import Path\ndef read(): return (Path(__file__).parent / 'data' / 'n.txt').read_text()"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path / "code" / "on_path")])
    monkeypatch.setenv("DISTSOLVE_CACHE_DIR", str(tmp_path / "cache"))
    known = set(sys.modules)

    def write(texts):
        for name, text in texts.items():
            (tmp_path / "code" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "code" / name).write_text(text)
        monkeypatch.chdir(tmp_path / "code")

    yield write
    for name in set(sys.modules) - known:
        if str(tmp_path) in repr(sys.modules[name]):
            del sys.modules[name]


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("ga.py:GA", {"ga.py": f"import ops{CLASS}return ops.N", "ops.py": "from deep import N", "deep.py": "N = 7"}),
        ("ga.py:GA", {"ga.py": f"{CLASS}from parts.ops import N; return N", "parts/ops.py": "N = 7"}),
        ("ga.py:GA", {"ga.py": f"import ops{CLASS}return ops.N", "on_path/ops.py": "N = 7"}),
        (
            "pack/ga.py:GA",
            {"pack/__init__.py": "", "pack/ga.py": f"from . import ops{CLASS}return ops.N", "pack/ops.py": "N = 7"},
        ),
        ("ga.py:GA", {"ga.py": f"import ops{CLASS}return ops.read()", "ops.py": READER, "data/n.txt": "7"}),
        ("pack.ga:GA", {"on_path/pack/__init__.py": "N = 7", "on_path/pack/ga.py": f"import pack{CLASS}return pack.N"}),
    ],
)
@pytest.mark.slow
def test_an_algorithm_travels_with_what_it_imports(name, texts, files, tmp_path):
    files(texts)
    message = own_code.import_trial(find_algorithms(name))
    shutil.rmtree(tmp_path / "code")
    # A study's trial gets the algorithm, and sends it on to the nodes.
    message = subprocess.run([sys.executable, "-c", PASS_ON], input=message, capture_output=True, cwd=tmp_path).stdout
    done = subprocess.run([sys.executable, "-c", LOAD], input=message, capture_output=True, cwd=tmp_path)
    assert done.stdout == b"7\n", done.stderr


def test_too_much_to_send_is_refused_by_name(files):
    files({"ga.py": f"{CLASS}return 'weights.bin'", "weights.bin": "0" * 16 * 2**20})
    with pytest.raises(InputError, match=r"weights\.bin: with this file, the algorithm in ga\.py is above"):
        own_code.import_trial(find_algorithms("ga.py:GA"))


FAULTY = """from distsolve import Algorithm


def divide(count):
    return 1 // count


class Faulty(Algorithm):
    def step(self, progress):
        divide(0)

    def elites(self, count):
        return [self.task.tour]
"""


@pytest.mark.slow
@pytest.mark.parametrize(("added", "code", "caller"), [("", 1, "line 10, in step"), ("divide(0)", 2, "line 14")])
def test_an_error_in_own_code_shows_its_place_and_traceback(added, code, caller, tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY + added)
    done = run_cli("solve", "uniform:50", "--algorithm", "faulty.py:Faulty", "--rounds", 1, cwd=tmp_path)
    assert done.returncode == code and "by zero (faulty.py, line 5)\nTraceback" in done.stderr
    assert caller in done.stderr and "return 1 // count" in done.stderr and "stepping.py" not in done.stderr
