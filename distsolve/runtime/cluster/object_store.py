"""An actor's use of Ray's object store, through which parcels go from actor to actor without passing the driver."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from typing import Any

from distsolve.runtime.model.parcels import Parcel

# The giver may be frozen or cut off, which is noticed only later.
_LONGEST_WAIT = 4.0


def store(parcels: Sequence[Parcel]) -> dict[str, Any]:
    """Move the content of the parcels that are meant for the store into it. Returns Ray's references, by key."""
    import ray

    references = {}
    for parcel in parcels:
        # A parcel that finds no room goes through the driver.
        with contextlib.suppress(ray.exceptions.ObjectStoreFullError, ray.exceptions.OutOfDiskError):
            if parcel.for_store:
                references[parcel.key] = ray.put(parcel.content)
                parcel.content = None
    return references


def fetch(parcels: Sequence[Parcel], references: Mapping[str, Any]) -> None:
    """Give parcels their content back. One that cannot be had stays empty."""
    import ray

    ready: list[Any] = []
    wanted, deadline = list(references.values()), time.monotonic() + _LONGEST_WAIT
    while len(ready) < len(wanted) and time.monotonic() < deadline:
        ready = ray.wait(wanted, num_returns=len(wanted), timeout=0.5)[0]
    for parcel in parcels:
        with contextlib.suppress(ray.exceptions.RayError):
            if references.get(parcel.key) in ready:
                parcel.content = ray.get(references[parcel.key], timeout=_LONGEST_WAIT)
