"""Ray's object store, which holds each problem once on a node, and takes parcels from actor to actor.

The process that starts the actors imports this, so the solver's modules are imported late.
"""

import contextlib
import ctypes
import dataclasses
import pickle
import weakref
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distsolve.search.jobs import Delayed, Parcel, Request

# The giver may be frozen or cut off. The coordinator learns of that, so it decides whether to wait on.
_LONGEST_WAIT = 4.0


def put_problem(header: bytes, buffers: Sequence[Any]) -> Any:
    """Put a pickled problem in the store, and return Ray's reference."""
    import ray

    return ray.put(_Pickled(header, [pickle.PickleBuffer(each) for each in buffers]))


def put_parcels(parcels: Sequence["Parcel"]) -> dict[str, Any]:
    """Move the parcels' content into the store. Returns Ray's references, by name."""
    import ray

    references = {}
    for parcel in (each for each in parcels if not each.stays):
        # A parcel that finds no room goes through the driver.
        with contextlib.suppress(ray.exceptions.ObjectStoreFullError, ray.exceptions.OutOfDiskError):
            references[parcel.name] = ray.put(parcel.content)
            parcel.content = None
    return references


class Fetcher:
    """An actor's reader of the store. The islands that it holds of one shard get the same problem."""

    def __init__(self) -> None:
        self._problems: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()

    def fill(self, request: "Request", references: Mapping[str, Any]) -> "Request | Delayed":
        """The request with its problem and the content of its parcels; or which parcels have not come."""
        import ray

        from distsolve.search.jobs import Delayed

        awaited = [parcel for parcel in request.parcels if parcel.is_in_store]
        wanted = [references[parcel.name] for parcel in awaited if parcel.name in references]
        ready = ray.wait(wanted, num_returns=len(wanted), timeout=_LONGEST_WAIT)[0] if wanted else []
        for parcel in awaited:
            with contextlib.suppress(ray.exceptions.RayError):
                if references.get(parcel.name) in ready:
                    parcel.content = ray.get(references[parcel.name], timeout=_LONGEST_WAIT)
        if missing := [parcel.name for parcel in awaited if parcel.content is None]:
            return Delayed(request.ticket, missing)
        if request.inputs is None:
            return request
        key = request.inputs.shared.key
        shared = self._problems[key] = self._problems.get(key) or ray.get(references[key]).load()
        return dataclasses.replace(request, inputs=dataclasses.replace(request.inputs, shared=shared))


class _Pickled:
    """A pickle whose arrays stay in the store's shared memory when it is loaded."""

    def __init__(self, header: bytes, buffers: Sequence[Any]) -> None:
        self._header = header
        self._buffers = buffers

    def load(self) -> Any:
        return pickle.loads(self._header, buffers=map(_as_writable, self._buffers))


def _as_writable(buffer: Any) -> Any:
    """A view of the same memory. No kernel writes to a problem, but numba takes a read-only array for another type."""
    import numpy as np

    original = np.frombuffer(buffer, np.uint8)
    view: Any = (ctypes.c_ubyte * len(original)).from_address(original.ctypes.data)
    # This keeps the memory in the store for as long as the view lives.
    view.original = original
    return view
