"""A healthy cluster of three nodes, and the ways of failing to reach it."""

import json
import os
import sys
import time

import psutil
import pyarrow.parquet as pq
import pytest

import distsolve
from distsolve.formats.tour_file import read_tour
from distsolve.runs.recorded_run import RecordedRun
from tests.support import COMMAND

LOCATED = """
from distsolve.algorithms.ilk import IteratedLinKernighan
import whereabouts

class Located(IteratedLinKernighan):
    def state(self):
        return {"host": whereabouts.host()}
"""
WHEREABOUTS = """
import socket

def host():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect(("10.77.0.1", 9))
        return int(probe.getsockname()[0].rpartition(".")[2])
"""


@pytest.fixture(scope="module")
def hosts(cluster):
    return [cluster.head, *cluster.join(1, 1)]


def refusal(host, *arguments, **options):
    done = host.run(*COMMAND, *arguments, **options)
    assert (done.returncode, done.stdout) == (2, "")
    assert "Traceback" not in done.stderr
    assert not (host.folder / "distsolve-runs").exists()
    return done.stderr


@pytest.mark.any_ray
def test_the_hosts_have_no_route_out_and_the_head_has_no_api_server(hosts):
    assert all("default" not in host.run("ip", "route", check=True).stdout for host in hosts)
    commands = [" ".join(process.cmdline()) for process in hosts[0].daemons()]
    assert any("gcs_server" in command for command in commands)
    assert not any("dashboard.py" in command for command in commands)


def test_status_lists_the_nodes(hosts):
    nodes = json.loads(hosts[1].run(*COMMAND, "cluster", "status", "--json", check=True).stdout)["nodes"]
    assert [(node["address"], node["cpus"], node["fault"]) for node in nodes] == [(h.address, 1, None) for h in hosts]
    assert all(node["free_bytes"] > 2**28 for node in nodes)


def test_a_run_is_planned_for_nodes_that_are_slow_to_answer(cluster, hosts):
    """Their imports take long, as from a shared disk."""
    (hosts[1].folder / "sluggish.py").write_text(LOCATED.replace("whereabouts", "slow"))
    (hosts[1].folder / "slow.py").write_text("import sys, time\ntime.sleep(11 * ('ray' in sys.modules))\n")
    options = ("--address", cluster.address, "--algorithm", "sluggish.py:Located", "--json")
    plan = json.loads(hosts[1].run(*COMMAND, "plan", "uniform:50000", *options, check=True).stdout)
    assert [node["workers"] for node in plan["nodes"]] == [1, 1, 1]


def test_the_plan_fits_each_node(cluster, hosts):
    options = ("--address", cluster.address, "--memory-limit", "560MiB", "--json")
    plan = json.loads(hosts[1].run(*COMMAND, "plan", "uniform:50000", *options, check=True).stdout)
    # The second host also has the driver, which leaves no room for an actor.
    assert [node["workers"] for node in plan["nodes"]] == [1, 0, 1]
    assert all(node["predicted_bytes"] <= 560 * 2**20 for node in plan["nodes"])


@pytest.mark.any_ray
def test_three_nodes_give_the_tour_that_one_process_gives_and_share_no_files(cluster, hosts):
    driver = hosts[1]
    driver.run(*COMMAND, "generate", "uniform:6000", "--output", "a.tsp", check=True)
    (driver.folder / "located.py").write_text(LOCATED)
    (driver.folder / "whereabouts.py").write_text(WHEREABOUTS)
    options = ("--algorithm", "located.py:Located", "--rounds", 2, "--seed", 4, "--param", "shard_cities=500")
    # What `ray job submit` sets for its command, which then needs no --address.
    job_config = {"runtime_env": {}, "metadata": {"job_submission_id": "raysubmit_1", "job_name": "raysubmit_1"}}
    as_ray_job = {"RAY_ADDRESS": cluster.address, "RAY_JOB_CONFIG_JSON_ENV_VAR": json.dumps(job_config)}
    done = driver.run(*COMMAND, "solve", "a.tsp", "--run-dir", "run", "--json", *options, environment=as_ray_job)
    assert done.returncode == 0, done.stderr
    states = pq.read_table(driver.folder / "run" / "populations.parquet")["state"].to_pylist()
    assert {dict(state)["host"] for state in states} == {1, 2, 3}
    assert json.loads(done.stdout)["workers"] == 3
    alone = distsolve.solve("uniform:6000", algorithm="ilk", rounds=2, seed=4, params={"shard_cities": 500}, workers=1)
    on_cluster = read_tour(driver.folder / "run" / "best.tour", distsolve.load_instance("uniform:6000"))
    assert on_cluster.tolist() == alone.tour.tolist()
    recorded, addresses = RecordedRun(driver.folder / "run"), {host.address for host in hosts}
    assert {job.node for job in recorded.jobs} == addresses
    assert {sample.node for sample in recorded.samples if sample.process == "raylet"} == addresses
    assert json.loads(done.stdout)["peak_memory_bytes"] > max(node["peak_memory_bytes"] for node in recorded.nodes)


