"""`cluster up`, `down` and the jobs between them, against real sshd."""

import json
import sysconfig
import time

import psutil
import pytest

from cluster import namespace_ssh
from distsolve.user_cache import CACHE_VARIABLE
from tests import tutorials
from tests.cluster.conftest import require_tools
from tests.support import COMMAND, dozing_in

NAMES = ("lab1", "lab2", "lab3")


@pytest.fixture(scope="module")
def lab(network):
    require_tools(namespace_ssh.TOOLS)
    made = namespace_ssh.Lab(network, passed_on=(CACHE_VARIABLE, "PYTHONPATH"))
    for name in NAMES:
        (made.add_host(name).folder / ".bashrc").write_text("ulimit -Sn 64\n")
    with (made.desk.folder / ".ssh" / "config").open("a") as config:
        config.write("Host *\n  RemoteCommand exec bash --login\n  RequestTTY force\n")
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


def test_the_tutorial(lab, tsplib):
    script = tutorials.script("cluster.md", {"--time-limit 60": "--time-limit 6"})
    # Fetched files go to the desk's own cache, and `fetch` has only a folder to go by.
    own = {"PATH": tutorials.PATH, "DISTSOLVE_MIRROR": tsplib.as_uri(), CACHE_VARIABLE: f"{lab.desk.home}/fetched"}
    tutorials.assert_as_shown("cluster.md", lab.desk.run("bash", "-c", script, environment=own))
    assert list(lab.desk.folder.glob("distsolve-runs/pla85900-*/report.html"))
    assert_nothing_left(lab)
    assert "No cluster" in cluster(lab, "down").stdout


def test_a_cluster_keeps_its_token_to_itself_and_runs_jobs(lab):
    # A host's own token, for other work, must stay as it is.
    own_token = lab.hosts["lab2"].folder / ".ray" / "auth_token"
    own_token.parent.mkdir()
    own_token.write_text("another")
    done = cluster(lab, "up", *NAMES, "--cpus", 1)
    assert done.returncode == 0, done.stderr
    assert f"The head is at {lab.hosts['lab1'].address}:6379" in done.stdout
    token = (lab.desk.folder / ".ray" / "auth_token").read_text()
    assert not any(token in " ".join(each.cmdline()) for host in lab.hosts.values() for each in host.daemons())
    assert_open_files_are_raised(lab)
    check_jobs(lab)
    assert own_token.read_text() == "another"


def run(host, *arguments):
    return host.run(*COMMAND, *arguments, check=True).stdout.strip()


def watch_until(host, job, is_reached):
    """Leaves the job by ending the command, as a lost connection does."""
    with host.start(*COMMAND, "watch", job, "--json") as watcher:
        seen = next((now for now in map(json.loads, watcher.stdout) if is_reached(now)), None)
        assert seen, watcher.stderr.read() + run(host, "jobs")
        for child in psutil.Process(watcher.pid).children():
            child.kill()
    return seen


def check_jobs(lab):
    desk, node = lab.desk, lab.hosts["lab2"]
    name = "a $(touch x);'b.tsp"
    run(desk, "generate", "uniform:5000", "--output", name)
    job = run(desk, "submit", "solve", name, dozing_in(desk.folder), "--time-limit", 900, "--output", "route.csv")
    # From a node that is not the head, which has no ssh to it.
    waiting = json.loads(run(node, "submit", "solve", "uniform:50", "--time-limit", 900, "--json"))
    assert (waiting["state"], waiting["stage"]) == ("waiting", f"the cores are taken by {job}")
    watch_until(desk, job, lambda now: [each["workers"] for each in now["nodes"] if each["memory_bytes"]] == [1, 1, 1])
    nodes = json.loads(run(desk, "cluster", "status", "--json"))["nodes"]
    assert [(each["host"], each["workers"], each["job"]) for each in nodes] == [(each, 1, job) for each in NAMES]
    assert (desk.folder / run(desk, "pull", job) / "best.tour").exists()
    refused = cluster(lab, "down")
    assert refused.returncode == 2 and f"{job} is running, {waiting['id']} is waiting" in refused.stderr
    assert cluster(lab, "down", "--force").stdout.splitlines() == [f"{name}: stopped" for name in NAMES]
    assert_nothing_left(lab)
    states = {each["id"]: each["state"] for each in json.loads(run(desk, "jobs", "--head", "lab1", "--json"))["jobs"]}
    assert (states[job], states[waiting["id"]]) == ("stopped", "stopped")
    copy = desk.folder / run(desk, "pull", job)
    result = json.loads((copy / "run.json").read_text())["result"]
    assert (result["stop_reason"], result["workers"], result["cities"]) == ("interrupted", 3, 5000)
    assert (copy / "route.csv").exists() and not any((host.folder / "x").exists() for host in lab.hosts.values())


def assert_open_files_are_raised(lab):
    limits = [psutil.Process(pid).rlimit(psutil.RLIMIT_NOFILE) for (pid,) in raylets(lab)]
    assert all(soft == min(hard, 2**20) > 64 for soft, hard in limits)


def test_up_again_keeps_the_nodes_that_run_and_adds_the_rest(lab):
    command = ("--command", "env 'IMAGE=a $(touch x); b' distsolve")
    assert cluster(lab, "up", "localhost", "lab1", "--cpus", 1, *command).returncode == 0
    first, mortal = raylets(lab), lab.add_host("mortal")
    assert psutil.Process(first[0][0]).environ()["IMAGE"] == "a $(touch x); b"
    done = cluster(lab, "up", "localhost", "lab1", "lab2", "mortal", "--cpus", 1)
    assert f"The head is at {lab.desk.address}:6379" in done.stdout
    assert raylets(lab)[0] == first[0] and list(map(len, raylets(lab))) == [1, 1, 0]
    assert cluster(lab, "down", "lab2", "lab3").stdout == "lab2: stopped\nlab3: no node was running\n"
    mortal.kill()
    del lab.hosts["mortal"]
    done = cluster(lab, "down")
    assert (done.returncode, done.stdout) == (2, "lab1: stopped\nlocalhost: stopped\n")
    assert "mortal: ssh failed" in done.stderr and "--force" in done.stderr
    assert cluster(lab, "down", "--force").returncode == 0
    assert "No cluster" in cluster(lab, "down").stdout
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
