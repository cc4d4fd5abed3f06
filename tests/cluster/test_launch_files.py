"""What can be checked of the launch files without Ray's launcher or Kubernetes."""

import os
import shlex
import subprocess
import sys
import sysconfig

import typer.main
import yaml

from distsolve.cli.app import app
from tests.support import ROOT

FOLDER = ROOT / "cluster"


# In a process of its own: this one may import Ray only once it is bound to loopback.
VALIDATE = """
import sys, yaml
from ray.autoscaler._private.util import prepare_config, validate_config
validate_config(config := prepare_config(yaml.safe_load(open(sys.argv[1]))))
print(config["available_node_types"]["local.cluster.node"]["min_workers"])
"""


def test_the_launcher_file_fits_rays_schema():
    done = subprocess.run([sys.executable, "-c", VALIDATE, FOLDER / "ssh-hosts.yaml"], capture_output=True, text=True)
    assert done.stdout.split()[-1:] == ["2"], done.stderr


def test_the_launchers_commands_start_a_cluster_twice_in_a_row(network):
    config, head, worker = (
        yaml.safe_load((FOLDER / "ssh-hosts.yaml").read_text()),
        network.add_host(),
        network.add_host(),
    )
    # With no workers to start, the autoscaler needs no SSH.
    alone = config | {"provider": {"type": "local", "head_ip": head.address, "worker_ips": []}, "min_workers": 0}
    (head.folder / "ray_bootstrap_config.yaml").write_text(yaml.safe_dump(alone))
    variables = {"PATH": f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}", "RAY_HEAD_IP": head.address}
    for _ in range(2):
        for host, role in ((head, "head"), (worker, "worker")):
            commands = " && ".join(config[f"{role}_start_ray_commands"])
            host.run("bash", "-c", commands, environment=variables | {"RAY_AUTH_TOKEN": "shared"}, check=True)
            assert [each.name() for each in host.daemons()].count("raylet") == 1


def test_the_kuberay_job_has_a_valid_command_and_a_token_in_every_pod():
    job = yaml.safe_load((FOLDER / "kuberay-job.yaml").read_text())["spec"]
    program, name, *arguments = shlex.split(job["entrypoint"])
    context = typer.main.get_command(app).commands[name].make_context(program, arguments)
    assert context.params["address"] == "auto"
    cluster = job["rayClusterSpec"]
    assert f"ARG RAY_VERSION={cluster['rayVersion']}\n" in (FOLDER / "Dockerfile").read_text()
    secret = job["submitterPodTemplate"]["spec"]["containers"][0]["env"][1]["valueFrom"]["secretKeyRef"]
    assert cluster["authOptions"] == {"mode": "token", "secretName": secret["name"]} and secret["key"] == "auth_token"
    groups = [job["rayClusterSpec"]["headGroupSpec"], *job["rayClusterSpec"]["workerGroupSpecs"]]
    for pod in [job["submitterPodTemplate"], *(group["template"] for group in groups)]:
        variables = {each["name"]: each.get("value") for each in pod["spec"]["containers"][0]["env"]}
        assert variables.pop("RAY_JOB_STOP_WAIT_TIME_S") == "30"
        assert variables == {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": None, "RAY_USAGE_STATS_ENABLED": "0"}
