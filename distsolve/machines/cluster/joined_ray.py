"""Reaching a running Ray cluster, with an error that says what is wrong. It is for a process of its own."""

import contextlib
import logging
import os
import re
import socket
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import psutil

from distsolve.errors import InputError
from distsolve.host.address import address_text, host_and_port
from distsolve.host.network import LOOPBACK, is_loopback, outward_addresses
from distsolve.machines.cluster.access_token import MODE_VARIABLE, own_token, use_token_file
from distsolve.machines.cluster.own_nodes import handed_token_file
from distsolve.machines.cluster.ray_settings import QUIET_ENVIRONMENT, SEVERAL_MACHINES, ray_command

_SECONDS_TO_CONNECT, _SECONDS_TO_ANSWER = 6.0, 20.0
_TOKEN_ADVICE = "Copy ~/.ray/auth_token from the head's machine, or name a copy in RAY_AUTH_TOKEN_PATH"
_VERSIONS = re.compile(r"Ray: (\S+)\s+Python: (\S+)")
OWN_MACHINE = "0.0.0.0"
"""A connection to this goes to loopback. Ray would swap 127.0.0.1 for an outward address when it starts a node."""


class Contact(NamedTuple):
    """A head's numeric address, and the address of this machine on the way to it."""

    head: str
    own_host: str


def reach(address: str) -> Contact:
    """Find the way to a head. Loopback stands for the outward address of a head that runs on this machine."""
    host, port = host_and_port(address)
    with contextlib.suppress(OSError, UnicodeError):
        if is_loopback(socket.gethostbyname(host)):
            known = _heads_of_local_nodes()
            host = next((own for own in [*outward_addresses(), LOOPBACK] if address_text(own, port) in known), host)
    try:
        with socket.create_connection((host, port), _SECONDS_TO_CONNECT) as connection:
            return Contact(address_text(connection.getpeername()[0], port), connection.getsockname()[0])
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"no Ray cluster answers at {address}: {cause}") from None


def choose_token(address: str) -> None:
    """Set Ray up, before its import, to show the token for this cluster.

    Before 2.61 it shows none unless told to. From then on it aborts if it has none, unless told to do without.
    """
    if path := handed_token_file(address):
        use_token_file(path)
    os.environ.setdefault(MODE_VARIABLE, "token" if own_token() else "disabled")


def check_head(address: str, for_ray: str) -> None:
    """Raise InputError unless a Ray head of our versions answers and accepts our token.

    Ray itself would retry for minutes, or end with a bare ConnectionError. `for_ray` is the address as Ray needs it.
    """
    import ray.scripts.scripts

    try:
        ThreadPoolExecutor(1).submit(ray_command, "status", f"--address={for_ray}").result(_SECONDS_TO_ANSWER)
    except ray.exceptions.AuthenticationError:
        if not own_token():
            raise InputError(f"this machine has no token for the cluster at {address}. {_TOKEN_ADVICE}") from None
        raise InputError(
            f"the cluster at {address} refuses this machine's token. {_TOKEN_ADVICE}. "
            f"For a cluster without a token, set {MODE_VARIABLE}=disabled"
        ) from None
    except Exception as error:
        cause = version_mismatch(error, address) or f"what answers at {address} is not the head of a Ray cluster"
        raise InputError(cause) from None


def version_mismatch(error: BaseException, address: str) -> str | None:
    """The message for Ray's error, if that is about versions. Older Rays compare them only on joining."""
    if len(versions := _VERSIONS.findall(str(error))) != 2:
        return None
    there, here = (f"Ray {of_ray} and Python {of_python}" for of_ray, of_python in versions)
    return f"the cluster at {address} has {there}, and this machine has {here}. The versions must match"


def answers(address: str) -> bool:
    """Whether anything listens at a head's address."""
    try:
        reach(_local_cluster() if address == "auto" else address)
    except InputError:
        return False
    return True


@contextlib.contextmanager
def joined_ray(address: str) -> Iterator[str]:
    """Be a driver of the cluster for the length of the block, which is given the head's numeric address."""
    if address == "auto":
        address = _local_cluster()
    contact = reach(address)
    os.environ.update(QUIET_ENVIRONMENT | {SEVERAL_MACHINES: "0" if is_loopback(contact.own_host) else "1"})
    choose_token(contact.head)
    check_head(address, contact.head)
    if not _heads_of_local_nodes():
        raise InputError(
            f"this machine is not a node of the cluster at {address}. "
            f"Run on one that is, or add this one: distsolve cluster join {address} --cpus 0"
        )
    import ray

    try:
        ray.init(address=contact.head, logging_level=logging.ERROR, log_to_driver=False)
    except RuntimeError as error:
        raise (InputError(cause) if (cause := version_mismatch(error, address)) else error) from None
    try:
        yield contact.head
    finally:
        ray.shutdown()


def _heads_of_local_nodes() -> set[str]:
    """The head's address of each Ray node that runs on this machine, whoever started it."""
    raylets = (each for each in psutil.process_iter(["name", "cmdline"]) if each.info["name"] == "raylet")
    flags = (word.partition("=") for raylet in raylets for word in raylet.info["cmdline"] or ())
    heads = [value.rpartition(":") for name, _, value in flags if name == "--gcs-address"]
    return {f"{LOOPBACK if host == OWN_MACHINE else host}:{port}" for host, _, port in heads}


def _local_cluster() -> str:
    if (address := os.environ.get("RAY_ADDRESS") or "auto") != "auto":
        return address
    addresses = sorted(_heads_of_local_nodes())
    if len(addresses) != 1:
        found = f"several do: {', '.join(addresses)}" if addresses else "none does"
        raise InputError(f"the address auto needs one Ray cluster that runs on this machine, but {found}")
    return addresses[0]
