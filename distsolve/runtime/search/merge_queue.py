"""Merging a round's finished shards into the best tour."""

from distsolve.runs.telemetry_rows import MERGING, SETTLING
from distsolve.runtime.search.incumbent import Incumbent
from distsolve.runtime.search.island_group import IslandGroup
from distsolve.runtime.tracing.telemetry import Telemetry


class MergeQueue:
    """Finished shards on their way into the incumbent.

    Fixed work is merged in the order of its shards, so that the order in which they finish cannot matter.
    """

    def __init__(self, incumbent: Incumbent, telemetry: Telemetry, *, in_order: bool) -> None:
        self._incumbent, self._telemetry, self._in_order = incumbent, telemetry, in_order
        self._done: dict[int, IslandGroup | None] = {}
        self._next = 0

    @property
    def is_ready(self) -> bool:
        """Whether `merge_next` has work."""
        return self._next in self._done

    def add(self, group: IslandGroup) -> None:
        """Take a finished shard."""
        if self._in_order:
            self._done[group.shard_number] = group
        else:
            self._merge(group)

    def skip(self, shard_number: int) -> None:
        """Do not wait for this shard."""
        self._done[shard_number] = None

    def merge_next(self) -> None:
        self._merge(self._done.pop(self._next))
        self._next += 1

    def finish(self) -> None:
        """Merge all that is left, and check the tour."""
        for number in sorted(self._done):
            self._merge(self._done.pop(number))
        with self._telemetry.doing(SETTLING):
            self._incumbent.settle()

    def _merge(self, group: IslandGroup | None) -> None:
        if group is not None:
            with self._telemetry.doing(MERGING, group.shard_number):
                self._incumbent.merge(group.shard, group.best.tour)
