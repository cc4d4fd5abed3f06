"""A table with a road on each row: where it starts, where it ends, and how long it is."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.graphs import lists_two_way_roads, numbered_ends, road_instance
from distsolve.formats.tables.headings import names_axes, words_of
from distsolve.formats.tables.numerals import read_lengths, read_numbers
from distsolve.formats.tables.points import is_numeric
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import TextFile, quoted
from distsolve.instances.checks import EntryError
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric
from distsolve.safe_text import unguarded

_END_HEADINGS = [
    *[("from", "to"), ("source", "target"), ("source", "destination"), ("origin", "destination"), ("start", "end")],
    *[("src", "dst"), ("src", "dest"), ("tail", "head"), ("u", "v"), ("i", "j"), ("von", "nach")],
    *[(f"{word}1", f"{word}2") for word in ("node", "city")],
]
# Each is likelier than the next.
_LENGTH_WORDS = ("weight", "cost", "length", "distance", "dist", "duration", "time", "km", "miles", "minutes", "w", "d")
_WORDS_BESIDE_AN_END = {"id", "vid", "node", "city", "name", "index", "idx", "vertex", "stop", "location"}
_COUNTS = re.compile(r"\s*(\d{1,9}) +(\d{1,10}) *\n(?= *\d+ +\d+ +[^ \n]+ *\n)", re.ASCII)
_CITY_NUMBER = re.compile(r"0|[1-9]\d{0,14}", re.ASCII)
_MOST_COLUMNS = 30


def names_roads(cells: Sequence[str]) -> bool:
    """Whether a row is the header of a table of roads."""
    return _end_columns(cells) is not None and not names_axes(cells)


def without_counts(file: TextFile) -> tuple[TextFile, int | None]:
    """Blank a first line that counts the cities and the roads below it, as in Concorde's files. Returns the cities."""
    if not (counts := _COUNTS.match(file.text)):
        return file, None
    rows = sum(1 for _ in re.finditer(r"[^ \n][^\n]*", file.text[counts.end() :]))
    if rows != int(counts[2]):
        cause = f"this line counts {counts[1]} cities and {counts[2]} roads, but {rows} follow"
        raise file.error(cause + ": is the file cut off?" * (rows < int(counts[2])), counts[0].count("\n"))
    return replace(file, tabbed="\n" * counts[0].count("\n") + file.tabbed[counts.end() :]), int(counts[1])


def edges_instance(sheet: Sheet, name: str, metric: Metric | None, cities: int | None = None) -> Instance | None:
    """Read a table as roads, or return None if nothing shows that it lists them. `cities` is a stated count."""
    columns = (0, 1, 2) if cities is not None else _road_columns(sheet, metric)
    if columns is None:
        return None
    if metric not in (None, Metric.EXPLICIT):
        raise sheet.error(f"{metric} distances need coordinates, but this is a list of roads")
    tail, head, *length = columns
    cells = [cell for pair in zip(sheet.cells(tail), sheet.cells(head), strict=True) for cell in pair]
    if "" in cells:
        raise sheet.error("a road needs a city at each end", cells.index("") // 2)
    distinct = set(cells)
    are_numbers = all(map(_CITY_NUMBER.fullmatch, distinct))
    if not are_numbers:
        _warn_of_near_twins(sheet, cells)
    labels: list[Any] = list(map(int if are_numbers else unguarded, cells))
    labels, ends = numbered_ends(labels, () if cities is None else _counted(sheet, labels, cities))
    lengths = read_lengths(sheet, length)[:, 0] if length else np.ones(sheet.size, np.int64)
    try:
        return road_instance(
            name, labels, ends, lengths, is_two_way=lists_two_way_roads(len(labels), ends, sheet.label)
        )
    except EntryError as error:
        raise sheet.error(error, error.index) from None


def _warn_of_near_twins(sheet: Sheet, cells: list[str]) -> None:
    """A city that is spelt in two ways would pass for two."""
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(cells):
        first = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(" ."), name)
        if first != name:
            doubt = f"{quoted(name)} and {quoted(first)} are taken as two cities. If they are one, spell it one way"
            warnings.warn(str(sheet.error(doubt, cells.index(name) // 2)), stacklevel=2)
            return


def _counted(sheet: Sheet, labels: list[Any], cities: int) -> range:
    """The numbers of so many cities, from 0 or from 1."""
    first = int(0 not in labels)
    for place, label in enumerate(labels):
        if not (isinstance(label, int) and label < first + cities):
            raise sheet.error(f"{quoted(str(label))} is not the number of one of the {cities} cities", place // 2)
    if cities > len(labels):
        raise sheet.error(f"{sheet.size} roads cannot reach {cities} cities")
    return range(first, first + cities)


def _end_columns(headings: Sequence[str]) -> tuple[int, int] | None:
    if len(headings) > _MOST_COLUMNS:
        return None
    bare = [" ".join(word for word in words_of(heading) if word not in _WORDS_BESIDE_AN_END) for heading in headings]
    return next(((bare.index(tail), bare.index(head)) for tail, head in _END_HEADINGS if {tail, head} <= {*bare}), None)


def _road_columns(sheet: Sheet, metric: Metric | None) -> tuple[int, ...] | None:
    if sheet.header is None:
        return (0, 1, 2) if len(sheet.columns) == 3 and _looks_like_roads(sheet, metric) else None
    if not names_roads(sheet.header) or (ends := _end_columns(sheet.header)) is None:
        is_asked_for = metric is Metric.EXPLICIT or (metric is None and not names_axes(sheet.header))
        return (0, 1, 2) if len(sheet.columns) == 3 and is_asked_for and _looks_like_roads(sheet, metric) else None
    words = {column: words_of(heading) for column, heading in enumerate(sheet.header) if column not in ends}
    for word in _LENGTH_WORDS:
        if headed := [column for column, own in words.items() if word in own]:
            return *ends, min(headed, key=lambda column: len(words[column]))
    others = [column for column, own in words.items() if set(own) - _WORDS_BESIDE_AN_END and is_numeric(sheet, column)]
    if len(others) > 1:
        first, second = (quoted(sheet.header[column]) for column in others[:2])
        raise sheet.error(f"both {first} and {second} could hold the roads' lengths: call one of them length")
    return *ends, *others


def _looks_like_roads(sheet: Sheet, metric: Metric | None) -> bool:
    """Whether three columns are two of names and a number, or city numbers that recur as no coordinates would."""
    numeric = [is_numeric(sheet, column) for column in range(3)]
    if metric is not None:
        return metric is Metric.EXPLICIT and sheet.size > 3
    if numeric != [True] * 3 or sheet.size < 5:
        return numeric == [False, False, True] and bool({*sheet.cells(0)} & {*sheet.cells(1)})
    try:
        ends = read_numbers(sheet, [0, 1])
    except InputError:
        return False
    cities = np.unique(ends)
    is_run = cities[0] in (0, 1) and np.array_equal(cities, cities[0] + np.arange(len(cities)))
    return bool(is_run and (ends[:, 0] != ends[:, 1]).all() and len(np.unique(ends[:, 0])) < sheet.size)
