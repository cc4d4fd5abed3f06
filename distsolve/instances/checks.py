"""What makes points, matrices, fixed edges and tours valid, whether they come from Python or from a file.

A file reader passes its own city numbers as `ids`, and turns the index of an EntryError into a line.
"""

import numbers
from itertools import chain
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distsolve.errors import InputError
from distsolve.instances.metrics import Floats, Metric, Numbers

Cities = NDArray[np.int32]
Ids = NDArray[np.int64]

MAX_CITIES = 20_000_000
# Up to here a float64 holds every whole number, with room for differences and sums.
LARGEST_WHOLE_FLOAT = 1e15
# Up to here squares and tour lengths stay finite.
_LARGEST_FLOAT = 1e150
_DEEPEST_ARRAY = 64
_FLOAT_MAX = np.finfo(np.float64).max


class EntryError(InputError):
    """A fault in one entry of an array: a point, a matrix cell (flat index), an edge or a stop of a tour."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


def numeric_array(values: ArrayLike, what: str) -> NDArray[Any]:
    """The values as an array of integers or floats, which may share their memory."""
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise InputError(f"{what} must have no masked entries")
    if _holds_text(values):
        raise InputError(f"{what} must be real numbers, not text")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = np.array([np.nan if is_absent(value) else value for value in array.flat], object).reshape(
                array.shape
            )
        if array.dtype.kind == "O" and all(isinstance(value, numbers.Number) for value in array.flat):
            whole = all(isinstance(value, numbers.Integral) and abs(int(value)) < 2**63 for value in array.flat)
            array = array.astype(np.int64 if whole else np.float64)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{what} must be real numbers, in rows of equal length") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} must be real numbers, not of type {array.dtype.name}")
    return array


def _holds_text(values: object) -> bool:
    """Whether nested lists do. numpy would make each of their cells as wide as the longest text."""
    level = [values]
    for _ in range(_DEEPEST_ARRAY):
        lists = [each for each in level if isinstance(each, list | tuple)]
        kinds = set(map(type, chain.from_iterable(lists)))
        if str in kinds or not kinds & {list, tuple}:
            return str in kinds
        level = list(chain.from_iterable(lists))
    return False


def is_absent(value: object) -> bool:
    """Whether it is None, or pandas' NA."""
    return value is None or type(value).__name__ == "NAType"


def check_size(size: int) -> None:
    if not 1 <= size <= MAX_CITIES:
        raise InputError(f"an instance needs from 1 to {MAX_CITIES:,} cities, not {size:,}")


def checked_points(values: ArrayLike, metric: Metric, ids: Ids | None = None) -> Floats:
    """The points as a C-contiguous float64 array, copied only if need be."""
    array = numeric_array(values, "points")
    if metric is Metric.EXPLICIT:
        raise InputError("EXPLICIT distances need a matrix, not coordinates")
    if array.ndim != 2 or array.shape[1] not in metric.axes:
        shapes = " or ".join(f"(n, {axes})" for axes in metric.axes)
        raise InputError(f"{metric} distances need points of shape {shapes}, not {array.shape}")
    check_size(len(array))
    points = np.ascontiguousarray(array, dtype=np.float64)

    def refuse(allowed: NDArray[np.bool_], cause: str) -> None:
        if not allowed.all():
            city = int(np.argmin(allowed.all(axis=1)))
            place = ", ".join(f"{value:g}" for value in points[city])
            raise EntryError(f"city {city_number(city, ids)} is at ({place}), {cause}", city)

    refuse(np.isfinite(points), "but coordinates must be finite numbers, not NaN or infinity")
    if metric.on_globe:
        limits = np.array([91.0, 361.0]) if metric.rounds else np.nextafter([90.0, 360.0], np.inf)
        cause = (
            f"outside the globe's range: {metric} takes a latitude (-90 to 90), then a longitude "
            "(-360 to 360). For points in a plane, use --distance euc_2d or --distance exact"
        )
    else:
        limits = np.array([_LARGEST_FLOAT if metric is Metric.EXACT else LARGEST_WHOLE_FLOAT])
        cause = f"too far out to measure: {metric} coordinates must be within {limits[0]:g} of zero"
    refuse((points < limits) & (points > -limits), cause)
    return points


def checked_matrix(values: ArrayLike, ids: Ids | None = None) -> Numbers:
    """The matrix as a C-contiguous int64 or float64 array with a zero diagonal, copied only if need be.

    Infinity stands for a missing road, and NaN becomes that.
    """
    array = numeric_array(values, "distances")
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(f"a distance matrix must be square, not of shape {array.shape}")
    check_size(len(array))
    if array.diagonal().any():
        array = array.copy()
        np.fill_diagonal(array, 0)
    try:
        return checked_lengths(array)
    except EntryError as error:
        tail, head = (city_number(city, ids) for city in divmod(error.index, len(array)))
        raise EntryError(f"from city {tail} to city {head}, {error}", error.index) from None


def checked_lengths(array: NDArray[Any]) -> Numbers:
    """The lengths as int64 or float64, with infinity in place of NaN."""
    whole = array.dtype.kind != "f"
    lengths = cast(Numbers, np.ascontiguousarray(array, dtype=np.int64 if whole else np.float64))
    if whole:
        # An unsigned weight beyond int64 has just wrapped round to a negative one.
        allowed = lengths >= 0 if array.dtype.kind == "u" else np.array(True)
    else:
        lengths = np.where(np.isnan(lengths), np.inf, lengths) if np.isnan(lengths).any() else lengths
        # The largest float is written for infinity often enough.
        lengths = np.where(lengths == _FLOAT_MAX, np.inf, lengths) if (lengths == _FLOAT_MAX).any() else lengths
        allowed = ((lengths < _LARGEST_FLOAT) | (lengths == np.inf)) & (lengths > -_LARGEST_FLOAT)
    if not allowed.all():
        place, limit = int(np.argmin(allowed)), 2**63 if whole else _LARGEST_FLOAT
        cause = f"the distance is {array.flat[place]}, but must be below {limit:.3g} in size, or inf for no road"
        raise EntryError(cause, place)
    return lengths


