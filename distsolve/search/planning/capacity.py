"""The nodes of a run and their memory: what the plan allows, and how it gives way under pressure."""

import logging
import math
from collections.abc import Mapping, Sequence

from distsolve.algorithms.built_in import Recipe
from distsolve.errors import InputError
from distsolve.search.planning.footprint import Footprint
from distsolve.search.worker_news import Heartbeat
from distsolve.sharding.memory_plan import Node, largest_fitting, least_usable_bytes, place_workers, population_budget
from distsolve.sizes import MIB, size_text

_log = logging.getLogger("distsolve")
_HIGH_SHARE = 0.985
_LOW_FREE_BYTES = 48 * MIB
_SHRINKING = 0.6
# Workers take up to this long to free their memory.
_SECONDS_TO_SETTLE = 5.0
_FIRST_WAIT_TO_GROW = 20.0


class Capacity:
    """The workers that fit on each node, and the memory that each population may hold."""

    def __init__(self, footprint: Footprint, wanted_workers: int | None) -> None:
        self.footprint, self.demand, self._wanted = footprint, footprint.demand, wanted_workers
        self.nodes: Sequence[Node] = ()
        self.workers: dict[str, int] = {}
        """How many each node gets, by its id."""
        self._ceiling, self._settled_at = math.inf, 0.0
        self._grows_at, self._wait_to_grow, self._has_grown = math.inf, _FIRST_WAIT_TO_GROW, False

    def place_on(self, nodes: Sequence[Node]) -> None:
        self.nodes, self.workers = nodes, place_workers(nodes, self.demand, self._wanted, self.workers)

    def refusal(self, node: Node) -> InputError:
        least = math.ceil(least_usable_bytes(node, self.demand) / MIB)
        limit = self.footprint.settings.memory_limit
        if node.usable_bytes == limit:
            return InputError(
                f"a memory limit of {size_text(limit)} is too small for this run: the least is {least}MiB"
            )
        return InputError(f"{node.name} has {size_text(node.usable_bytes)} free, and this run needs {least}MiB")

    @property
    def population_bytes(self) -> int:
        """What one population may hold. With no node left, the driver's stand-in gets the usual amount."""
        planned = population_budget(self.nodes, self.workers, self.demand) if self.workers else self.demand.useful_bytes
        return int(min(planned, self._ceiling))

    @property
    def worker_count(self) -> int:
        """With no node, a thread of the driver stands in."""
        return max(1, sum(self.workers.values()))

    @property
    def sharers(self) -> int:
        """The fewest workers on a node."""
        return min(self.workers.values(), default=1)

    def shard_cities(self, recipes: Sequence[Recipe], wanted: int, members: int | None = None) -> int:
        """The shard size: `wanted`, or the largest that leaves room for so many members, or for the usual number."""
        footprint, budget = self.footprint, self.population_bytes
        wanted = min(wanted, footprint.cities)

        def cost(cities: int) -> int:
            return footprint.population_bytes(recipes, cities, members, self.sharers)

        # A whole instance may cost less than a part of it, so it is kept out of the search.
        if cost(wanted) <= budget or wanted <= footprint.smallest_shard:
            return wanted
        return largest_fitting(cost, budget, footprint.smallest_shard, wanted - 1)

    def is_short_of_memory(self, heartbeats: Mapping[str, Sequence[Heartbeat]]) -> bool:
        """Whether any node is close to its limit.

        `heartbeats` are the latest readings on each node, of what the run holds beyond its fixed bytes. Only those
        that can show the effect of the last shrinking count, however rarely they come.
        """
        for node in self.nodes:
            fresh = [each for each in heartbeats.get(node.id, ()) if each.at >= self._settled_at]
            held = node.fixed_bytes + sum(each.held_bytes for each in fresh)
            if any(held > _HIGH_SHARE * node.usable_bytes or each.free_bytes < _LOW_FREE_BYTES for each in fresh):
                return True
        return False

    def shrink(self, held_bytes: int, cause: str, now: float) -> bool:
        """Allow less than the `held_bytes` of each population now. Returns False if nothing smaller would run."""
        self._settled_at = now + _SECONDS_TO_SETTLE
        # Pressure that comes back with the growth is the run's own, so the next try waits longer.
        self._wait_to_grow *= 4 if self._has_grown else 1
        self._grows_at, self._has_grown = now + self._wait_to_grow, False
        if min(held_bytes, self._ceiling) <= self.demand.least_bytes:
            return False
        self._ceiling = max(self.demand.least_bytes, min(held_bytes, self._ceiling) * _SHRINKING)
        _log.warning("%s. Shards shrink, to %s for each population.", cause, size_text(int(self._ceiling)))
        return True

    def grow_back(self, now: float) -> None:
        """Before a round: undo one shrinking for each spell that has passed without pressure."""
        overdue, before = now - self._grows_at, self.population_bytes
        if overdue < 0:
            return
        self._ceiling /= _SHRINKING ** min(1 + overdue // self._wait_to_grow, 50)
        self._grows_at, self._has_grown = now + self._wait_to_grow, True
        if self.population_bytes > before:
            _log.info("Memory is free again. Shards grow, to %s for each island.", size_text(self.population_bytes))
        else:
            self._ceiling = self._grows_at = math.inf
