"""The row 0, 1, 2 that pandas writes above unnamed columns."""

from dataclasses import replace

from distsolve.formats.tables.numerals import is_numeric
from distsolve.formats.tables.sheet import Sheet


def without_pandas_header(sheet: Sheet) -> Sheet:
    """Drop that row, and the numbers of the index. Above whole numbers it may be data, and so it stays."""
    if not (row := _header_like_row(sheet)):
        return sheet
    below = replace(sheet.with_first_row_as_header(), header=None, header_line=None)
    if row[0] == "":
        return below.without_first_column() if is_numeric(below, 0) else below
    # pandas gives every float a point, and no text stands under a number.
    has_whole_numbers = (any(cell.lstrip("-").isdigit() for cell in below.cells(column)) for column in range(len(row)))
    return sheet if all(has_whole_numbers) else below


def warn_of_pandas_header(sheet: Sheet, taken_as: str) -> None:
    if row := _header_like_row(sheet):
        doubt = f"this row, {', '.join(row)}, is taken as a {taken_as}"
        sheet.warn(f"{doubt}. If it is the header that pandas writes, give --read-as skip={sheet.lines[0]}", 0)


def _header_like_row(sheet: Sheet) -> list[str] | None:
    if sheet.header is not None or sheet.delimiter in ("", " ") or sheet.size < 2:
        return None
    row = [str(column).partition("\n")[0] for column in sheet.columns]
    headings = row[1:] if row[0] == "" else row
    return row if len(headings) > 1 and headings == list(map(str, range(len(headings)))) else None
