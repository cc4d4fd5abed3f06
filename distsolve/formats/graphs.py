"""Instances from graphs: lists of edges, scipy's sparse arrays, and networkx's graphs."""

import numbers
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.errors import InputError
from distsolve.formats.choice import Found, Parsed, within
from distsolve.formats.left_out import warn_of_unused
from distsolve.formats.reading import Reading
from distsolve.instances import checks
from distsolve.instances.checks import EntryError
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric
from distsolve.instances.roads import Roads
from distsolve.safe_text import printable

_LENGTH_ATTRIBUTES = ("weight", "length", "distance", "cost", "travel_time", "time")
_SHARE_THAT_SHOWS_DIRECTIONS = 0.8

Labels = Sequence[Hashable] | checks.Ids


def road_instance(
    name: str, labels: Labels, ends: NDArray[Any], lengths: NDArray[Any], *, is_two_way: bool
) -> Instance:
    """The cities have these labels, as numbers or names. `ends` has a row for each road, of places in `labels`."""
    roads = Roads.from_edges(len(labels), ends[:, 0], ends[:, 1], lengths)
    roads = both_ways(roads) if is_two_way else roads
    if isinstance(labels, np.ndarray | range) or all(map(_is_city_number, labels)):
        return Instance(name, Metric.EXPLICIT, roads=roads, ids=np.array(labels, np.int64))
    return Instance(name, Metric.EXPLICIT, roads=roads, names=[printable(str(label)) for label in labels])


def warn_of_absent_lengths(label: str, ends: NDArray[Any], lengths: NDArray[Any]) -> None:
    if count := np.count_nonzero(np.isnan(lengths) & (ends[:, 0] != ends[:, 1])):
        doubt = f"{count:,} of {len(lengths):,} rows have no length, and are left out"
        warnings.warn(f"{label}: {doubt}. If they are no roads, the length inf ends this warning", stacklevel=2)


def both_ways(roads: Roads) -> Roads:
    tails, heads = np.append(roads.tails, roads.heads), np.append(roads.heads, roads.tails)
    return Roads.from_edges(roads.size, tails, heads, np.tile(roads.lengths, 2))


def is_reversed_among(ends: NDArray[Any], others: NDArray[Any]) -> NDArray[np.bool_]:
    """For each road, whether one of the others leads the opposite way."""
    wanted, reverses = ends @ [1 << 32, 1], np.sort(np.append(others @ [1, 1 << 32], -1))
    return np.asarray(reverses[np.searchsorted(reverses, wanted, "right") - 1] == wanted)


def lists_two_way_roads(
    size: int, ends: NDArray[Any], lengths: NDArray[Any], label: str, reading: Reading, *, names_direction: bool = True
) -> bool:
    """Whether each row of a list stands for both directions. Unless the user says, it does if no pair is listed so.

    Headings such as node1 and node2 name no direction, and under those a few pairs may simply be listed twice.
    """
    if reading.is_two_way is not None:
        return reading.is_two_way
    is_road = ends[:, 0] != ends[:, 1]
    ends, lengths = ends[is_road], lengths[is_road]
    has_way_back = is_reversed_among(ends, ends)
    if not has_way_back.any():
        if size > 2 and all(np.bincount(side, minlength=size).all() for side in ends.T):
            doubt = "no road is listed in both directions, so each is taken as two-way"
            warnings.warn(f"{label}: {doubt}. If they are not, give --read-as one-way-roads", stacklevel=2)
        return True
    # A way back of infinite length says that the roads are one-way.
    if has_way_back.mean() >= _SHARE_THAT_SHOWS_DIRECTIONS or np.isinf(lengths[has_way_back]).any():
        return False
    is_two_way = not names_direction and bool(has_way_back.mean() < 0.5)
    taken, other = ("two-way", "one-way") if is_two_way else ("one-way", "two-way")
    doubt = f"each road is taken as {taken}, and {has_way_back.sum():,} of {len(ends):,} rows have a way back"
    remedy = f"If they are not, give --read-as {other}-roads. If they are, {taken}-roads ends this warning"
    warnings.warn(f"{label}: {doubt}. {remedy}", stacklevel=2)
    return is_two_way


