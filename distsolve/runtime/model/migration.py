"""The elite tours of one shard: a small archive without duplicates, and their exchange between islands."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from distsolve.kernels.arrays import Ints
from distsolve.kernels.tour import links_of, new_tour

Topology = Literal["ring", "broadcast", "none"]
_ARCHIVE_SIZE = 8


@dataclass(frozen=True)
class Elite:
    """One of a population's best tours, with its length and a fingerprint that detects duplicates."""

    tour: Ints
    length: int
    fingerprint: bytes
    island: int | None = None
    """Where it was found; None if the coordinator made it."""

    @classmethod
    def of(cls, tour: Ints, length: int, island: int | None = None) -> "Elite":
        """Make an elite from a tour. Its fingerprint is the same for every rotation and direction."""
        return cls(tour, length, hashlib.blake2b(links_of(tour).data, digest_size=16).digest(), island)

    def renumbered(self, cities: Ints) -> "Elite":
        """The same tour in a shard of the whole problem, which has these cities in turn."""
        return Elite.of(new_tour(cities).slots[self.tour], self.length, self.island)


@dataclass(frozen=True)
class Archive:
    """The elites of a shard that is the whole problem."""

    cities: Ints
    """The problem's number for each of the shard's cities."""
    elites: Sequence[Elite]

    def tours(self) -> list[Ints]:
        """In the problem's own numbers."""
        return [self.cities[elite.tour] for elite in self.elites]


class Exchange:
    """The archive of one shard's elites, and their migration between its islands.

    On a ring, an island gets the latest elites of the one before it. In a broadcast it gets the archive's.
    """

    def __init__(self, topology: Topology, migrants: int) -> None:
        self.archive: list[Elite] = []
        self._topology = topology
        self._migrants = migrants
        self._latest: dict[int, list[Elite]] = {}
        self._known_to: dict[int, set[bytes]] = defaultdict(set)

    def post(self, island: int, elites: list[Elite]) -> None:
        self._latest[island] = elites
        self._known_to[island].update(elite.fingerprint for elite in elites)
        self.keep(elites)

    def keep(self, elites: list[Elite]) -> None:
        distinct = {elite.fingerprint: elite for elite in elites + self.archive}
        by_length = sorted(distinct.values(), key=lambda elite: (elite.length, elite.fingerprint))
        self.archive = by_length[: max(_ARCHIVE_SIZE, self._migrants)]

    def migrants_for(self, island: int, islands: int) -> list[Elite]:
        """The elites to send to an island. It gets no tour twice, nor one of its own."""
        if self._topology == "none":
            return []
        offered = self.archive if self._topology == "broadcast" else self._latest.get((island - 1) % islands, [])
        fresh = []
        for elite in offered[: self._migrants]:
            if elite.fingerprint not in self._known_to[island]:
                self._known_to[island].add(elite.fingerprint)
                fresh.append(elite)
        return fresh
