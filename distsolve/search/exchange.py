"""What passes between the islands of one shard at the end of each epoch: members, migrants or nothing."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from distsolve.search.jobs import Elite, IslandStart, Parcel
from distsolve.search.settings import Sharing
from distsolve.search.topology import receivers

_EPOCHS_REMEMBERED = 32
BEFORE_ALL_EPOCHS = -1
"""The epoch of a parcel that its receiver may take at once."""


@dataclass(eq=False)
class Island:
    """The coordinator's record of one island: where it lives, how far it is, and what waits for it."""

    number: int
    worker: int
    start: IslandStart | None = None
    """It is there until the island's algorithm has been made on this worker."""
    first_tour: Elite | None = None
    progress: float = 0.0
    epoch: int = 0
    is_live: bool = True
    is_lost: bool = False
    is_building: bool = True
    must_thin: bool = False
    parcels: list[tuple[int, Parcel]] = field(default_factory=list)
    """Each with the epoch at whose end it was given, and likewise the migrants."""
    migrants: list[tuple[int, Elite]] = field(default_factory=list)
    saved_parcels: list[str] = field(default_factory=list)
    known_lengths: set[int] = field(default_factory=set)
    """Those of the tours that it has sent or taken. It gets no such tour again."""


class _Links(NamedTuple):
    """Who sends to whom at one exchange."""

    receivers: dict[Island, list[Island]]
    senders: dict[Island, list[Island]]


class Exchange:
    """The post office of one shard. For parcels between actors it handles only the labels.

    In lockstep, an island waits for all that send to it, and takes just what they sent in the epoch before. Otherwise
    it waits only for members, and takes migrants whenever they have come.
    """

    def __init__(self, sharing: Sharing, seed: list[int], *, deals: bool, in_lockstep: bool) -> None:
        self.islands: list[Island] = []
        """All but those that were lost."""
        self.deals = deals
        self.migrates = sharing.exchange != "none" and (not deals or sharing.migration_interval is not None)
        self._sharing = sharing
        self._seed = seed
        self._in_lockstep = in_lockstep
        self._broadcasts = self.migrates and sharing.topology == "broadcast"
        self._archive: dict[int, list[Elite]] = {}
        self._live_in_epoch: Counter[int] = Counter()
        self._links = lru_cache(_EPOCHS_REMEMBERED)(self._new_links)

    @property
    def is_over(self) -> bool:
        return not self._live_in_epoch

    @property
    def latest_epoch(self) -> int:
        return max(self._live_in_epoch, default=0)

    @property
    def has_missed_interval(self) -> bool:
        """Whether the user's interval is more steps than any island has taken."""
        is_due = self.migrates and self._sharing.migration_interval is not None and len(self.islands) > 1
        return is_due and not any(island.epoch for island in self.islands)

    def join(self, island: Island) -> None:
        self.islands.append(island)
        self._live_in_epoch[island.epoch] += 1

    def leave(self, island: Island) -> list[Island]:
        """Note that an island has finished, or is lost. Returns those that may have waited for it."""
        island.is_live = False
        if island.is_lost:
            self.islands.remove(island)
        return self._leave_epoch(island)

    def receivers_of(self, island: Island) -> list[Island]:
        return self._links(island.epoch).receivers.get(island, [])

    def must_wait(self, island: Island) -> bool:
        """Whether an island that sends to this one has yet to end the epoch before."""
        if not (island.epoch and (self.deals or self._in_lockstep)):
            return False
        if self._broadcasts and self._in_lockstep:
            return min(self._live_in_epoch) < island.epoch
        senders = self._links(island.epoch - 1).senders.get(island, ())
        behind = (sender for sender in senders if sender.is_live and sender.epoch < island.epoch)
        return any(self._in_lockstep or not sender.is_building for sender in behind)

    def post(
        self, island: Island, receivers: Sequence[Island], parcels: Sequence[Parcel], elites: Sequence[Elite]
    ) -> list[Island]:
        """End an island's epoch, and send what it gave. Returns those that may have waited for it."""
        epoch, migrants = island.epoch, elites[: self._sharing.migrants] if self.migrates else []
        for receiver, parcel in zip(receivers, parcels, strict=False):
            (island if receiver.is_lost else receiver).parcels.append((epoch, parcel))
        island.known_lengths.update(migrant.length for migrant in migrants)
        if self._broadcasts:
            self._archive[epoch] = self._shortest([*self._archive.get(epoch, []), *migrants])
            self._archive.pop(epoch - 3, None)
        for receiver in () if self._broadcasts else receivers:
            receiver.migrants += [(epoch, migrant) for migrant in migrants if receiver.is_live]
        self._live_in_epoch[epoch + 1] += 1
        waiting = self._leave_epoch(island)
        island.epoch += 1
        return [*waiting, *receivers]

    def take_parcels(self, island: Island, *, even_early: bool = False) -> list[Parcel]:
        """Those that are due, in an order that does not depend on when they came."""
        due = [(epoch, parcel) for epoch, parcel in island.parcels if even_early or epoch < island.epoch]
        island.parcels = [each for each in island.parcels if each not in due]
        return [parcel for _, parcel in sorted(due, key=lambda each: (each[0], each[1].giver or 0))]

    def take_migrants(self, island: Island) -> list[Elite]:
        def is_due(epoch: int) -> bool:
            return epoch == island.epoch - 1 or not self._in_lockstep

        due = [migrant for epoch, migrant in island.migrants if is_due(epoch)]
        island.migrants = [each for each in island.migrants if not is_due(each[0])]
        due += self._shortest(each for epoch, elites in self._archive.items() if is_due(epoch) for each in elites)
        new = {each.length: each for each in sorted(due, key=Elite.rank) if each.length not in island.known_lengths}
        island.known_lengths.update(new)
        return list(new.values())

    def _shortest(self, elites: Iterable[Elite]) -> list[Elite]:
        return sorted(elites, key=Elite.rank)[: self._sharing.migrants]

    def _leave_epoch(self, island: Island) -> list[Island]:
        self._live_in_epoch[island.epoch] -= 1
        if not self._live_in_epoch[island.epoch]:
            del self._live_in_epoch[island.epoch]
            return self.islands
        return self.islands if island.is_lost else self.receivers_of(island)

    def _new_links(self, epoch: int) -> _Links:
        islands, links = self.islands, _Links({}, defaultdict(list))
        for island, places in zip(
            islands, receivers(self._sharing.topology, len(islands), epoch, self._seed), strict=True
        ):
            links.receivers[island] = [islands[place] for place in places]
            for place in places:
                links.senders[islands[place]].append(island)
        return links
