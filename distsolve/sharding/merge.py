"""Carry the changes made in a shard back into the whole tour."""

import numpy as np

from distsolve.kernels.ab_cycles import Cycles, new_cycles, new_tracer, trace_cycles
from distsolve.kernels.adoption import ADOPTED, adopt_each, adopt_together
from distsolve.kernels.arrays import Ints
from distsolve.kernels.geometry import Graph
from distsolve.kernels.splice import Splice
from distsolve.kernels.tour import Tour, links_of
from distsolve.sharding.shard import Shard

_NEAR_THE_CUTS = 2000


def merge(graph: Graph, tour: Tour, splice: Splice, shard: Shard, improved: Ints, *, may_split: bool = True) -> int:
    """Change `tour` in place as `improved` changes the shard, and return the gain, which is never negative.

    Another shard's changes may have rerouted the outside, so that these split the tour. The pieces are then
    joined by the cheapest 2-exchanges. If that costs more than the changes gain, each is tried by itself,
    if the merge `may_split` them. A change whose edges have since left the tour is dropped, so a late or repeated
    result does no harm.
    """
    cycles, chosen = _changes(shard, improved)
    for reach in (_NEAR_THE_CUTS, len(tour.order)):
        outcome, gain = adopt_together(graph, tour, splice, cycles, chosen, 0, reach)
        if outcome == ADOPTED:
            return gain
    return -adopt_each(graph, tour, splice, cycles, chosen, 0.0, np.zeros(1, np.uint64))[0] if may_split else 0


def _changes(shard: Shard, improved: Ints) -> tuple[Cycles, Ints]:
    size = shard.problem.size
    cycles = new_cycles(size)
    links = links_of(shard.tour), links_of(improved)
    count = trace_cycles(shard.problem.geometry, *links, new_tracer(size), cycles, np.zeros(1, np.uint64))
    in_whole = shard.cities[cycles.cities[: cycles.starts[count]]]
    return cycles._replace(cities=in_whole), np.arange(count, dtype=np.int32)
