"""A table with a road on each row: where it starts, where it ends, and how long it is."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsolve.formats.choice import Evidence, Fit, Found
from distsolve.formats.graphs import (
    Labels,
    is_reversed_among,
    lists_two_way_roads,
    numbered_ends,
    road_instance,
    warn_of_absent_lengths,
)
from distsolve.formats.left_out import warn_of_unused
from distsolve.formats.reading import Kind, Reading
from distsolve.formats.resemblance import are_city_numbers, could_be_roads, counts_rows
from distsolve.formats.tables.headings import (
    REVERSE_WORDS,
    WORDS_BESIDE_AN_END,
    end_columns,
    length_columns,
    names_axes,
    words_of,
)
from distsolve.formats.tables.numerals import (
    SAMPLED_ROWS,
    is_numeric,
    numbers_if_any,
    plain_whole_numbers,
    read_lengths,
)
from distsolve.formats.tables.pandas_header import warn_of_pandas_header
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import TextFile, quoted
from distsolve.instances.checks import LARGEST_WHOLE_FLOAT, Cities, EntryError, Ids
from distsolve.safe_text import normalised, unguarded

_COUNTS = re.compile(r"\s*+(\d{1,9}) +(\d{1,10}) *\n(?= *\d+ +\d+( +[^ \n]+)? *\n)", re.ASCII)
# pandas and numpy write whole numbers as floats. Codes such as 007 are names.
_NOT_A_CITY_NUMBER = re.compile(r"^(?!(?:(?:0|[1-9]\d{0,14})(?:\.0+)?|\d(?:\.\d{1,20})?[eE]\+0?\d)$)", re.ASCII | re.M)
_ZERO_DECIMALS = re.compile(r"(?<=\d)([.,]0*)?(e[-+]?0+)?$")
_FAULTY_CELL = re.compile(r"=|#N/A$|#[A-Z/0]+[!?]$")
_NUMBERED_END = re.compile(r"[^\W\d][ _]?1$")
_ROW_NUMBER_WORDS = {"id", "fid", "gid", "oid", "objectid", "osmid", "index", "key", "edge", "link", "unnamed", "#"}
_WORDS_THAT_DESCRIBE = {*WORDS_BESIDE_AN_END, *_ROW_NUMBER_WORDS, "label", "ref", "geometry", "geom", "wkt", "the"}
_ONE_WAY_HEADINGS, _TWO_WAY_HEADINGS = ("directed",), ("undirected", "twoway", "bidirectional", "bothways")
# For each entry of a column `oneway`: whether the road may be taken as it is listed, and the other way.
_DIRECTIONS = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "ft", "forward"), (True, False)),
    **dict.fromkeys(("no", "n", "false", "f", "0", "2", "b", "both", "reversible", "alternating"), (True, True)),
    **dict.fromkeys(("", "nan", "none", "null", "na", "unknown"), (True, True)),
    **dict.fromkeys(("-1", "tf", "reverse", "reversed", "backward"), (False, True)),
}
# Beside B for both, Geofabrik's F and T are not false and true.
_GEOFABRIK_DIRECTIONS = {"b": (True, True), "f": (True, False), "t": (False, True)}


class _Columns(NamedTuple):
    """Where a table has the parts of a road."""

    tail: int
    head: int
    length: int | None = None
    length_back: int | None = None
    one_way: int | None = None


def without_counts(file: TextFile, reading: Reading) -> tuple[TextFile, int | None]:
    """Blank a first line that counts the cities and the roads below it, as in Concorde's files. Returns the cities.

    Above numbered points, such a line may hold their count and dimension.
    """
    if not (counts := _COUNTS.match(file.text)) or not (counts[3] or reading.kind is Kind.ROADS):
        return file, None
    cities, roads, line = int(counts[1]), int(counts[2]), counts[0].count("\n")
    rows = sum(1 for _ in re.finditer(r"[^ \n][^\n]*", file.text[counts.end() :]))
    below = replace(file, tabbed="\n" * line + file.tabbed[counts.end() :])
    if rows == roads:
        return below, cities
    if not counts[3]:
        return file, None
    if (cities, roads) == (rows, 2):
        return below, None
    doubt = "is the file cut off? " if rows < roads else ""
    cause = f"this line counts {cities} cities and {roads} roads, but {rows} follow: {doubt}"
    raise file.error(f"{cause}If it is something else, such as a width and a height, give --read-as skip={line}", line)


def roads_fit(sheet: Sheet, name: str, reading: Reading, cities: int | None = None) -> Fit | None:
    """The table as roads. `cities` is a stated count."""
    header = sheet.header or []
    first = int(len(header) > 3 and _ROW_NUMBER_WORDS.issuperset(words_of(header[0])))
    ends = end_columns(header) or (first, first + 1)
    if len(sheet.columns) < 2 or (len(sheet.columns) > 3 and not header):
        return None
    if names_axes(header):
        evidence = Evidence.PLAUSIBLE if end_columns(header) and _share_labels(sheet, ends) else Evidence.POSSIBLE
    elif (
        cities is not None
        or end_columns(header)
        or ({*length_columns(header)} - {*ends} and _share_labels(sheet, ends))
    ):
        evidence = Evidence.SHOWN
    else:
        evidence = _evidence_in_cells(sheet)
    return Fit(Kind.ROADS, evidence, lambda: _read(sheet, _road_columns(sheet, ends, reading), name, reading, cities))


def _share_labels(sheet: Sheet, ends: tuple[int, int]) -> bool:
    tails, heads = ({*sheet.cells(column)} for column in ends)
    return 2 * len(tails & heads) >= min(len(tails), len(heads))


def _evidence_in_cells(sheet: Sheet) -> Evidence:
    """Roads are two names and a number, or city numbers that recur. Two columns of those may also be points."""
    columns = range(len(sheet.columns))
    numeric = [is_numeric(sheet, column) for column in columns[:4]]
    if numeric == [False, False, True]:
        return Evidence.SHOWN if {*sheet.cells(0)} & {*sheet.cells(1)} else Evidence.POSSIBLE
    if len(numeric) > 3 or not all(numeric):
        return Evidence.POSSIBLE
    sample = numbers_if_any(sheet.head(SAMPLED_ROWS), [0, 1])
    ends = numbers_if_any(sheet, [0, 1]) if sample is not None and are_city_numbers(sample) else None
    if ends is None:
        return Evidence.POSSIBLE
    has_loops = len(columns) == 3 and (ends[:, 0] == ends[:, 1]).any() and not counts_rows(ends[:, 0])
    rows = numbers_if_any(sheet, columns) if has_loops else ends
    if rows is None or not could_be_roads(rows):
        return Evidence.POSSIBLE
    return Evidence.PLAUSIBLE if len(columns) == 2 or counts_rows(ends[:, 0]) else Evidence.SHOWN


def _road_columns(sheet: Sheet, ends: tuple[int, int], reading: Reading) -> _Columns:
    if sheet.header is None:
        return _Columns(*range(len(sheet.columns)))
    header = sheet.header
    header_in_full = [re.sub(r"(?i)^rcost$", "reverse cost", heading) for heading in header]
    words = {column: words_of(heading) for column, heading in enumerate(header_in_full) if column not in ends}
    telling = [column for column, own in words.items() if set(own) - _WORDS_THAT_DESCRIBE]
    of_direction = [column for column in telling if _says_direction("".join(words[column]))]
    of_direction = [column for column in of_direction if reading.is_two_way is None or not sheet.is_empty(column)]
    one_way = min(of_direction, key=lambda column: len(header[column]), default=None)
    headed = [column for column in length_columns(header_in_full) if column in words]
    backward = [column for column in headed if REVERSE_WORDS.intersection(words[column])]
    lengths = [column for column in headed if column not in backward]
    if chosen := reading.chosen(header[column] for column in words):
        lengths = [header.index(chosen)]
    elif not lengths:
        unheaded = words if len(header) == 3 and not end_columns(header) else telling
        lengths = [column for column in unheaded if column != one_way and is_numeric(sheet, column)]
        if len(lengths) > 1:
            first, second = (quoted(header[column]) for column in lengths[:2])
            raise sheet.error(f"both {first} and {second} could hold the roads' lengths: give --read-as from=COLUMN")
    length = next(iter(lengths), None)
    length_words = {*words[length]} if length is not None else None
    length_back = next((column for column in backward if {*words[column]} - REVERSE_WORDS == length_words), None)
    columns = _Columns(*ends, length, length_back, one_way if length_back is None else None)
    unused = [header[column] for column in telling if column not in (*columns, *(headed if chosen else ()))]
    remark = "each road is 1 long"
    if length is not None:
        remark = f"the roads' lengths are in {quoted(header[length])}. To use others, give --read-as from=COLUMN"
    warn_of_unused(sheet.label, "column", unused, remark)
    return columns


def _says_direction(heading: str) -> bool:
    return "oneway" in heading or heading.removeprefix("is") in (*_ONE_WAY_HEADINGS, *_TWO_WAY_HEADINGS)


def _read(sheet: Sheet, columns: _Columns, name: str, reading: Reading, cities: int | None) -> Found:
    warn_of_pandas_header(sheet, "road")
    labels, ends = _labels_and_ends(sheet, [columns.tail, columns.head], cities)
    lengths = np.ones(sheet.size) if columns.length is None else read_lengths(sheet, [columns.length], "nan")[:, 0]
    warn_of_absent_lengths(sheet.label, ends, lengths)
    if has_directions := columns.length_back is not None or columns.one_way is not None:
        ends, lengths = np.vstack([ends, ends[:, ::-1]]), _there_and_back(sheet, columns, ends, lengths)
    names_direction = not (sheet.header and _NUMBERED_END.search(sheet.header[columns.tail]))
    is_two_way = not has_directions and lists_two_way_roads(
        len(labels), ends, lengths, sheet.label, reading, names_direction=names_direction
    )
    try:
        instance = road_instance(name, labels, ends, lengths, is_two_way=is_two_way)
    except EntryError as error:
        raise sheet.error(error, error.index % sheet.size) from None
    parts = (sheet.header[columns.length],) if sheet.header and columns.length is not None else ()
    return Found(instance, sheet.column_names([column for column in columns if column is not None]), parts=parts)


def _labels_and_ends(sheet: Sheet, columns: list[int], cities: int | None) -> tuple[Labels, Cities]:
    """The cities' numbers or else names, and for each road the places of its two ends among them."""
    if (numbers := _city_numbers(sheet, columns)) is not None and cities is None:
        labels, places = np.unique(numbers, return_inverse=True)
        return labels, places.astype(np.int32).reshape(-1, 2)
    cells = [cell for pair in zip(*map(sheet.cells, columns), strict=True) for cell in pair]
    if "" in cells:
        raise sheet.error("a road needs a city at each end", cells.index("") // 2)
    if numbers is None:
        _warn_of_odd_names(sheet, cells)
    listed = list(map(unguarded, cells)) if numbers is None else numbers.ravel().tolist()
    return numbered_ends(listed, () if cities is None else _counted(sheet, listed, cities))


def _city_numbers(sheet: Sheet, columns: list[int]) -> Ids | None:
    parts = []
    for cells in (sheet.columns[column] for column in columns):
        part = plain_whole_numbers(cells) if isinstance(cells, str) else cells
        if part is None and _NOT_A_CITY_NUMBER.search(str(cells)):
            return None
        parts.append(np.fromstring(str(cells), sep="\n") if part is None else part)
    numbers = np.column_stack(parts)
    return numbers.astype(np.int64) if are_city_numbers(numbers) and numbers.max() < LARGEST_WHOLE_FLOAT else None


def _there_and_back(sheet: Sheet, columns: _Columns, ends: NDArray[Any], lengths: NDArray[Any]) -> NDArray[Any]:
    """The roads' lengths as they are listed, and then the other way. As in pgRouting, a negative one is closed."""
    if columns.length_back is not None:
        both = np.append(lengths, read_lengths(sheet, [columns.length_back]))
        return np.where(both < 0, np.inf, both)
    assert columns.one_way is not None
    entries = [_ZERO_DECIMALS.sub("", cell.lower()) for cell in sheet.cells(columns.one_way)]
    meanings = _DIRECTIONS | _GEOFABRIK_DIRECTIONS if "b" in entries else _DIRECTIONS
    for row, entry in enumerate(entries):
        if entry not in meanings:
            raise sheet.error(f"{quoted(entry)} does not say if the road is one-way: write yes, no or -1", row)
    there, back = np.array([meanings[entry] for entry in entries]).T
    if "".join(words_of((sheet.header or [])[columns.one_way])).removeprefix("is") in _TWO_WAY_HEADINGS:
        back = ~back
    # OSMnx gives each direction of a two-way road its own row and length.
    is_two_way = there & back
    has_own_row = is_two_way & is_reversed_among(ends, ends[is_two_way])
    return np.where([there, back & ~has_own_row], lengths, np.inf).ravel()


def _warn_of_odd_names(sheet: Sheet, cells: list[str]) -> None:
    """A damaged number would pass for a city, and one that is spelt in two ways for two."""
    distinct = list(dict.fromkeys(cells))
    names = [cell for cell in distinct if _NOT_A_CITY_NUMBER.match(cell)]
    odd = names if 3 * len(names) < len(distinct) else list(filter(_FAULTY_CELL.match, names))
    if odd:
        sheet.warn(
            f"{quoted(odd[0])} is taken as a city's name, though it is unlike the others", cells.index(odd[0]) // 2
        )
    spellings: dict[str, str] = {}
    for name in distinct:
        first = spellings.setdefault(normalised("NFKC", name).casefold().strip(" ."), name)
        if first != name:
            doubt = f"{quoted(name)} and {quoted(first)} are taken as two cities. If they are one, spell it one way"
            sheet.warn(doubt, cells.index(name) // 2)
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
