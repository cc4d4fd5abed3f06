import functools
import gc
import os
import signal
import time

import psutil
import pytest

from distsolve.formats.tsplib_writer import format_tsplib
from distsolve.instances.generators import generate
from tests.support import ROOT, go_without, run_cli
from tests.work_clock import WorkClock

TSPLIB = ROOT.parent / "shared" / "tsplib"
HOSTILE_NAME = "<script>document.title='run'</script> $x^$ \x1b[2J"
FIXTURES_WITH_RAY = {"callers_ray", "network", "recorded"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a costly fixture go to one process. The slow come first, so that the processes end together."""
    for item in items:
        for fixture in FIXTURES_WITH_RAY.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
            item.add_marker(pytest.mark.xdist_group(item.path.stem if fixture == "network" else fixture))
        if "network" in item.fixturenames:
            item.add_marker(pytest.mark.on_hosts)
    items.sort(key=lambda item: not item.get_closest_marker("slow"))


@pytest.fixture(scope="session")
def tsplib():
    """The folder of public instances, which is not part of the repository."""
    if not TSPLIB.is_dir():
        go_without("the TSPLIB files are not in ../shared/tsplib")
    return TSPLIB


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_is_heard():
    """A script's background job ignores SIGINT, and so would every process that the tests start."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def _compiled_kernels():
    from distsolve.instances.shortest_paths import PATH_KERNELS
    from distsolve.machines.warmup import every_recipe, kernel_modules, warm_up

    warm_up(kernel_modules(every_recipe(), bound=True) + PATH_KERNELS)


@pytest.fixture(scope="session", autouse=True)
def _cheap_own_memory(_compiled_kernels):
    """A run reads its memory several times. In so large a process as pytest's, that is a third of a small run."""
    read = psutil.Process.memory_full_info
    in_second = functools.lru_cache(1)(lambda _: read(psutil.Process()))
    gc.freeze()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            psutil.Process,
            "memory_full_info",
            lambda self: in_second(int(time.time())) if self.pid == os.getpid() else read(self),
        )
        yield


@pytest.fixture(scope="module")
def callers_ray():
    """A Ray that the caller started, with the settings that keep it on this machine.

    Any run in the same module would join it, so only a module in which every test wants it may use it.
    """
    from distsolve.machines.cluster.private_ray import private_ray

    with private_ray(cpus=3):
        import ray

        yield
        ray.shutdown()


@pytest.fixture
def work_clock(monkeypatch):
    """Time in this process passes with the work that is done."""
    monkeypatch.setattr(time, "monotonic", clock := WorkClock())
    return clock


@pytest.fixture
def write(tmp_path):
    """Save text or bytes, exactly as given, and return the path."""

    def save(content, name="sample.tsp"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def hostile_name():
    return HOSTILE_NAME


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    """The folder of a run with fixed work, on two actors, with islands on several shards."""
    folder = tmp_path_factory.mktemp("recorded")
    text = format_tsplib(generate("uniform:4000")).partition("\n")[2]
    (folder / "a.tsp").write_text(f"NAME: {HOSTILE_NAME}\n{text}")
    options = ("--algorithm", "ilk,eax", "--param", "shard_cities=1000", "--rounds", 2, "--memory-limit", "2GiB")
    # `scale` waits for the actors, where `solve` would have threads do so short a run.
    done = run_cli("scale", "a.tsp", *options, "--workers", 2, "--repeats", 1, "--output", "out", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "out" / "runs" / "point0-repeat0"
