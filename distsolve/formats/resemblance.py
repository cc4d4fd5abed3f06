"""What bare numbers look like, where no heading says what they are. Tables and arrays share these tests."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.instances.checks import first_repeat

_FEWEST_PLACES, _FEWEST_ROADS = 4, 4
# Coordinates that are all multiples of a twentieth of a degree would be too coarse for places.
_STEPS_PER_DEGREE = 20


def could_be_places(points: NDArray[Any], *, has_names: bool = False) -> bool:
    """Whether two columns look like degrees. Made-up points lie about the origin, and seldom have names."""
    if points.shape[1] != 2 or len(points) < _FEWEST_PLACES:
        return False
    low, high = points.min(axis=0).astype(np.float64), points.max(axis=0).astype(np.float64)
    reach = np.maximum(-low, high)
    if not (reach.min() <= 90 and 1 < reach.max() <= 180):
        return False
    steps = points * float(_STEPS_PER_DEGREE)
    if np.isclose(steps, np.rint(steps), rtol=0, atol=1e-6).mean() > 0.5:
        return False
    is_far_from_origin = (np.maximum(low, -high) > high - low).any()
    spans_the_world = reach.max() > 90 and low.min() < 0
    return bool(has_names or is_far_from_origin or spans_the_world)


def longitude_comes_first(places: NDArray[Any]) -> bool:
    """Whether only the second column can be the latitude. One stray value shows a fault, and not that."""
    outside = np.count_nonzero(np.abs(places) > 90, axis=0)
    return bool(outside[0] > 1 and outside[1] == 0)


def could_be_roads(rows: NDArray[Any]) -> bool:
    """Whether the first two of two or three columns are city numbers, which recur as coordinates would not."""
    ends = rows[:, :2]
    if len(rows) < _FEWEST_ROADS or not are_city_numbers(ends):
        return False
    # A table of all pairs has each city's road to itself, of no length. Points on a grid have such rows too.
    is_loop = ends[:, 0] == ends[:, 1]
    if is_loop.any() and (rows.shape[1] == 2 or rows[is_loop, 2].any() or not rows[~is_loop, 2].all()):
        return False
    cities, mentions = np.unique(ends, return_counts=True)
    is_run = cities[-1] - cities[0] == len(cities) - 1 and first_repeat(ends[:, 0]) is not None
    return bool(is_run or (mentions.min() > 1 and 2 * np.isin(ends[:, 1], ends[:, 0]).sum() >= len(rows)))


def are_city_numbers(values: NDArray[Any]) -> bool:
    return bool(((values >= 0) & (values < np.inf) & (values == np.floor(values))).all())


def counts_rows(column: NDArray[Any]) -> bool:
    """Whether a column holds each number from 0 or 1 up once, in any order."""
    return column.min() in (0, 1) and np.array_equal(np.sort(column), column.min() + np.arange(len(column)))


def is_total(row: NDArray[Any], above: NDArray[Any]) -> bool:
    """Whether a row is the sum or the mean of those above it."""
    with np.errstate(all="ignore"):
        totals = above.sum(axis=0), above.mean(axis=0)
        return bool(np.isfinite(row).all() and row.all() and np.isclose(row, totals, 1e-4, 0).all(axis=1).any())


def other_meaning_of_first_row(points: NDArray[Any]) -> str | None:
    """What the first row seems to be, if it is whole and unlike a city."""
    first, rest = points[0], points[1:]
    if len(rest) < _FEWEST_PLACES or not are_city_numbers(first):
        return None
    are_others_whole = are_city_numbers(np.abs(rest))
    if len(rest) in first and (
        not are_others_whole or first[1] in (0, 1, points.shape[1]) or rest.max() <= first[0] < first[1]
    ):
        return "a count of the rows below"
    is_sorted = (np.diff(points, axis=0) <= 0).all(axis=0).any()
    if (first > rest.max(axis=0)).all() and (not are_others_whole or not (is_sorted or (first % 10).any())):
        return "a width and a height"
    return None