def numbered_ends(labels: Sequence[Any], cities: Sequence[Any] = ()) -> tuple[list[Any], NDArray[np.int32]]:
    """The distinct labels, and the edges as places among them. Numbers rise, and names keep their first order."""
    try:
        distinct = list(dict.fromkeys([*cities, *labels]))
    except TypeError:
        raise InputError("a road's ends must be numbers or names") from None
    if not cities and all(map(_is_city_number, distinct)):
        distinct.sort()
    places = {label: place for place, label in enumerate(distinct)}
    return distinct, np.fromiter(map(places.__getitem__, labels), np.int32, len(labels)).reshape(-1, 2)


def from_edge_rows(rows: Sequence[Sequence[Any]], reading: Reading, cities: Sequence[Any] = ()) -> Instance:
    """Rows of two cities and a length, which is 1 if it is left out."""
    labels, ends = numbered_ends([end for row in rows for end in row[:2]], cities)
    if odd := [label for label in labels if isinstance(label, float) and not _is_city_number(label)]:
        raise InputError(f"the rows are read as roads (from, to, length), but {odd[0]} is not a city's number")
    lengths = checks.numeric_array([row[2] if len(row) > 2 else 1 for row in rows], "the roads' lengths")
    if lengths.ndim != 1:
        raise InputError("a road's length must be one number")
    is_two_way = lists_two_way_roads(len(labels), ends, lengths, "the roads", reading)
    return _naming_faults("graph", labels, ends, lengths, is_two_way=is_two_way)


def from_sparse(array: Any, reading: Reading) -> Instance:
    """Each stored entry is a road. One triangle alone stands for two-way roads."""
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(f"a sparse array of roads must be square, not of shape {array.shape}")
    checks.check_size(array.shape[0])
    entries = array.tocoo()
    is_triangle = (entries.row <= entries.col).all() or (entries.row >= entries.col).all()
    ends, lengths = (
        np.column_stack([entries.row, entries.col]),
        checks.numeric_array(entries.data, "the roads' lengths"),
    )
    is_two_way = bool(is_triangle) and reading.is_two_way is not False
    return _naming_faults("graph", range(1, array.shape[0] + 1), ends, lengths, is_two_way=is_two_way)


def from_networkx(graph: Any, reading: Reading) -> Parsed:
    """The cities are in the order of the nodes. If no edge has a length, each is 1 long."""
    edges = list(graph.edges(data=True))
    samples = {key: value for _, _, data in edges for key, value in data.items()}
    chosen = reading.chosen(map(str, samples))
    attribute = chosen or next((key for key in _LENGTH_ATTRIBUTES if key in samples), None)
    numeric = [str(key) for key, value in samples.items() if isinstance(value, int | float | np.number)]
    others = [key for key in numeric if key != attribute and (key in _LENGTH_ATTRIBUTES or not attribute)]
    remark = f"the lengths are those of {attribute!r}" if attribute else "each edge is 1 long"
    if attribute != "weight" and not chosen:
        warn_of_unused("the graph", "attribute", others, f"{remark}. To use others, give read_as='from=NAME'")
    for tail, head, data in edges if attribute else ():
        if attribute not in data:
            raise InputError(f"the edge from {tail!r} to {head!r} has no {attribute}, though others have")
    lengths = checks.numeric_array([data[attribute] if attribute else 1 for _, _, data in edges], "the edges' lengths")
    labels, ends = numbered_ends([end for edge in edges for end in edge[:2]], list(graph))
    name = printable(str(graph.name)) or "graph"
    instance = _naming_faults(name, labels, ends, lengths, is_two_way=not graph.is_directed())
    return within("attribute", attribute, Found(instance)) if attribute else Found(instance)


def _naming_faults(
    name: str, labels: Sequence[Hashable], ends: NDArray[Any], lengths: NDArray[Any], *, is_two_way: bool
) -> Instance:
    warn_of_absent_lengths("the roads", ends, lengths)
    try:
        return road_instance(name, labels, ends, lengths, is_two_way=is_two_way)
    except EntryError as error:
        tail, head = (labels[end] for end in ends[error.index])
        raise InputError(f"the road from {tail!r} to {head!r}: {error}") from None


def _is_city_number(label: Any) -> bool:
    is_number = isinstance(label, int | float | numbers.Integral) and not isinstance(label, bool)
    return is_number and 0 <= label < checks.LARGEST_WHOLE_FLOAT and label == int(label)
