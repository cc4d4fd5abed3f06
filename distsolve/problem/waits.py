"""Waits at the cities of a matrix: what every way into a city, or out of it, has in common.

They add the same to every tour. But they hide which cities are near, and inflate the mean edge, by which the search
sets its temperatures. So the search gets the matrix without them.
"""

from typing import NamedTuple

import numpy as np

from distsolve.kernels.arrays import UNREACHABLE, Ints, Longs, LongTable

_LANDMARKS, _NEAR_CITIES = 16, 8
_SAMPLE_CITIES, _CITIES_AT_ONCE = 200, 500
# Beside a slow road, a detour seems shorter than the wait. So this share of the shortest detours is passed over.
_SHARE_PASSED_OVER = 0.08
# Smaller waits, as a share of the edges to near cities, are not worth a copy of the matrix.
_LEAST_SHARE = 0.2


class Waits(NamedTuple):
    """What each city adds to the edges that enter it, and to those that leave it."""

    entering: Longs
    leaving: Longs

    @property
    def total(self) -> int:
        return int(self.entering.sum() + self.leaving.sum())

    def taken_from(self, lengths: LongTable) -> LongTable:
        rest = lengths - self.entering
        rest -= self.leaving[:, None]
        np.fill_diagonal(rest, 0)
        return rest


def waits_in(lengths: LongTable, *, is_symmetric: bool) -> Waits | None:
    """A city's wait is about the least that a visit adds to the way between two others. None if the waits are small."""
    size = len(lengths)
    if size <= _LANDMARKS + _NEAR_CITIES:
        return None
    cities = np.arange(size, dtype=np.int32)
    landmarks = cities[:: size // _LANDMARKS][:_LANDMARKS]
    rough = _short_detours(lengths, cities, np.tile(landmarks, (size, 1)))

    def waits_and_edges(chosen: Ints) -> tuple[Longs, Longs]:
        # Twice the driving, but for the errors of the rough waits.
        round_trips = lengths[chosen] + lengths[:, chosen].T - rough
        near = _smallest_in_rows(round_trips, chosen)
        waits = _short_detours(lengths, chosen, np.hstack([near, np.tile(landmarks, (len(chosen), 1))])).clip(0)
        return waits, (lengths[chosen, near[:, 1]] + lengths[near[:, 1], chosen]) // 2

    # The sample has long and short waits in their true shares, whatever the order of the rows.
    waits, edges = waits_and_edges(cities[np.argsort(-rough, kind="stable")][:: size // _SAMPLE_CITIES + 1])
    if waits.mean() <= _LEAST_SHARE * edges.mean():
        return None
    waits = np.concatenate([waits_and_edges(part)[0] for part in np.array_split(cities, size // _CITIES_AT_ONCE + 1)])
    # How much more the ways into a city take than those out of it.
    excess = 0 if is_symmetric else np.rint(lengths.mean(axis=0) - lengths.mean(axis=1)).astype(np.int64)
    found, none = Waits((waits + excess) // 2, (waits - excess) // 2), Waits(*np.zeros((2, size), np.int64))
    # Far from the triangle inequality, detours vary by chance. Only what all edges have in common is then a wait.
    _, best = max((_raised(each, lengths) for each in (found, none)), key=lambda each: each[0])
    return best if best.entering.any() or best.leaving.any() else None


def _raised(waits: Waits, lengths: LongTable) -> tuple[int, Waits]:
    """The bound on a tour that some waits give, which is high if they are right; and the same waits, all raised or
    lowered alike until the shortest edge is about 0."""
    rest = waits.taken_from(lengths)
    np.fill_diagonal(rest, UNREACHABLE)
    ways_out, ways_in = rest.min(axis=1), rest.min(axis=0)
    half = ways_out.min() // 2
    return waits.total + int(ways_out.sum() + ways_in.sum()) // 2, Waits(waits.entering + half, waits.leaving + half)


def _short_detours(lengths: LongTable, cities: Ints, others: np.ndarray) -> Longs:
    """For each city, nearly the least that it adds to the way between two of those in its row of `others`."""
    own, before, after = cities[:, None, None], others[:, :, None], others[:, None, :]
    detours = lengths[before, own] + lengths[own, after] - lengths[before, after]
    detours[(before == own) | (after == own) | (before == after)] = UNREACHABLE
    rank = int(_SHARE_PASSED_OVER * others.shape[1] ** 2)
    return np.partition(detours.reshape(len(cities), -1), rank, axis=1)[:, rank].copy()


def _smallest_in_rows(table: LongTable, left_out: Ints) -> np.ndarray:
    """The columns of each row's smallest values, apart from the one that it leaves out. The table is spoilt."""
    rows, columns = np.arange(len(table)), [left_out]
    for _ in range(_NEAR_CITIES):
        table[rows, columns[-1]] = UNREACHABLE
        columns.append(table.argmin(axis=1).astype(np.int32))
    return np.column_stack(columns[1:])
