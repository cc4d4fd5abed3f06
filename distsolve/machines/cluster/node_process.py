"""The child process that starts a node of a cluster. The node's processes outlive it, under their keeper."""

import contextlib
import os
from multiprocessing.connection import Connection
from pathlib import Path

from distsolve.errors import InputError
from distsolve.host.limits import raise_limits
from distsolve.host.network import is_loopback
from distsolve.machines.cluster.access_token import MODE_VARIABLE, ensure_token, use_token_file
from distsolve.machines.cluster.actor_pool import cause_of
from distsolve.machines.cluster.joined_ray import check_head, choose_token, version_mismatch
from distsolve.machines.cluster.node_spec import NodeSpec
from distsolve.machines.cluster.own_nodes import TOKEN_FILE
from distsolve.machines.cluster.ray_settings import (
    LEAN_ENVIRONMENT,
    QUIET_ENVIRONMENT,
    SEVERAL_MACHINES,
    ray_command,
    without_api_server,
)

# Where Python lies on a busy file server, Ray's own limits of a minute or less end a node that is only slow.
_PATIENT_ENVIRONMENT = {
    "RAY_raylet_start_wait_time_s": "900",
    "RAY_agent_register_timeout_ms": "900000",
    "RAY_worker_register_timeout_seconds": "900",
    # The first driver would wait for one idle worker for each core, and so for the slowest.
    "RAY_prestart_worker_first_driver": "0",
}


def main(channel: Connection) -> None:
    """Start the node that the parent asks for, answer with None or the cause of the failure, and wait to be ended."""
    spec, folder = channel.recv()
    try:
        _start(spec, folder)
        failure = None
    except (Exception, SystemExit) as error:
        known = str(error) if isinstance(error, InputError) else version_mismatch(error, spec.address)
        failure = known or f"Ray did not start ({cause_of(error)})"
    with contextlib.suppress(EOFError, OSError):
        channel.send(failure)
        channel.recv()
    os._exit(0)


def _start(spec: NodeSpec, folder: str) -> None:
    raise_limits()
    is_local = is_loopback(spec.host)
    # `ray start` refuses to join while it is bound to loopback, so only the processes that it starts are.
    scope = {SEVERAL_MACHINES: "0" if is_local and spec.is_head else "1"}
    os.environ.update(_PATIENT_ENVIRONMENT | LEAN_ENVIRONMENT | dict(os.environ) | QUIET_ENVIRONMENT | scope)
    _set_token(spec, Path(folder))
    # Whatever the node's processes write goes with the node, and they keep no other folder busy.
    os.environ.update(TMPDIR=folder, RAY_TMPDIR=folder)
    os.chdir(folder)
    if not spec.is_head:
        check_head(spec.address, spec.address_for_ray)
    os.environ[SEVERAL_MACHINES] = "0" if is_local else "1"
    with without_api_server(keeps_autoscaler=spec.options.autoscaling_config is not None):
        ray_command("start", *spec.ray_options(folder))


def _set_token(spec: NodeSpec, folder: Path) -> None:
    if spec.options.token:
        (folder / TOKEN_FILE).touch(mode=0o600)
        (folder / TOKEN_FILE).write_text(spec.options.token)
        use_token_file(folder / TOKEN_FILE)
    elif spec.is_head:
        ensure_token()
    else:
        choose_token(spec.address)
    if spec.options.token or spec.is_head:
        os.environ[MODE_VARIABLE] = "token"
