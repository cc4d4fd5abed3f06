"""Sets of nodes with little weight on the edges that leave them, by Gusfield's maximum flows on a sparse graph."""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import FlagTable, Floats, Ints, IntTable
from distsolve.kernels.jit import internal, kernel
from distsolve.kernels.tour import widened

_NO_ARC = -1
_FULL = 1e-9


class Network(NamedTuple):
    """A graph, with scratch space. Edge e is the arcs 2e and 2e + 1, which leave its first and its second end."""

    ends: IntTable
    weights: Floats
    spare: Floats  # for each arc, the flow that it can still take
    next_arcs: Ints  # for each arc, another that leaves the same node
    first_arcs: Ints
    queue: Ints  # the nodes that the last search reached
    entries: Ints  # for each of those, the arc that led to it
    part: Ints  # the nodes of one connected part
    sinks: Ints  # for each node of it, the node that it is to be cut from
    leaders: Ints  # for each node that is done, the first node from which no light cut parts it


def new_network(size: int, ends: IntTable, weights: Floats) -> Network:
    first_arcs, queue, entries, part, sinks, leaders = np.full((6, size), _NO_ARC, np.int32)
    spare, next_arcs = np.empty(ends.size), np.empty(ends.size, np.int32)
    return Network(ends, weights, spare, next_arcs, first_arcs, queue, entries, part, sinks, leaders)


@internal
def _search(network: Network, source: int, sink: int, earlier: int) -> int:
    """Queue the nodes that flow can reach, until the last is one that the sink leads. Returns their number.

    `earlier` is that of the search before, whose marks are cleared.
    """
    queue, entries = network.queue, network.entries
    for place in range(earlier):
        entries[queue[place]] = _NO_ARC
    queue[0], entries[source] = source, len(network.spare)
    done, count = 0, 1
    while done < count:
        arc = widened(network.first_arcs[np.uintp(queue[done])])
        done += 1
        while arc != _NO_ARC:
            head = widened(network.ends[np.uintp(arc >> 1), np.uintp(~arc & 1)])
            if entries[np.uintp(head)] == _NO_ARC and network.spare[np.uintp(arc)] > _FULL:
                queue[np.uintp(count)], entries[np.uintp(head)] = head, arc
                count += 1
                if network.leaders[np.uintp(head)] == sink:
                    return count
            arc = widened(network.next_arcs[np.uintp(arc)])
    return count


@internal
def _empty(network: Network) -> None:
    for arc in range(len(network.spare)):
        network.spare[arc] = network.weights[arc >> 1]


@internal
def _push(network: Network, source: int, sink: int) -> float:
    """Fill the path that the last search found, and return its flow."""
    flow, node = np.inf, sink
    while node != source:
        arc = network.entries[node]
        flow, node = min(flow, network.spare[arc]), widened(network.ends[arc >> 1, arc & 1])
    node = sink
    while node != source:
        arc = network.entries[node]
        network.spare[arc] -= flow
        network.spare[arc ^ 1] += flow
        node = widened(network.ends[arc >> 1, arc & 1])
    return float(flow)


@kernel
def light_cuts(network: Network, limit: float, sides: FlagTable) -> int:
    """Write sets whose cuts weigh less than `limit` into the empty rows of `sides`, and return their number.

    They are the connected parts, and cuts within each, among which is its lightest. None holds the last node.
    """
    ends, entries, sinks, part = network.ends, network.entries, network.sinks, network.part
    for arc in range(len(network.spare)):
        tail = ends[arc >> 1, arc & 1]
        network.next_arcs[arc], network.first_arcs[tail] = network.first_arcs[tail], arc
    found = reached = 0
    for root in range(len(sinks) - 1, -1, -1):
        if sinks[root] != _NO_ARC:
            continue
        _empty(network)
        members = reached = _search(network, root, len(sinks), reached)
        network.leaders[root] = root
        for place in range(members):
            part[place] = network.queue[place]
            sinks[part[place]] = root
            sides[found, part[place]] = root < len(sinks) - 1
        found += root < len(sinks) - 1
        for place in range(1, members):
            source, flow = widened(part[place]), 0.0
            sink = widened(sinks[source])
            _empty(network)
            reached = _search(network, source, sink, reached)
            # The flow may end at any node that no light cut parts from the sink. So most searches stay short.
            while network.leaders[network.queue[reached - 1]] == sink:
                flow += _push(network, source, widened(network.queue[reached - 1]))
                if flow >= limit:
                    break
                reached = _search(network, source, sink, reached)
            network.leaders[source] = source if flow < limit else sink
            if flow < limit:
                for index in range(reached):
                    if sinks[network.queue[index]] == sink:
                        sinks[network.queue[index]] = source
                for index in range(members):
                    sides[found, part[index]] = (entries[part[index]] == _NO_ARC) == (entries[root] != _NO_ARC)
                found += 1
    return found
