"""A table that holds a tour: a column of city numbers, and perhaps one with each city's place in the tour."""

import re

import numpy as np

from distsolve.formats.left_out import warn_of_unused
from distsolve.formats.resemblance import counts_rows
from distsolve.formats.section import Section
from distsolve.formats.tables.delimited import read_sheet
from distsolve.formats.tables.headings import columns_headed, words_of
from distsolve.formats.tables.numerals import numbers_if_any, read_numbers
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import TextFile, quoted
from distsolve.instances.checks import first_repeat

# Each list has the likeliest first.
_CITY_HEADINGS = ("id", "city", "city id", "node", "node id", "tour", "route", "path")
_ORDER_WORDS = ("stop", "order", "position", "sequence", "seq", "step", "visit")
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
    numbers = {
        each: values[:, 0] for each in range(len(header)) if (values := numbers_if_any(sheet, [each])) is not None
    }
    rising = {each for each, values in numbers.items() if (np.diff(values) > 0).all()}
    distinct = {each for each, values in numbers.items() if first_repeat(values) is None}
    # In a table that distsolve wrote, the columns after these two are the input's.
    is_own = header[:2] == ["stop", "id"]
    column = next((each for each in numbering if each in distinct - rising and not is_own), numbering[0])
    headed = [each for word in _ORDER_WORDS for each in range(len(header)) if words_of(header[each])[-1:] == [word]]
    counting = {each for each in distinct if counts_rows(numbers[each])}
    # A column called order may hold customers' orders. But cities that are sorted by number are no tour by themselves.
    ordering = [each for each in headed if each in counting or header[each].lower() == "stop"]
    ordering = (ordering or [each for each in headed if column in rising and not sheet.is_empty(each)])[:1]
    doubtful = (
        [] if is_own else [header[each] for each in sorted(({*headed} | counting) - rising - {column, *ordering})]
    )
    remedy = "If it has each city's place in the tour, call it stop. If it has the tour's cities, call it node"
    if doubtful and column in rising and not ordering:
        raise sheet.error(f"the column {quoted(doubtful[0])} may hold the tour. {remedy}. Otherwise remove it")
    warn_of_unused(sheet.label, "column", doubtful, remedy[0].lower() + remedy[1:])
    cells = sheet.cells(column)
    for row, cell in enumerate(cells):
        if not cell or " " in cell:
            raise sheet.error(f"{quoted(cell)} is not a city number", row)
    order = _visiting_order(sheet, ordering[0]) if ordering else np.arange(sheet.size)
    section = Section(file, "the tour", 1, "\n".join(cells[row] for row in order), sheet.lines[order])
    by = f"the column {quoted(header[ordering[0]])}" if ordering else "the rows"
    return section, f"the column {quoted(header[column])} in the order of {by}"


def _visiting_order(sheet: Sheet, column: int) -> np.ndarray:
    places = read_numbers(sheet, [column])[:, 0]
    if (row := first_repeat(places)) is not None:
        raise sheet.error(f"{quoted(sheet.cells(column)[row])} is the place of two cities in the tour", row)
    return np.argsort(places)