def test_the_population_is_saved_when_the_drivers_children_are_signalled_too(cluster, hosts):
    """`ray job stop` does that. The first periodic save shows that a long round is under way."""
    options = ("--address", cluster.address, "--algorithm", "eax", "--time-limit", 900, "--run-dir", "stopped")
    population = hosts[1].folder / "stopped" / "population.parquet"
    with hosts[1].start(*COMMAND, "solve", "uniform:30000", *options) as entry:
        deadline = time.monotonic() + 120
        while not population.exists() and time.monotonic() < deadline:
            time.sleep(0.1)
        population.unlink()
        for process in psutil.Process(entry.pid).children(recursive=True):
            process.terminate()
        errors = entry.communicate(timeout=60)[1]
    assert entry.returncode == 130 and "3 workers on Ray" in errors and "lost" not in errors
    assert population.exists()


def test_a_bound_solves_its_windows_on_the_cluster(cluster, hosts):
    options = ("--address", cluster.address, "--time-limit", 900, "--certificate", "a.npz", "--json")
    with hosts[1].start(*COMMAND, "bound", "uniform:5000", *options) as entry:
        assert any("3 workers on Ray" in line for line in entry.stderr)
        psutil.Process(entry.pid).children()[0].terminate()
        found = json.loads(entry.communicate(timeout=60)[0])
    checked = hosts[1].run(*COMMAND, "check", "uniform:5000", "--certificate", "a.npz", "--json", check=True)
    assert (found["stop_reason"], found["lower_bound"]) == ("interrupted", json.loads(checked.stdout)["lower_bound"])


def test_an_algorithm_that_a_node_cannot_import_is_refused_at_the_start(hosts):
    library = hosts[2].folder / "libraries"
    (library / "rare-1.0.dist-info").mkdir(parents=True)
    (library / "rare-1.0.dist-info" / "METADATA").write_text("Name: rare\nVersion: 1.0\n")
    (library / "rare-1.0.dist-info" / "RECORD").write_text("rare.py,,\n")
    (library / "rare.py").write_text("def host(): return 0\n")
    (hosts[2].folder / "needy.py").write_text(LOCATED.replace("whereabouts", "rare"))
    options = {"environment": {"PYTHONPATH": f"libraries:{os.environ.get('PYTHONPATH', '')}"}}
    message = refusal(hosts[2], "solve", "uniform:9", "--address", "auto", "--algorithm", "needy.py:Located", **options)
    assert "cannot import your algorithm (ModuleNotFoundError: No module named 'rare')" in message


def test_a_benchmark_is_spread_over_the_nodes(hosts):
    hosts[1].run(*COMMAND, "generate", "uniform:80", "--output", "b.tsp", check=True)
    options = ("--address", "auto", "--seeds", 6, "--time-limit", 0.5, "--output", "bench", "--json")
    cells = json.loads(hosts[1].run(*COMMAND, "bench", "b.tsp", *options, check=True).stdout)["cells"]
    assert {cell["node"] for cell in cells} == {host.address for host in hosts}
    assert all((hosts[1].folder / "bench" / cell["run_dir"] / "best.tour").exists() for cell in cells)


