"""A table that holds a tour: a column of city numbers, and perhaps one with each city's place in the tour."""

import re

import numpy as np

from distsolve.formats.resemblance import counts_rows
from distsolve.formats.section import Section
from distsolve.formats.tables.delimited import read_sheet
from distsolve.formats.tables.headings import columns_headed
from distsolve.formats.tables.numerals import numbers_if_any, read_numbers
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import TextFile, quoted
from distsolve.instances.checks import first_repeat

# Each list has the likeliest first.
_CITY_HEADINGS = ("id", "city", "city id", "node", "node id", "tour", "route", "path")
_ORDER_HEADINGS = ("stop", "order", "visit order", "tour order", "position", "sequence", "seq", "step", "rank", "visit")
_HEADER = re.compile(
    r"""^(?:[^\n]*[,;\t])? *"?(?:id|city|node)(?:[ _]?id)?"? *(?:[,;\t]|$)|[,;\t] *"?(?:tour|route|path)"? *$""",
    re.IGNORECASE | re.MULTILINE,
)


def is_tour_table(file: TextFile) -> bool:
    return bool(_HEADER.search(file.tabbed, 0, 10_000)) and "TOUR_SECTION" not in file.tabbed[:10_000].upper()


def listed_cities(file: TextFile) -> tuple[Section, str]:
    """The city numbers in the order of the tour, and the columns that gave them."""
    sheet = read_sheet(file, lambda cells: bool(columns_headed(cells, _CITY_HEADINGS)), wants_numbers=1)
    header = sheet.header or []
    if not (numbering := columns_headed(header, _CITY_HEADINGS)):
        raise sheet.error("a tour's table needs a column of city numbers, headed id")
    shuffled = [column for column in range(len(header)) if _is_shuffle(sheet, column)]
    column = numbering[0]
    # In a table that distsolve wrote, the later columns are the input's.
    if _only_counts(sheet, column) and header[0] != "stop":
        column = next((each for each in numbering if each in shuffled), column)
    # Cities that are listed by their numbers are no tour by themselves.
    needs_order = _only_counts(sheet, column)
    headed = [each for each in columns_headed(header, _ORDER_HEADINGS) if not sheet.is_empty(each)]
    ordering = [each for each in headed if _orders_rows(sheet, each)] or headed * needs_order
    if needs_order and shuffled and not ordering:
        cause = f"the column {quoted(header[shuffled[0]])} may hold the tour, or each city's place in it"
        raise sheet.error(f"{cause}: call it node or order. If the rows are the tour, remove it")
    cells = sheet.cells(column)
    for row, cell in enumerate(cells):
        if not cell or " " in cell:
            raise sheet.error(f"{quoted(cell)} is not a city number", row)
    order = _visiting_order(sheet, ordering[0]) if ordering else np.arange(sheet.size)
    section = Section(file, "the tour", 1, "\n".join(cells[row] for row in order), sheet.lines[order])
    by = f"the column {quoted(header[ordering[0]])}" if ordering else "the rows"
    return section, f"the column {quoted(header[column])} in the order of {by}"


def _orders_rows(sheet: Sheet, column: int) -> bool:
    """A column called order may also hold the numbers of customers' orders."""
    values = numbers_if_any(sheet, [column])
    return (sheet.header or [])[column].lower() == "stop" or (values is not None and counts_rows(values[:, 0]))


def _only_counts(sheet: Sheet, column: int) -> bool:
    return (values := numbers_if_any(sheet, [column])) is not None and bool((np.diff(values[:, 0]) > 0).all())


def _is_shuffle(sheet: Sheet, column: int) -> bool:
    """Whether a column could be a tour: it holds cities or counts the rows, and does not simply rise."""
    values = numbers_if_any(sheet, [column])
    if values is None or _only_counts(sheet, column):
        return False
    is_headed = column in columns_headed(sheet.header or [], _CITY_HEADINGS)
    return is_headed or counts_rows(values[:, 0])


def _visiting_order(sheet: Sheet, column: int) -> np.ndarray:
    places = read_numbers(sheet, [column])[:, 0]
    if (row := first_repeat(places)) is not None:
        raise sheet.error(f"{quoted(sheet.cells(column)[row])} is the place of two cities in the tour", row)
    return np.argsort(places)
