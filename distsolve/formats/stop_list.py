"""The stops that the user asks for: a file or a list of cities' names and numbers."""

import csv
import os
import re
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.route_choice import CityFinder, warn_of_own_numbers
from distsolve.formats.tables.headings import NAME_HEADINGS, columns_headed
from distsolve.formats.text import FilePath, TextFile, read_text
from distsolve.instances.checks import Cities
from distsolve.instances.instance import Instance
from distsolve.safe_text import unguarded

Stops = FilePath | Iterable[int | str]

# Beside a column of junctions, one called id or name is the stops' own.
_JUNCTION_HEADINGS = ("node", "node id", "junction", "junction id", "osmid", "vertex")
_NUMBER_HEADINGS = ("id", "stop id")
_NUMBERS = re.compile(r"\d+(?:[ ,;\t]+\d+)+", re.ASCII)
_FLOAT = re.compile(r"\d{1,15}\.0+|\d(?:\.\d+)?[eE]\+[01]?\d", re.ASCII)
_REMARK = re.compile(r"(?:^|\s)#.*|^sep=.$")


class StopList:
    """The stops as they are written. It is read before the graph, which may take long."""

    def __init__(self, stops: Stops) -> None:
        self._file: TextFile | None = None
        if isinstance(stops, str | os.PathLike):
            self._file = read_text(stops)
        elif isinstance(stops, Iterable):
            self._listed = list(stops)
        else:
            raise InputError(f"the stops must be a file, or a list of cities' numbers or names, not {stops!r}")

    def cities_of(self, instance: Instance) -> Cities:
        """The stops in their order, each once."""
        finder, cities, repeats = CityFinder(instance), dict[int, None](), []
        listed = ((None, stop) for stop in self._listed) if self._file is None else _entries(self._file, finder)
        for line, stop in listed:
            try:
                city = finder.city(stop, "stop")
            except InputError as error:
                raise self._error(error, line) from None
            if city in cities:
                repeats.append((line, city))
            cities[city] = None
        if not cities:
            raise self._error("there are no stops")
        if self._file is None:
            warn_of_own_numbers(self._listed, instance, "stops are taken as indices")
        if repeats:
            line, city = repeats[0]
            doubt = f"the stop {instance.city_label(city)} is listed again, but is visited once"
            warnings.warn(
                str(self._error(f"{doubt}. {len(repeats):,} such repeat(s) are left out", line)), stacklevel=2
            )
        return np.fromiter(cities, np.int32)

    def _error(self, cause: object, line: int | None = None) -> InputError:
        return InputError(str(cause)) if self._file is None else self._file.error(cause, line)


def _entries(file: TextFile, finder: CityFinder) -> Iterator[tuple[int, str]]:
    """Each stop with its line. Under a header, one column has them. Otherwise every cell is one."""
    lines = file.tabbed.split("\n")
    for number, line in enumerate(lines, 1):
        if (found := _column_under(line, finder)) is not None:
            yield from _column(file, lines[number:], number, *found)
            return
        if finder.knows(line) or _REMARK.sub("", line).strip(" \t,;"):
            break
    for number, line in enumerate(lines, 1):
        yield from ((number, cell) for cell in _cells(line, finder) if cell)


def _column_under(line: str, finder: CityFinder) -> tuple[int, str] | None:
    """If the line is a header, the column of the stops and the delimiter. numpy writes its header as a remark."""
    line = line.lstrip("# ")
    delimiter = _delimiter_of(line)
    header = _split(line, delimiter)
    if all(map(finder.knows, filter(None, header))):
        return None
    own = (*NAME_HEADINGS, *_NUMBER_HEADINGS) if finder.goes_by_names else (*_NUMBER_HEADINGS, *NAME_HEADINGS)
    columns = columns_headed(header, (*_JUNCTION_HEADINGS, *own, "stop", "stops"))
    return (columns[0], delimiter) if columns else None


def _column(file: TextFile, lines: list[str], above: int, column: int, delimiter: str) -> Iterator[tuple[int, str]]:
    rows = csv.reader(("" if line.startswith("#") else line for line in lines), delimiter=delimiter)
    try:
        for cells in rows:
            if any(map(str.strip, cells)):
                yield above + rows.line_num, _plain(cells[column]) if column < len(cells) else ""
    except csv.Error as error:
        raise file.error(f"this line cannot be split into cells ({error})", above + rows.line_num) from None


def _cells(line: str, finder: CityFinder) -> list[str]:
    """A name may hold a delimiter, or the sign of a remark."""
    line = line if finder.knows(line) else _REMARK.sub("", line).strip()
    if finder.knows(line):
        return [line]
    return re.findall(r"\d+", line) if _NUMBERS.fullmatch(line) else _split(line, _delimiter_of(line))


def _delimiter_of(line: str) -> str:
    return next((each for each in "\t;|" if each in line), ",")


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return list(map(_plain, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))))
    except csv.Error:
        return [line]


def _plain(cell: str) -> str:
    """numpy and pandas write whole numbers as floats."""
    cell = unguarded(cell.strip())
    return str(int(float(cell))) if _FLOAT.fullmatch(cell) and float(cell).is_integer() else cell