def test_a_study_has_cells_that_span_nodes(hosts):
    options = ("--address", "auto", "--nodes", 2, "--algorithm", "located.py:Located", "--seeds", 1, "--rounds", 1)
    for name, text in {"located.py": LOCATED, "whereabouts.py": WHEREABOUTS}.items():
        (hosts[0].folder / name).write_text(text)
    done = hosts[0].run(
        *COMMAND, "bench", "uniform:99", *options, "--islands", 2, "--output", "wide", "--json", check=True
    )
    (cell,) = json.loads(done.stdout)["cells"]
    assert (cell["workers"], cell["nodes"]) == (2, 2)
    assert {each.state["host"] for each in RecordedRun(hosts[0].folder / "wide" / cell["run_dir"]).states} == {1, 2}


@pytest.mark.parametrize(
    ("address", "message"),
    [("10.77.0.1:6380", "no Ray cluster answers at 10.77.0.1:6380"), ("10.77.0.99:6379", "no Ray cluster answers")],
)
def test_a_wrong_address(hosts, address, message):
    """Ray itself would go on trying for minutes."""
    began = time.monotonic()
    assert message in refusal(hosts[2], "solve", "uniform:9", "--address", address)
    assert time.monotonic() - began < 30


@pytest.mark.any_ray
def test_a_missing_or_wrong_token(cluster, hosts):
    stranger = cluster.network.add_host()
    assert "has no token" in refusal(stranger, "solve", "uniform:9", "--address", cluster.address)
    wrong = {"RAY_AUTH_TOKEN": "0" * 64}
    assert "refuses this machine's token" in refusal(stranger, "cluster", "join", cluster.address, environment=wrong)
    assert not stranger.daemons()


def test_a_machine_that_is_not_a_node(cluster, hosts):
    outsider = cluster.host_with_token()
    assert "is not a node" in refusal(outsider, "solve", "uniform:9", "--address", cluster.address)
    assert "none does" in refusal(outsider, "cluster", "status")


@pytest.mark.any_ray
def test_another_python_version(cluster, hosts):
    (hosts[2].folder / "site").mkdir()
    (hosts[2].folder / "site" / "sitecustomize.py").write_text(
        "import collections, sys\n"
        "Version = collections.namedtuple('Version', 'major minor micro releaselevel serial')\n"
        "sys.version_info = Version(*sys.version_info[:2], 99, 'final', 0)\n"
    )
    options = {"environment": {"PYTHONPATH": f"site:{os.environ.get('PYTHONPATH', '')}"}}
    message = refusal(hosts[2], "solve", "uniform:9", "--address", cluster.address, **options)
    assert f"Python {sys.version_info.major}.{sys.version_info.minor}.99. The versions must match" in message


def test_a_node_with_another_distsolve(cluster, hosts):
    odd = cluster.host_with_token()
    (odd.folder / "site").mkdir()
    (odd.folder / "site" / "sitecustomize.py").write_text("import distsolve.version as v\nv.__version__ = '0.0.1'\n")
    site = {"PYTHONPATH": f"{cluster.network.folder}/h/site"}
    odd.run(*COMMAND, "cluster", "join", cluster.address, "--cpus", 1, environment=site, check=True)
    message = refusal(hosts[2], "solve", "uniform:9", "--address", cluster.address)
    odd.run(*COMMAND, "cluster", "stop", check=True)
    assert f"node {odd.address} has distsolve 0.0.1" in message


@pytest.mark.any_ray
def test_stop_ends_only_what_this_user_started_here(hosts):
    before = [len(host.daemons()) for host in hosts]
    other_user = {"XDG_STATE_HOME": "other"}
    assert "no node" in hosts[2].run(*COMMAND, "cluster", "stop", environment=other_user, check=True).stdout
    assert any(process.name() == "raylet" for process in hosts[2].daemons())
    assert "Stopped" in hosts[2].run(*COMMAND, "cluster", "stop", check=True).stdout
    assert before[2] > 0 == len(hosts[2].daemons())
    assert not list(hosts[2].folder.glob("ds*"))
    assert all(any(process.name() == "raylet" for process in host.daemons()) for host in hosts[:2])
