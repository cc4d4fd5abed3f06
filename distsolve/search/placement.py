"""Which island lives on which worker."""

from collections.abc import Iterable, Sequence

from distsolve.search.dispatcher import Dispatcher
from distsolve.search.exchange import Island
from distsolve.search.island_group import IslandGroup


class Placement:
    """The workers and their islands. A worker hosts islands of one shard at a time."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._groups: dict[int, IslandGroup] = {}
        self._islands: dict[int, list[Island]] = {}
        self._workers: Sequence[int] = ()
        self._in_service: set[int] = set()
        self._relieved: set[int] = set()
        self._heirs: dict[int, int] = {}
        self._woken: set[int] = set()
        self._has_room = True

    def on(self, worker: int) -> tuple[IslandGroup | None, list[Island]]:
        """A worker's shard, and its islands there."""
        return self._groups.get(worker), self._islands.get(worker, [])

    def host(self, group: IslandGroup, islands: Iterable[Island]) -> None:
        for island in islands:
            self._groups[island.worker] = group
            self._islands.setdefault(island.worker, []).append(island)
            self._woken.add(island.worker)

    def dismiss(self, island: Island) -> None:
        self._islands[island.worker].remove(island)
        if not self._islands[island.worker]:
            del self._islands[island.worker], self._groups[island.worker]
            self._has_room = True

    def begin_wave(self) -> None:
        self._has_room = True
        self._heirs = {}

    def wake(self, islands: Iterable[Island]) -> None:
        """Note that these islands may be able to go on."""
        self._woken.update(island.worker for island in islands)

    def note_answer(self, worker: int) -> None:
        self._woken.add(worker)
        self._has_room |= worker not in self._islands

    def take_woken(self) -> list[int]:
        woken, self._woken = self._woken, set()
        return sorted(woken)

    def take_free(self) -> list[int]:
        """The workers with nothing to do. It looks only when that may have changed, since it goes through them all.

        A stand-in thread that is finishing its work holds the place of the actor that replaces it.
        """
        self._call_roll()
        has_room, self._has_room = self._has_room, False
        if not has_room:
            return []
        occupied = {*self._islands, *self._dispatcher.queues}
        free = [worker for worker in self._workers if worker not in occupied]
        return free[: max(0, len(self._workers) - len(occupied))]

    def take_relieved(self) -> set[int]:
        """The stand-ins that still have islands, though an actor has come for them since the last call."""
        self._call_roll()
        relieved, self._relieved = self._relieved, set()
        return relieved

    def heir_of(self, worker: int) -> int | None:
        """The actor that takes a stand-in's islands, once the stand-in is relieved."""
        self._call_roll()
        if worker in self._in_service:
            return None
        group = self._groups[worker]
        heir = self._heirs.get(worker)
        if heir is not None and heir in self._in_service and self._groups.get(heir, group) is group:
            return heir
        taken = {*self._islands, *self._dispatcher.queues, *self._heirs.values()}
        if (heir := next((each for each in self._workers if each not in taken), None)) is not None:
            self._heirs[worker] = heir
        return heir

    def _call_roll(self) -> None:
        if self._workers is not (workers := self._dispatcher.executor.workers):
            self._workers = workers
            self._in_service = set(workers)
            self._relieved = self._islands.keys() - self._in_service
            self._has_room = True
