"""What can be checked of the launch files without Slurm, SSH hosts or Kubernetes."""

import json
import os
import shlex
import sys
from pathlib import Path

import typer.main
import yaml

from distsolve.cli.app import app
from tests.support import ROOT

FOLDER = ROOT / "cluster"


def test_the_launcher_file_fits_rays_schema():
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = prepare_config(yaml.safe_load((FOLDER / "ssh-hosts.yaml").read_text()))
    validate_config(config)
    assert config["available_node_types"]["local.cluster.node"]["min_workers"] == 2
    assert "--disable-usage-stats" in config["head_start_ray_commands"][0]


def test_the_kuberay_job_has_a_valid_command_and_a_token_in_every_pod():
    job = yaml.safe_load((FOLDER / "kuberay-job.yaml").read_text())["spec"]
    program, name, *arguments = shlex.split(job["entrypoint"])
    context = typer.main.get_command(app).commands[name].make_context(program, arguments)
    assert context.params["address"] == "auto"
    groups = [job["rayClusterSpec"]["headGroupSpec"], *job["rayClusterSpec"]["workerGroupSpecs"]]
    for pod in [job["submitterPodTemplate"], *(group["template"] for group in groups)]:
        variables = {each["name"]: each.get("value") for each in pod["spec"]["containers"][0]["env"]}
        assert variables == {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": None, "RAY_USAGE_STATS_ENABLED": "0"}


def test_the_slurm_script_solves_on_one_node_and_leaves_nothing(network):
    host = network.add_host()
    job = {"SLURM_JOB_ID": "7", "SLURM_JOB_NUM_NODES": "1", "SLURMD_NODENAME": host.address}
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = host.run("bash", FOLDER / "slurm.sbatch", "uniform:200", "--rounds", 1, environment=job | path)
    assert done.returncode == 0, done.stderr
    assert json.loads((host.folder / "distsolve-runs" / "slurm-7" / "run.json").read_text())["result"]["cities"] == 200
    assert "on Ray" in done.stderr
    assert not host.daemons()
