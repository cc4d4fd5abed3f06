"""`cluster up` and `down`, against real sshd."""

import json
import sysconfig
import time

import psutil
import pytest

from cluster import namespace_ssh
from distsolve.user_cache import CACHE_VARIABLE
from tests.cluster.conftest import require_tools
from tests.support import COMMAND

NAMES = ("lab1", "lab2", "lab3")


@pytest.fixture(scope="module")
def lab(network):
    require_tools(namespace_ssh.TOOLS)
    made = namespace_ssh.Lab(network, passed_on=(CACHE_VARIABLE, "PYTHONPATH"))
    for name in NAMES:
        made.add_host(name)
    return made


def cluster(lab, *arguments):
    done = lab.desk.run(*COMMAND, "cluster", *arguments)
    assert "Traceback" not in done.stderr
    return done


def raylets(lab):
    return [[each.pid for each in lab.hosts[name].daemons() if each.name() == "raylet"] for name in NAMES]


def assert_nothing_left(lab):
    time.sleep(0.3)
    for host in lab.hosts.values():
        assert [each.name() for each in host.daemons()] == ["sshd"]
        assert not list(host.folder.glob("ds*")) and not list(host.folder.rglob("ds*.json"))


def test_a_cluster_comes_up_and_goes_down_twice_in_a_row_and_then_still_solves(lab):
    # A host's own token, for other work, must stay as it is.
    own_token = lab.hosts["lab2"].folder / ".ray" / "auth_token"
    own_token.parent.mkdir()
    own_token.write_text("another")
    for is_second in (False, True):
        done = cluster(lab, "up", *NAMES, "--cpus", 1)
        assert done.returncode == 0, done.stderr
        assert f"The head is at {lab.hosts['lab1'].address}:6379" in done.stdout
        token = (lab.desk.folder / ".ray" / "auth_token").read_text()
        assert not any(token in " ".join(each.cmdline()) for host in lab.hosts.values() for each in host.daemons())
        if is_second:
            options = ("--address", "auto", "--rounds", 1, "--param", "shard_cities=500", "--json")
            solved = lab.hosts["lab2"].run(*COMMAND, "solve", "uniform:2000", *options, check=True)
            assert json.loads(solved.stdout)["workers"] == 3
        assert cluster(lab, "down").stdout.splitlines() == [f"{name}: stopped" for name in NAMES]
        assert_nothing_left(lab)
    assert own_token.read_text() == "another"
    assert "No cluster" in cluster(lab, "down").stdout


def test_up_again_keeps_the_nodes_that_run_and_adds_the_rest(lab):
    assert cluster(lab, "up", "localhost", "lab1", "--cpus", 1).returncode == 0
    first = raylets(lab)
    done = cluster(lab, "up", "localhost", "lab1", "lab2", "--cpus", 1)
    assert f"The head is at {lab.desk.address}:6379" in done.stdout
    assert raylets(lab)[0] == first[0] and list(map(len, raylets(lab))) == [1, 1, 0]
    assert cluster(lab, "down", "lab2", "lab3").stdout == "lab2: stopped\nlab3: no node was running\n"
    assert cluster(lab, "down").stdout == "lab1: stopped\nlocalhost: stopped\n"
    assert_nothing_left(lab)
    assert not lab.desk.daemons()


def test_each_host_that_cannot_take_part_is_named_before_anything_starts(lab):
    lab.name("gone", "10.77.0.99")
    lab.add_host("locked", accepts_key=False)
    lab.add_host("bare").run("mount", "-t", "tmpfs", "none", sysconfig.get_path("scripts"), check=True)
    odd = lab.add_host("odd")
    (odd.folder / "sitecustomize.py").write_text("import distsolve.version as v\nv.__version__ = '0.0.1'\n")
    (odd.folder / ".bashrc").write_text('echo Welcome\nexport PYTHONPATH="$HOME"\n')
    done = cluster(lab, "up", "lab1", "gone", "locked", "bare", "odd")
    assert done.returncode == 2
    gone, locked, bare, other = done.stderr.removeprefix("error: ").splitlines()
    assert gone.startswith("gone: ssh failed") and "10.77.0.99" in gone
    assert locked.startswith("locked: ssh failed") and "Permission denied" in locked
    assert bare.startswith("bare: distsolve is not installed")
    assert other.startswith("odd has distsolve 0.0.1")
    assert_nothing_left(lab)


def test_a_node_that_fails_to_start_takes_the_others_down_again(lab):
    program = "import socket, time; held = socket.create_server(('', 20001)); print(flush=True); time.sleep(60)"
    with lab.hosts["lab2"].start(COMMAND[0], "-c", program) as holder:
        holder.stdout.readline()
        done = cluster(lab, "up", "lab1", "lab2", "--cpus", 1, "--ports", "20000-20039")
        (child,) = psutil.Process(holder.pid).children()
        child.kill()
    assert done.returncode == 2 and "lab2: cannot listen on" in done.stderr
    assert_nothing_left(lab)
