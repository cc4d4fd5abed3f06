"""The life of the nodes that `cluster head` and `cluster join` start."""

import json
import os
import time

import psutil
import pytest

from tests.support import COMMAND, dozing_in

LISTENING = (
    "import json, psutil; print(json.dumps([c.laddr for c in psutil.net_connections() if c.status == 'LISTEN']))"
)

# The first of Ray's workers never gets through its imports.
ONE_SLOW_WORKER = """
import contextlib, os, sys, time
if any(word.endswith("default_worker.py") for word in sys.orig_argv):
    with contextlib.suppress(FileExistsError):
        os.mkdir(os.path.expanduser("~/slow"))
        time.sleep(1000)
"""


def listeners(host):
    return json.loads(host.run(COMMAND[0], "-c", LISTENING, check=True).stdout)


def node_addresses(host, *options):
    done = host.run(*COMMAND, "cluster", "status", "--json", *options, check=True)
    return [node["address"] for node in json.loads(done.stdout)["nodes"]]


def assert_soon_empty(host):
    for _ in range(100):
        if not host.daemons() and not list(host.folder.glob("ds*")):
            break
        time.sleep(0.1)
    assert not host.daemons() and not list(host.folder.glob("ds*")) and not list(host.folder.rglob("ds*.json"))


@pytest.mark.any_ray
def test_a_join_that_is_killed_outright_takes_its_node_along(cluster):
    host = cluster.host_with_token()
    with host.start(*COMMAND, "cluster", "join", cluster.address, "--cpus", 1, "--block") as entry:
        assert "is a node" in entry.stdout.readline()
        (join,) = psutil.Process(entry.pid).children()
        assert "raylet" in [each.name() for each in join.children(recursive=True)]
        join.kill()
    assert_soon_empty(host)


@pytest.mark.parametrize("head_options", [pytest.param(("--host", "127.0.0.1"), marks=pytest.mark.any_ray), ()])
def test_a_node_joins_a_head_on_its_own_machine_over_loopback(network, head_options):
    host = network.add_host()
    host.run(*COMMAND, "cluster", "head", "--cpus", 1, *head_options, check=True)
    host.run(*COMMAND, "cluster", "join", "localhost:6379", "--cpus", 1, check=True)
    assert node_addresses(host) == [head_options[1] if head_options else host.address] * 2
    if head_options:
        assert {address.removeprefix("::ffff:") for address, _ in listeners(host)} == {"127.0.0.1"}
        options = ("--address", "127.0.0.1:6379", "--rounds", 1, "--param", "shard_cities=500", "--json")
        assert json.loads(host.run(*COMMAND, "solve", "uniform:2000", *options, check=True).stdout)["workers"] == 2
    host.run(*COMMAND, "cluster", "stop", check=True)
    assert_soon_empty(host)


@pytest.mark.any_ray
def test_a_head_that_is_named_as_on_debian_keeps_to_its_ports(network):
    host = network.add_host()
    host.replace_file("/etc/hosts", "127.0.0.1 localhost\n127.0.1.1 lab\n")
    head = [*COMMAND, "cluster", "head", "--host", "lab", "--cpus", 2, "--port", 20000, "--ports"]
    assert "needs a range of 22 ports, not 10" in host.run(*head, "20000-20009").stderr
    assert f"{host.address}:20000" in host.run(*head, "20000-20021", check=True).stdout
    options = ("--address", "lab:20000", "--time-limit", 300, dozing_in(host.folder))
    with host.start(*COMMAND, "solve", "uniform:3000", *options) as entry:
        assert any("2 workers on Ray" in line for line in entry.stderr)
        ports = {port for address, port in listeners(host) if "127.0.0.1" not in address}
        psutil.Process(entry.pid).children()[0].terminate()
        entry.communicate()
    assert len(ports) > 5 and ports <= set(range(20000, 20022))
    host.run(*COMMAND, "cluster", "stop", check=True)
    assert_soon_empty(host)


@pytest.mark.any_ray
def test_a_head_serves_with_a_slow_worker_and_says_that_it_may_run_out_of_threads(network):
    host = network.add_host()
    (host.folder / "sitecustomize.py").write_text(ONE_SLOW_WORKER)
    site = {"PYTHONPATH": f"{host.home}:{os.environ.get('PYTHONPATH', '')}"}
    limited = ("bash", "-c", 'ulimit -u 340 && ulimit -Su 100 && exec "$@"', "bash")
    host.run(*limited, *COMMAND, "cluster", "head", "--cpus", 2, environment=site, check=True)
    done = host.run(*COMMAND, "plan", "uniform:50000", "--address", "auto", check=True)
    assert (host.folder / "slow").exists()
    assert "`ulimit -u` allows the threads of only about 1 of 2 workers" in done.stderr
    host.run(*COMMAND, "cluster", "stop", check=True)
