"""What a worker's arrays are for. It follows references, so it also serves a user's algorithm."""

import gc
import types
from collections import Counter
from collections.abc import Iterable

import numpy as np

from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.tables import CandidateTables
from distsolve.kernels.children import Breeding
from distsolve.kernels.edge_counts import EdgeCounts
from distsolve.kernels.geometry import Graph
from distsolve.problem.search_problem import Problem
from distsolve.runs.telemetry_rows import CANDIDATES, MEMBERS, PROBLEM, SCRATCH, SHARED

_USES = {Problem: PROBLEM, Graph: CANDIDATES, CandidateTables: CANDIDATES, LocalSearch: SCRATCH, Breeding: SCRATCH}
_USES[EdgeCounts] = SCRATCH
_NOT_FOLLOWED = (type, types.ModuleType, types.FunctionType, types.FrameType, types.CodeType, int, float, str)
_MOST_OBJECTS = 300_000


def holdings(given: Iterable[object], own: Iterable[object]) -> dict[str, float]:
    """The bytes of arrays by their use. Those that came with the shard are held once on a node, and are told apart."""
    seen: set[int] = set()
    shared = {SHARED + use: size for each in given for use, size in _arrays_under(each, seen).items()}
    return {use: float(size) for use, size in (shared | _arrays_under(list(own), seen)).items()}


def _arrays_under(root: object, seen: set[int]) -> Counter[str]:
    sizes, waiting = Counter[str](), [(root, MEMBERS)]
    while waiting and len(seen) < _MOST_OBJECTS:
        thing, use = waiting.pop()
        while isinstance(thing, np.ndarray) and isinstance(thing.base, np.ndarray):
            thing = thing.base
        if id(thing) in seen or isinstance(thing, _NOT_FOLLOWED):
            continue
        seen.add(id(thing))
        if isinstance(thing, np.ndarray):
            sizes[use] += thing.nbytes
        else:
            # The problem under penalties is a part of the candidates.
            use = use if use == CANDIDATES else _USES.get(type(thing), use)
            waiting += [(each, use) for each in gc.get_referents(thing)]
    return sizes
