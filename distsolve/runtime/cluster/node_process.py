"""The child process that starts a node of a cluster. The node's processes outlive it."""

import contextlib
import os
import shutil
from dataclasses import dataclass
from multiprocessing.connection import Connection

import psutil

from distsolve.errors import InputError
from distsolve.runtime.cluster.actor_pool import cause_of
from distsolve.runtime.cluster.joined_ray import check_head, use_own_address
from distsolve.runtime.cluster.private_ray import object_store_bytes, without_services
from distsolve.runtime.host.child import end_processes
from distsolve.runtime.model.address import host_and_port


@dataclass(frozen=True)
class NodeSpec:
    """The settings of a cluster node that is to be started."""

    address: str
    """The head's address."""
    is_head: bool
    host: str
    cpus: int
    folder: str


def main(channel: Connection) -> None:
    """Start the node that the parent asks for, and answer with None or the cause of the failure.

    Unless the parent acknowledges the answer, the node's processes and folder are removed.
    """
    order = channel.recv()
    try:
        _start(order)
        failure = None
    except (Exception, SystemExit) as error:
        failure = str(error) if isinstance(error, InputError) else f"Ray did not start ({cause_of(error)})"
    with contextlib.suppress(EOFError, OSError):
        channel.send(failure)
        channel.recv()
        os._exit(0)
    end_processes(psutil.Process().children(recursive=True))
    shutil.rmtree(order.folder, ignore_errors=True)
    os._exit(1)


def _start(order: NodeSpec) -> None:
    if order.is_head:
        os.environ["RAY_AUTH_MODE"] = "token"
    # The node would otherwise keep the folder in which it was started busy.
    os.chdir(order.folder)
    use_own_address(order.host)
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
    from ray.scripts.scripts import start

    if order.is_head:
        ensure_token_if_auth_enabled(create_token_if_missing=True)
        port = host_and_port(order.address)[1]
        role = ["--head", f"--port={port}", "--include-dashboard=false", "--disable-usage-stats"]
    else:
        check_head(order.address)
        role = [f"--address={order.address}"]
    sizes = [f"--num-cpus={order.cpus}", "--num-gpus=0", f"--object-store-memory={4 * object_store_bytes(order.cpus)}"]
    with without_services():
        start.main(
            [*role, *sizes, f"--node-ip-address={order.host}", f"--temp-dir={order.folder}"], standalone_mode=False
        )