def integers_if_whole(lengths: Numbers) -> Numbers:
    """The lengths as integers if all are whole, even if written as 12.0 or beside an infinite diagonal."""
    if lengths.dtype.kind == "i" or np.abs(lengths).max(initial=0) >= LARGEST_WHOLE_FLOAT:
        return lengths
    integers = lengths.astype(np.int64)
    return integers if np.array_equal(integers, lengths) else lengths


def first_repeat(values: NDArray[Any]) -> int | None:
    """The index of the first value that an earlier one equals."""
    order = np.argsort(values, kind="stable")
    repeats = order[1:][values[order[1:]] == values[order[:-1]]]
    return int(repeats.min()) if len(repeats) else None


def checked_fixed_edges(values: ArrayLike, size: int, *, directed: bool, ids: Ids | None = None) -> Cities:
    """A new (k, 2) array of the edges without repeats, provided that some tour can hold them all."""
    array = numeric_array(values, "fixed edges")
    if array.size == 0:
        return np.empty((0, 2), np.int32)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"fixed edges must be pairs of cities, of shape (k, 2), not {array.shape}")
    edges = _checked_cities(array, size, "a fixed edge")
    _, firsts = np.unique(edges if directed else np.sort(edges, axis=1), axis=0, return_index=True)
    firsts.sort()
    uses: dict[tuple[int, int], int] = {}
    # For each end of a path of fixed edges: its other end, and its number of cities.
    paths: dict[int, tuple[int, int]] = {}
    for index, (tail, head) in zip(firsts.tolist(), edges[firsts].tolist(), strict=True):
        edge = f"fixed edge {city_number(tail, ids)}-{city_number(head, ids)}"
        if tail == head:
            raise EntryError(f"{edge} joins a city to itself", index)
        for side, city in enumerate((tail, head)):
            port = (city, side if directed else 0)
            uses[port] = uses.get(port, 0) + 1
            if uses[port] > (1 if directed else 2):
                excess = ("two leave", "two enter")[side] if directed else "three meet at"
                raise EntryError(f"{edge} makes fixed edges branch: {excess} city {city_number(city, ids)}", index)
        (start, before), (end, after) = paths.pop(tail, (tail, 1)), paths.pop(head, (head, 1))
        if start == head and before < size:
            raise EntryError(f"{edge} closes a cycle of only {before} of the {size} cities", index)
        paths[start], paths[end] = (end, before + after), (start, before + after)
    return edges[firsts]


def check_tour(
    values: ArrayLike, size: int, fixed_edges: Cities, *, directed: bool, closed: bool = True, ids: Ids | None = None
) -> None:
    """Refuse all but one visit to each city, along every fixed edge."""
    array = numeric_array(values, "a tour's cities")
    if array.ndim != 1:
        raise InputError(f"a tour must be a flat list of cities, not of shape {array.shape}")
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"a tour's cities must be integers, not of type {array.dtype.name}")
    tour = _checked_cities(array, size, "the tour")
    visited = np.zeros(size, np.bool_)
    visited[tour] = True
    distinct = int(np.count_nonzero(visited))
    missing = f"city {city_number(int(np.argmin(visited)), ids)} is missing"
    if distinct < len(tour):
        stop = first_repeat(tour) or 0
        cause = f"city {city_number(int(tour[stop]), ids)} is repeated in the tour"
        if distinct < size:
            cause += f", and {missing}"
        elif stop == size and tour[stop] == tour[0]:
            cause += ": leave out the return to the first city"
        raise EntryError(cause, stop)
    if distinct < size:
        raise InputError(f"{missing} from the tour, which visits {distinct} of the {size} cities")
    if len(fixed_edges):
        following = np.empty(size, np.int32)
        following[tour] = np.roll(tour, -1)
        if not closed:
            following[tour[-1]] = -1
        tails, heads = fixed_edges.T
        kept = following[tails] == heads
        if not directed:
            kept |= following[heads] == tails
        if not kept.all():
            tail, head = fixed_edges[np.argmin(kept)].tolist()
            raise InputError(f"the tour lacks the fixed edge {city_number(tail, ids)}-{city_number(head, ids)}")


def without_return(tour: NDArray[Any], size: int) -> NDArray[Any]:
    """The tour without its last city, if that only repeats the first."""
    return tour[:-1] if tour.shape == (size + 1,) and tour[0] == tour[-1] else tour


def _checked_cities(array: NDArray[Any], size: int, owner: str) -> Cities:
    allowed = (array >= 0) & (array < size)
    if array.dtype.kind == "f":
        allowed &= array == np.floor(array)
    if not allowed.all():
        place = np.unravel_index(np.argmin(allowed), array.shape)
        cause = f"{owner} names city {array[place]}, which is out of range: cities are 0 to {size - 1}"
        raise EntryError(cause, int(place[0]))
    return array.astype(np.int32, copy=False)


def city_number(city: int, ids: Ids | None) -> int:
    return city if ids is None else int(ids[city])
