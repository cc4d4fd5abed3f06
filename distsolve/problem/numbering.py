"""The search's own numbers for the cities, where those of the instance would hold it back."""

from dataclasses import dataclass

import numpy as np

from distsolve.kernels.arrays import FloatTable, Ints
from distsolve.kernels.tour import new_tour

# Larger instances outgrow the processor's caches, so cities that are near in space get near numbers.
_MOST_CITIES_IN_INPUT_ORDER = 200_000
# Cities on one spot fill each other's candidate lists, so they count as one. Under rounding, a second visit to a
# spot can save a unit, so small instances and stray copies are left as they are.
_FEWEST_CITIES_TO_MERGE, _LEAST_SHARE_OF_COPIES = 50, 0.005
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Numbering:
    """The mapping between the instance's city numbers and the search's."""

    cities: Ints
    """For each of the search's numbers, the first city of the instance that has it."""
    numbers: Ints
    """For each city of the instance, the search's number."""

    def order_of(self, tour: Ints) -> Ints:
        numbers = self.numbers[tour]
        return np.asarray(numbers[self.cities[numbers] == tour])

    def tour_of(self, order: Ints) -> Ints:
        if len(self.cities) == len(self.numbers):
            return self.cities[order]
        return np.argsort(new_tour(order).slots[self.numbers], kind="stable").astype(np.int32)


def renumber(points: FloatTable, pinned: Ints) -> Numbering | None:
    """Number the cities along a space-filling curve, merging those on one spot if there are many.

    None if the instance's own numbers will do. A `pinned` city is never merged with the others on its spot.
    """
    merges = len(points) >= _FEWEST_CITIES_TO_MERGE and _share_of_copies(points) >= _LEAST_SHARE_OF_COPIES
    if not merges and len(points) <= _MOST_CITIES_IN_INPUT_ORDER:
        return None
    if not merges:
        return Numbering(*new_tour(_z_order(points)))
    marked = np.column_stack([points + 0.0, np.zeros(len(points))])
    marked[pinned, -1] = pinned + 1
    spots, firsts, spot_of = np.unique(marked, axis=0, return_index=True, return_inverse=True)
    along_curve = new_tour(_z_order(spots))
    return Numbering(firsts[along_curve.order].astype(np.int32), along_curve.slots[spot_of.ravel()])


def _share_of_copies(points: FloatTable) -> float:
    """The share of the points that repeat another. It compares hashes, which sort far faster than rows."""
    hashes = np.zeros(len(points), np.uint64)
    for axis in points.T:
        hashes = (hashes ^ hashes >> np.uint64(32) ^ (axis + 0.0).view(np.uint64).byteswap()) * _HASH_MULTIPLIER
    hashes.sort()
    return float((hashes[1:] == hashes[:-1]).mean())


def _z_order(points: FloatTable) -> Ints:
    """The cities along a Z-shaped curve through a grid of 65,536 cells a side."""
    cells = np.arange(1 << 16)
    spread = np.sum([(cells >> bit & 1) << 2 * bit for bit in range(16)], axis=0)
    keys = np.arange(len(points))
    for axis in range(2):
        along = points[:, axis] - points[:, axis].min()
        keys |= spread[(along / (along.max() or 1.0) * cells[-1]).astype(np.uint16)] << 31 + axis
    keys.sort()
    return (keys & (1 << 31) - 1).astype(np.int32)
