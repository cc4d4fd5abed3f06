"""Calls to an object on a cluster's head, from any of its nodes. It is for a process of its own."""

import contextlib
import os
import pkgutil
from collections.abc import Callable, Iterator
from typing import Any

from distsolve.errors import InputError
from distsolve.machines.cluster.joined_ray import joined_ray
from distsolve.machines.cluster.node_survey import on_node

_HEAD_RESOURCE = "node:__internal_head__"
_SECONDS_TO_ANSWER = 120.0


class Relay:
    """The actor on the head, which holds the object."""

    def __init__(self, factory: str) -> None:
        self._call = pkgutil.resolve_name(factory)()

    def call(self, request: str) -> str:
        return str(self._call(request))


@contextlib.contextmanager
def on_head(address: str, factory: str) -> Iterator[Callable[[str], str]]:
    """Make a callable on the head with the function `MODULE:NAME`, and give one here that stands for it."""
    with joined_ray(address):
        import ray

        (head,) = (node["NodeID"] for node in ray.nodes() if node["Alive"] and _HEAD_RESOURCE in node["Resources"])
        actor_class: Any = ray.remote(Relay)
        relay = actor_class.options(num_cpus=0, scheduling_strategy=on_node(head)).remote(factory)

        def call(request: str) -> str:
            try:
                return str(ray.get(relay.call.remote(request), timeout=_SECONDS_TO_ANSWER))
            except ray.exceptions.RayError as error:
                raise InputError(
                    f"the head at {address} does not answer ({type(error).__name__}). Its jobs go on"
                ) from None

        yield call


def environment_outside_ray() -> dict[str, str]:
    """This process's environment, for a child that must not be tied to the Ray worker that this may be."""
    if "RAY_RAYLET_PID" not in os.environ:
        return dict(os.environ)
    # The node's temporary folder goes with the node, and so does a token in it.
    folder = os.environ.get("RAY_TMPDIR")
    return {
        name: value
        for name, value in os.environ.items()
        if not (folder and value.startswith(folder))
        and (name.startswith("RAY_AUTH_") or not name.startswith(("RAY_", "OMP_NUM_THREADS", "SPT_")))
    }
