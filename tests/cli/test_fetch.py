import gzip
import os
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from distsolve.kernels.cache import cache_root
from distsolve.runs.fetch import MIRROR_VARIABLE, addresses, find_listing
from tests.support import run_cli


@pytest.fixture
def mirror(tmp_path):
    """The server has `folder`, `address`, and the paths that were `asked` for."""

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            server.asked.append(self.path)

    (folder := tmp_path / "mirror").mkdir()
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        server.folder, server.address, server.asked = folder, f"http://127.0.0.1:{server.server_port}", []
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def run(tmp_path, mirror):
    """With an empty cache of instances, and the local mirror in place of every publisher."""
    (tmp_path / "cache").mkdir()
    for kernels in cache_root().glob("kernels*"):
        (tmp_path / "cache" / kernels.name).symlink_to(kernels)
    own = {"DISTSOLVE_CACHE_DIR": str(tmp_path / "cache"), "DISTSOLVE_MIRROR": mirror.address, "no_proxy": "*"}
    return partial(run_cli, cwd=tmp_path, env=os.environ | own | {"DISTSOLVE_DATA_DIR": ""})


@pytest.mark.slow
def test_fetch_once_then_solve_by_name(tsplib, tmp_path, mirror, run):
    (mirror.folder / "berlin52.tsp.gz").write_bytes(gzip.compress((tsplib / "berlin52.tsp").read_bytes()))
    kept = tmp_path / "cache" / "instances" / "berlin52.tsp"
    assert [run("fetch", "berlin52").stdout for _ in range(2)] == [f"{kept}\n"] * 2
    assert mirror.asked == ["/berlin52.tsp.gz"]
    assert "7542" in run("solve", "berlin52", "--target", 7542, "--time-limit", 30).stdout
    kept.write_text(kept.read_text()[:300])
    assert "fetched again" in run("fetch", "berlin52").stderr
    assert kept.read_bytes() == (tsplib / "berlin52.tsp").read_bytes()


def test_a_mirror_with_tsplibs_folders(tsplib, mirror, run):
    (mirror.folder / "atsp").mkdir()
    (mirror.folder / "atsp" / "br17.atsp").write_bytes((tsplib / "br17.atsp").read_bytes())
    assert run("fetch", "BR17", "--mirror", mirror.address + "/").stdout.endswith("br17.atsp\n")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("565.0 575.0", "565.0 576.0"), "its content is not that of berlin52"),
        (lambda text: text[:400], "cut off"),
        (lambda _: "<html>Please log in</html>", "not read. It begins '<html>Please log in"),
    ],
)
def test_wrong_content_is_never_kept(tsplib, tmp_path, mirror, run, change, message):
    (mirror.folder / "berlin52.tsp").write_text(change((tsplib / "berlin52.tsp").read_text()))
    done = run("fetch", "berlin52")
    assert done.returncode == 1 and message in done.stderr
    assert not list((tmp_path / "cache").glob("instances/*"))


@pytest.mark.slow
def test_offline_it_says_where_to_put_the_file(tmp_path, run):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        fetched = run("fetch", "pla85900", "--mirror", f"http://127.0.0.1:{deaf.getsockname()[1]}")
    solved = run("solve", "pla85900")
    assert (fetched.returncode, solved.returncode) == (1, 2)
    for done in (fetched, solved):
        assert f"put pla85900.tsp (or its .gz) in {tmp_path / 'cache' / 'instances'}" in done.stderr


def test_a_data_folder(tsplib, run):
    assert "gap 0.000%" in run("check", "pcb442", tsplib / "pcb442.opt.tour", "--data-dir", tsplib).stdout


def test_an_unknown_name_asks_nothing_of_the_mirror(mirror, run):
    done = run("fetch", "berlin52", "pla8590")
    assert (done.returncode, mirror.asked) == (2, []) and "pla85900" in done.stderr


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("mona-lisa100K", "/tsp/data/ml/mona-lisa100K.tsp"),
        ("earring200K", "/tsp/data/art/earring200K.tsp"),
        ("ch71009", "/tsp/world/ch71009.tsp"),
        ("xrb14233", "/tsp/vlsi/xrb14233.tsp"),
        ("pla85900", "/TSPLIB95/tsp/pla85900.tsp.gz"),
        ("ft53", "/TSPLIB95/atsp/ft53.atsp.gz"),
    ],
)
def test_the_publishers_addresses(name, path, monkeypatch):
    monkeypatch.delenv(MIRROR_VARIABLE, raising=False)
    (address,) = addresses(find_listing(name), None)
    assert address.endswith(path)
