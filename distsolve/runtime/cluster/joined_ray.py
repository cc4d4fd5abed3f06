"""Reaching a running Ray cluster, with an error that says what is wrong. It is for a process of its own."""

import contextlib
import logging
import os
import socket
from collections.abc import Iterator

from distsolve.errors import InputError
from distsolve.runtime.cluster.private_ray import LOOPBACK_ENVIRONMENT, QUIET_ENVIRONMENT
from distsolve.runtime.model.address import host_and_port

_SECONDS_TO_ANSWER = 6.0
_TOKEN_ADVICE = "Copy ~/.ray/auth_token from the head's machine, or name a copy in RAY_AUTH_TOKEN_PATH"


def use_own_address(host: str) -> None:
    """Import Ray, and tell it this machine's address, which it would find by asking for a route to a public one."""
    os.environ.update(QUIET_ENVIRONMENT)
    if host.startswith("127.") or host == "::1":
        os.environ.update(LOOPBACK_ENVIRONMENT)
    from ray._private import services

    vars(services)["node_ip_address_from_perspective"] = lambda *_: host


def own_address_towards(address: str) -> str:
    try:
        with socket.create_connection(host_and_port(address), _SECONDS_TO_ANSWER) as connection:
            return str(connection.getsockname()[0])
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"no Ray cluster answers at {address}: {cause}") from None


def check_head(address: str) -> None:
    """Raise InputError unless a Ray head of our versions answers at the address and accepts our token.

    Ray itself would retry for minutes, or end with a bare ConnectionError.
    """
    from ray._common.usage.usage_lib import get_cluster_metadata
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
    from ray._private.utils import compute_version_info
    from ray._raylet import GcsClient  # type: ignore[attr-defined]
    from ray.exceptions import AuthenticationError

    try:
        ensure_token_if_auth_enabled(create_token_if_missing=False)
    except AuthenticationError:
        raise InputError(f"this machine has no token for the cluster at {address}. {_TOKEN_ADVICE}") from None
    try:
        cluster = get_cluster_metadata(GcsClient(address=address)) or {}
        theirs = cluster["ray_version"], cluster["python_version"]
    except AuthenticationError:
        raise InputError(f"the cluster at {address} refuses this machine's token. {_TOKEN_ADVICE}") from None
    except Exception:
        raise InputError(f"what answers at {address} is not the head of a Ray cluster") from None
    if theirs != (ours := tuple(compute_version_info())):
        there, here = (f"Ray {ray} and Python {python}" for ray, python in (theirs, ours))
        raise InputError(f"the cluster at {address} has {there}, and this machine has {here}. The versions must match")


@contextlib.contextmanager
def joined_ray(address: str) -> Iterator[None]:
    if address == "auto":
        address = _local_cluster()
    use_own_address(own_address_towards(address))
    check_head(address)
    import ray

    if not ray._private.services.find_node_ids():
        raise InputError(
            f"this machine is not a node of the cluster at {address}. "
            f"Run on one that is, or add this one: distsolve cluster join {address} --cpus 0"
        )
    ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    try:
        yield
    finally:
        ray.shutdown()


def _local_cluster() -> str:
    if (address := os.environ.get("RAY_ADDRESS") or "auto") != "auto":
        return address
    os.environ.update(QUIET_ENVIRONMENT)
    from ray._private.services import find_gcs_addresses

    addresses = sorted(find_gcs_addresses())
    if len(addresses) != 1:
        found = f"several do: {', '.join(addresses)}" if addresses else "none does"
        raise InputError(f"the address auto needs one Ray cluster that runs on this machine, but {found}")
    return str(addresses[0])
