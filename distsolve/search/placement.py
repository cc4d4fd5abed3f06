"""Which worker hosts which islands, during one wave."""

from collections.abc import Iterable, Sequence

from distsolve.search.dispatcher import Dispatcher
from distsolve.search.exchange import Island
from distsolve.search.islands import Archipelago


class Placement:
    """The workers and their islands. A worker hosts islands of one shard at a time."""

    def __init__(self, dispatcher: Dispatcher, *, is_timed: bool) -> None:
        self._dispatcher = dispatcher
        self._is_timed = is_timed
        self._shards: dict[int, Archipelago] = {}
        self._islands: dict[int, list[Island]] = {}
        self._workers: Sequence[int] = ()
        self._in_service: set[int] = set()
        self._heirs: dict[int, int] = {}
        self._woken: set[int] = set()
        self._has_room = True

    def on(self, worker: int) -> tuple[Archipelago | None, list[Island]]:
        """A worker's shard, and its islands there."""
        return self._shards.get(worker), self._islands.get(worker, [])

    def host(self, archipelago: Archipelago, islands: Iterable[Island]) -> None:
        for island in islands:
            self._shards[island.worker] = archipelago
            self._islands.setdefault(island.worker, []).append(island)
            self._woken.add(island.worker)

    def dismiss(self, island: Island) -> None:
        self._islands[island.worker].remove(island)
        if not self._islands[island.worker]:
            del self._islands[island.worker], self._shards[island.worker]
            self._has_room = True

    def wake(self, workers: Iterable[int]) -> None:
        """Note that these workers may have an island that can go on."""
        self._woken.update(workers)

    def note_answer(self, worker: int) -> None:
        self._woken.add(worker)
        self._has_room |= worker not in self._islands

    def take_woken(self) -> list[int]:
        """The woken workers that have no job."""
        woken, self._woken = self._woken, set()
        return sorted(worker for worker in woken if worker not in self._dispatcher.busy)

    def take_free(self) -> list[int]:
        """The workers with nothing to do. It looks only when that may have changed, since it goes through them all."""
        self._call_roll()
        has_room, self._has_room = self._has_room, False
        return self._dispatcher.free_workers(self._islands) if has_room else []

    def heir_of(self, worker: int) -> int | None:
        """The actor that takes a stand-in's islands, once the stand-in is relieved."""
        self._call_roll()
        if worker in self._in_service:
            return None
        shard = self._shards[worker]
        heir = self._heirs.get(worker)
        if heir is not None and heir in self._in_service and self._shards.get(heir, shard) is shard:
            return heir
        taken = {*self._islands, *self._dispatcher.busy, *self._heirs.values()}
        if (heir := next((each for each in self._workers if each not in taken), None)) is not None:
            self._heirs[worker] = heir
        return heir

    def _call_roll(self) -> None:
        if self._workers is not (workers := self._dispatcher.executor.workers):
            self._workers, self._in_service, self._has_room = workers, set(workers), True
            # A stand-in that is relieved should hand over soon. With fixed work it keeps its islands.
            if self._is_timed:
                self._dispatcher.cut_short(self._islands.keys() - self._in_service)
