"""A table's readings, from which `choose` takes one."""

import contextlib
import math
from dataclasses import replace
from itertools import chain

from distsolve.errors import InputError
from distsolve.formats.choice import Evidence, Fit, Parsed, choose
from distsolve.formats.instance_sets import set_fit
from distsolve.formats.other_files import unknown_file
from distsolve.formats.ragged import ragged_fit
from distsolve.formats.reading import Kind, Reading
from distsolve.formats.tables.delimited import NoTableError, read_sheet
from distsolve.formats.tables.edges import roads_fit, without_counts
from distsolve.formats.tables.headings import (
    REVERSE_WORDS,
    axis_columns,
    length_columns,
    names_axes,
    names_roads,
    words_of,
)
from distsolve.formats.tables.matrix import matrix_fit
from distsolve.formats.tables.paired_cells import sheet_with_pairs, with_pairs_split
from distsolve.formats.tables.pandas_header import without_pandas_header
from distsolve.formats.tables.points import points_fits
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import TextFile
from distsolve.instances.checks import MAX_CITIES


def table_instance(file: TextFile, name: str, reading: Reading) -> Parsed:
    """Read text as rows of cells, or as numbers in another shape."""
    as_set = set_fit(file, name, reading)
    if as_set and (as_set.evidence is Evidence.SHOWN or reading.kind is Kind.SET):
        return choose([as_set], reading, "this file", file.error)
    _check_rows(file, reading)
    rows, cities = without_counts(file, reading)
    try:
        sheet = read_sheet(rows, lambda cells: names_axes(cells) or names_roads(cells))
    except InputError as error:
        fits = [as_set, ragged_fit(file, name), *_rarer_fits(file, name, reading)]
        if not any(fit and (fit.evidence > Evidence.POSSIBLE or fit.kind is reading.kind) for fit in fits):
            raise (unknown_file(file.label, file.text) if isinstance(error, NoTableError) else error) from None
        return choose(fits, reading, "this file", file.error)
    if cities is not None:
        return choose([roads_fit(sheet, name, reading, cities)], reading, "this table", sheet.error)
    cells = sheet.size * len(sheet.columns)
    may_be_wrapped = math.isqrt(cells) ** 2 == cells and sheet.size != len(sheet.columns) and sheet.header is None
    return sheet_instance(sheet, name, reading, as_set, ragged_fit(file, name) if may_be_wrapped else None)


def sheet_instance(sheet: Sheet, name: str, reading: Reading, *other_fits: Fit | None) -> Parsed:
    sheet = with_pairs_split(sheet) or sheet
    if reading.text_mark is not None:
        sheet = _with_usual_marks(sheet, reading.text_mark)
    rows = _without_empty_columns(without_pandas_header(sheet))
    fits = [
        matrix_fit(sheet, name, reading),
        *points_fits(rows, name, reading),
        roads_fit(rows, name, reading),
        *other_fits,
    ]
    subject = f"this {sheet.size} by {sheet.size} table" if sheet.size == len(sheet.columns) else "this table"
    return choose(fits, reading, subject, sheet.error)


def _without_empty_columns(sheet: Sheet) -> Sheet:
    """Drop the empty ones that would be taken for an axis or a length, if the table can do without them."""
    header = sheet.header or []
    # An empty column of lengths for the way back says that there is none.
    lengths = [column for column in length_columns(header) if not REVERSE_WORDS & {*words_of(header[column])}]
    wanted = lengths if names_roads(header) else chain(*axis_columns(header).values())
    empty = {column for column in wanted if sheet.is_empty(column)}
    left = [heading for column, heading in enumerate(header) if column not in empty]
    if not empty or not (length_columns(left) if names_roads(header) else names_axes(left)):
        return sheet
    return replace(sheet, header=left, columns=[cells for at, cells in enumerate(sheet.columns) if at not in empty])


def _check_rows(file: TextFile, reading: Reading) -> None:
    """Refuse more rows than there may be cities, before they are split. Only roads can be so many."""
    if file.tabbed.count("\n") <= MAX_CITIES or reading.kind is Kind.ROADS:
        return
    header = file.tabbed[:1000].partition("\n")[0].translate(str.maketrans(",;|\t", "    ")).split()
    # Each of several blank lines in a row is counted as half a row. A header and titles are allowed for.
    rows = file.tabbed.count("\n") - file.tabbed.count("\n\n") - 100
    if rows > MAX_CITIES and not names_roads(header):
        raise file.error(
            f"it has over {MAX_CITIES:,} rows, the limit for cities. If they are roads, give --read-as roads"
        )


def _rarer_fits(file: TextFile, name: str, reading: Reading) -> list[Fit | None]:
    """Tables with fewer than two numbers in a row: coordinates in one cell, or roads between names."""
    if split := with_pairs_split(sheet_with_pairs(file)):
        return [*points_fits(split, name, reading)]
    for numbers in (1, 0) if reading.kind is Kind.ROADS else (1,):
        with contextlib.suppress(InputError):
            sheet = read_sheet(file, lambda _: False, wants_numbers=numbers)
            # Any other row above may be a damaged road.
            is_whole = not any(file.text.split("\n", sheet.lines[0] - 1)[:-1])
            if is_whole or length_columns(sheet.header or ()):
                return [roads_fit(sheet, name, reading)]
    return []


def _with_usual_marks(sheet: Sheet, mark: str) -> Sheet:
    def marked(cells: str) -> str:
        return "\n".join("inf" if cell == mark else cell for cell in cells.split("\n"))

    return replace(sheet, columns=[marked(each) if isinstance(each, str) else each for each in sheet.columns])
