"""How many workers fit on each node, and how much memory that leaves each population."""

import bisect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

# The model may be this far out before a limit is passed.
PLANNED_SHARE = 0.94


@dataclass(frozen=True)
class Node:
    """A node's CPUs and memory, as the planner sees them."""

    id: str
    name: str
    cpus: int
    usable_bytes: int
    """The most that the run may hold here: the user's limit, or what is free."""
    fixed_bytes: int
    """What it holds with no worker: Ray's processes, and the driver if it is here."""

    @property
    def room(self) -> int:
        return int(self.usable_bytes * PLANNED_SHARE) - self.fixed_bytes


@dataclass(frozen=True)
class Demand:
    """The memory that a run's workers and populations need."""

    worker_bytes: int
    """A worker with no population."""
    least_bytes: int
    """A population on the smallest shard."""
    useful_bytes: int
    """A population on a shard of the usual size. Workers are given up before shards shrink below this."""
    islands: int

    @property
    def lone_worker_bytes(self) -> int:
        return self.worker_bytes + self.least_bytes * self.islands


def place_workers(
    nodes: Sequence[Node], demand: Demand, wanted: int | None, already: Mapping[str, int]
) -> dict[str, int]:
    """The workers for each node that gets any, spread evenly. Those `already` on a node stay there."""
    places = {node.id: min(node.cpus, node.room // (demand.worker_bytes + demand.useful_bytes)) for node in nodes}
    counts = {node.id: already.get(node.id, 0) for node in nodes}
    while wanted is None or sum(counts.values()) < wanted:
        vacant = [node for node in counts if counts[node] < places[node]]
        if not vacant:
            break
        counts[min(vacant, key=counts.__getitem__)] += 1
    counts = {node: count for node, count in counts.items() if count}
    if counts and population_budget(nodes, counts, demand) >= demand.least_bytes:
        return counts
    roomiest = max((node for node in nodes if node.cpus), key=lambda node: node.room, default=None)
    return {roomiest.id: 1} if roomiest and roomiest.room >= demand.lone_worker_bytes else {}


def population_budget(nodes: Sequence[Node], counts: Mapping[str, int], demand: Demand) -> int:
    """The bytes that each population may hold. Any shard may go to any worker, so the tightest node decides."""
    for_worker = min(node.room // counts[node.id] for node in nodes if node.id in counts) - demand.worker_bytes
    return for_worker // math.ceil(demand.islands / sum(counts.values()))


def least_usable_bytes(node: Node, demand: Demand) -> int:
    """The smallest limit under which the node could take a worker."""
    return math.ceil((node.fixed_bytes + demand.lone_worker_bytes + 1) / PLANNED_SHARE)


def largest_fitting(cost: Callable[[int], int], budget: int, smallest: int, largest: int) -> int:
    """The most cities whose cost is within the budget, or else `smallest`. The cost must not fall with size."""
    return max(smallest, bisect.bisect_right(range(largest + 1), budget, key=cost) - 1)
