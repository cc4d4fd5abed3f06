"""The roads of an instance in which some pairs of cities have none."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.instances import checks
from distsolve.instances.checks import Cities, Ids
from distsolve.instances.metrics import Numbers


@dataclass(frozen=True, eq=False)
class Roads:
    """One-way roads among cities that are numbered from 0. A two-way road is there twice."""

    size: int
    keys: Ids
    """For each road, `tail * size + head`. They rise, and none leads from a city to itself."""
    lengths: Numbers

    @classmethod
    def from_edges(cls, size: int, tails: NDArray[Any], heads: NDArray[Any], lengths: NDArray[Any]) -> "Roads":
        """Of parallel roads the shortest counts. An infinite or NaN length is no road.

        Raises an EntryError, with the edge's index, for a length that cannot be used.
        """
        checks.check_size(size)
        lengths = checks.checked_lengths(lengths)
        kept = np.flatnonzero((tails != heads) & np.isfinite(lengths))
        keys = tails[kept].astype(np.int64) * size + heads[kept]
        by_key = np.argsort(keys)
        keys, lengths = keys[by_key], lengths[kept[by_key]]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1) > 0)
        return cls(size, keys[firsts], checks.integers_if_whole(np.minimum.reduceat(lengths, firsts)))

    @classmethod
    def from_matrix(cls, matrix: Numbers, is_road: NDArray[np.bool_]) -> "Roads":
        keys = np.flatnonzero(is_road)
        keys = keys[keys % (len(matrix) + 1) != 0]
        return cls(len(matrix), keys, checks.integers_if_whole(matrix.ravel()[keys]))

    @property
    def tails(self) -> Cities:
        return (self.keys // self.size).astype(np.int32)

    @property
    def heads(self) -> Cities:
        return (self.keys % self.size).astype(np.int32)

    @property
    def starts(self) -> Ids:
        """For each city, the place of its first road; and then the number of roads."""
        return np.searchsorted(self.keys, np.arange(self.size + 1) * self.size)

    @property
    def is_complete(self) -> bool:
        return len(self.keys) == self.size * (self.size - 1)

    @cached_property
    def symmetric(self) -> bool:
        reversed_keys = self.heads.astype(np.int64) * self.size + self.tails
        order = np.argsort(reversed_keys)
        return np.array_equal(reversed_keys[order], self.keys) and np.array_equal(self.lengths[order], self.lengths)

    def look_up(self, tails: NDArray[Any], heads: NDArray[Any]) -> tuple[Numbers, NDArray[np.bool_]]:
        """The length of each step, or 0 where it has no road; and whether it has none."""
        wanted = tails.astype(np.int64) * self.size + heads
        if not len(self.keys):
            return np.zeros(wanted.shape, np.int64), np.asarray(tails != heads)
        places = np.searchsorted(self.keys, wanted).clip(max=len(self.keys) - 1)
        is_found = self.keys[places] == wanted
        return np.where(is_found, self.lengths[places], 0), np.asarray(~is_found & (tails != heads))

    def as_matrix(self, absent: float = np.inf) -> Numbers:
        """The whole matrix, with this value for each missing road."""
        matrix = np.full((self.size, self.size), absent, np.result_type(self.lengths, absent))
        matrix.ravel()[self.keys] = self.lengths
        np.fill_diagonal(matrix, 0)
        return matrix

    def as_sparse(self) -> Any:
        """A scipy array, in which a stored zero is a road."""
        from scipy.sparse import csr_array

        parts = self.lengths.astype(np.float64), self.heads, self.starts.astype(np.int32)
        return csr_array(parts, (self.size, self.size))


@dataclass(frozen=True, eq=False)
class Network:
    """The road graph on which an instance's cities are stops. Its own cities are called junctions."""

    roads: Roads
    stops: Cities
    """The junction of each stop."""
    ids: Ids
    """The number of each junction in its file."""
    names: Sequence[str] | None = None


def connected_parts(size: int, tails: NDArray[Any], heads: NDArray[Any], *, strongly: bool = False) -> Cities:
    """Label each city with its part. In a part, all cities are joined by roads, or `strongly` can reach each other."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    graph = csr_array((np.ones(len(tails), np.bool_), (tails, heads)), (size, size))
    return np.asarray(connected_components(graph, connection="strong" if strongly else "weak")[1])
