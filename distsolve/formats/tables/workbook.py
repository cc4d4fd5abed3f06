"""An Excel workbook: the first of its visible sheets that holds an instance."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter
from openpyxl.utils.escape import unescape

from distsolve.errors import InputError
from distsolve.formats.choice import Parsed, within
from distsolve.formats.left_out import warn_of_unused
from distsolve.formats.other_files import unknown_file
from distsolve.formats.reading import Reading
from distsolve.formats.tables.instance import table_instance
from distsolve.formats.tables.sheet import number_text
from distsolve.formats.text import EXPANSION_LIMIT, RawFile, TextFile, may_expand, quoted
from distsolve.safe_text import printable

_MOST_CELLS = 1 << 24
# A sheet may span so many cells in any case, and beyond that so many for each one that is filled.
_ALWAYS_SPANNED_CELLS, _MOST_SPAN_PER_CELL = 1 << 22, 100
# Excel's "strict" form differs only in these names, which openpyxl does not know.
_STRICT_NAMES = re.compile(rb"purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/")
_USUAL_NAMES = rb"schemas.openxmlformats.org/\1/2006/"


@dataclass
class _Worksheet:
    """A sheet's filled rows as text, by their numbers."""

    name: str
    is_hidden: bool
    rows: dict[int, list[str]] = field(default_factory=dict)
    faults: dict[tuple[int, str], str] = field(default_factory=dict)
    """By its row and its text, what is wrong with a cell that has no value."""
    filled: int = 0
    width: int = 0


def workbook_instance(file: RawFile, name: str, reading: Reading) -> Parsed:
    sheets, errors = _filled_sheets(file), []
    if chosen := reading.chosen(sheet.name for sheet in sheets):
        sheets = [sheet for sheet in sheets if sheet.name == chosen]
    visible = [sheet for sheet in sheets if not sheet.is_hidden] or sheets
    for sheet in visible:
        label = file.label + f", sheet {quoted(sheet.name)}" * (len(sheets) > 1)
        try:
            parsed = table_instance(reading.applied_to(_as_text(label, sheet)), name, reading)
        except InputError as error:
            errors.append(_naming_the_cell(label, sheet, error))
            # A larger sheet is the table, with a fault in it. A smaller one is only a cover or some notes.
            if sheet.filled == max(each.filled for each in visible):
                break
        else:
            remark = f"only {quoted(sheet.name)} is read. To read another, give --read-as from=SHEET"
            warn_of_unused(file.label, "sheet", [each.name for each in sheets if each is not sheet], remark)
            return within("sheet", sheet.name, parsed)
    remedy = ". To read another sheet, give --read-as from=SHEET" * (len(sheets) > 1)
    raise InputError(f"{errors[-1]}{remedy}" if errors else f"{file.label}: the workbook is empty")


def _as_text(label: str, sheet: _Worksheet) -> TextFile:
    """A line for each row, so that a line's number is its row's."""
    text, written = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, cells in sheet.rows.items():
        text.write("\n" * (number - written - 1))
        writer.writerow(cells + [""] * (sheet.width - len(cells)))
        written = number
    # A lone column may hold whole lines of CSV.
    return TextFile(label, text.getvalue(), delimiter="\t" if sheet.width > 1 else None)


def _naming_the_cell(label: str, sheet: _Worksheet, error: InputError) -> InputError:
    """The error, or a clearer one if a cell with no value has caused it."""
    line = re.match(rf"{re.escape(label)}, line (\d+):", str(error))
    for (row, text), cause in sheet.faults.items():
        if line and row == int(line[1]) and (quoted(text) in str(error) or text.startswith("=")):
            return InputError(f"{label}, row {row}: {cause}")
    return error


def _filled_sheets(file: RawFile) -> list[_Worksheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive, warnings.catch_warnings(action="ignore"):
            if "xl/workbook.xml" in archive.namelist():
                return [sheet for sheet in _sheets(archive, len(file.data)) if sheet.rows]
    except InputError as error:
        raise InputError(f"{file.label}: {error}") from None
    # openpyxl raises errors of many kinds.
    except Exception:
        raise InputError(f"{file.label}: the ZIP archive or workbook is damaged, cut off or encrypted") from None
    raise unknown_file(file.label, f"a ZIP archive: {' '.join(archive.namelist()[:3])}")


def _opened(archive: zipfile.ZipFile, *, data_only: bool, with_styles: bool = True) -> Any:
    """openpyxl refuses the styles that some programs write. They only tell dates from numbers."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            if not name.startswith("docProps") and (with_styles or name != "xl/styles.xml"):
                if b"<!DOCTYPE" in (part := archive.read(name)) and name.endswith((".xml", ".rels")):
                    raise InputError("the workbook declares XML entities, which are not read")
                copy.writestr(name, _STRICT_NAMES.sub(_USUAL_NAMES, part))
    try:
        return openpyxl.load_workbook(buffer, read_only=True, data_only=data_only, keep_links=False)
    except (TypeError, ValueError, LookupError):
        if not with_styles:
            raise
        return _opened(archive, data_only=data_only, with_styles=False)


def _sheets(archive: zipfile.ZipFile, file_bytes: int) -> Iterator[_Worksheet]:
    # An entry that is longer than it says fails its checksum.
    if not may_expand(file_bytes, sum(entry.file_size for entry in archive.infolist())):
        raise InputError(f"the workbook expands too far, beyond {EXPANSION_LIMIT}")
    # A formula and its value cannot be read in one pass.
    book, values = _opened(archive, data_only=False), cache(lambda: _opened(archive, data_only=True))
    awaits_calculation = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    characters = 0
    for source in book.worksheets:
        sheet, formulas = _Worksheet(source.title, source.sheet_state != "visible"), {}
        for cell in _cells(source):
            characters += len(_put(sheet, cell))
            if not may_expand(file_bytes, characters):
                raise InputError(f"its text expands too far, beyond {EXPANSION_LIMIT}")
            if cell.data_type == "f":
                formulas[cell.row, cell.column] = cell
        saved = (
            [each for each in _cells(values()[source.title]) if (each.row, each.column) in formulas] if formulas else []
        )
        # Some programs that calculate nothing give each formula the value 0.
        if not (awaits_calculation and all(cell.value == 0 for cell in saved)):
            for cell in saved:
                del formulas[cell.row, cell.column]
                _put(sheet, cell)
        for cell in formulas.values():
            cause = f"the cell {cell.coordinate} is a formula with no saved value. Open the workbook and save it"
            sheet.faults.setdefault((cell.row, "="), cause)
        _check_span(sheet, max(_ALWAYS_SPANNED_CELLS, _MOST_SPAN_PER_CELL * sheet.filled))
        yield sheet


def _cells(source: Any) -> Iterator[Any]:
    """Those that hold a value, or the empty text that a formula gave. The size that a sheet states may be wrong."""
    source.reset_dimensions()
    spanned = 0
    for row in source.iter_rows():
        if (spanned := spanned + len(row) + 1) > 2 * _MOST_CELLS:
            raise InputError(f"the sheet {quoted(source.title)} passes the limit of {_MOST_CELLS:,} cells")
        yield from (cell for cell in row if cell.value is not None or cell.data_type == "str")


def _put(sheet: _Worksheet, cell: Any) -> str:
    """Returns the cell's text."""
    value = "" if cell.value is None else cell.value
    if isinstance(value, str):
        text = printable(unescape(value))
    else:
        text = number_text(value) if isinstance(value, float) else re.sub(" 00:00:00$", "", str(value))
    if cell.data_type == "e":
        cause = f"the cell {cell.coordinate} holds the error {quoted(text)}. Mend or clear it"
        sheet.faults.setdefault((cell.row, text), cause)
    cells = sheet.rows.setdefault(cell.row, [])
    cells += [""] * (cell.column - len(cells))
    cells[cell.column - 1] = text
    sheet.filled += 1
    if len(cells) == 1 or cell.column > sheet.width:
        sheet.width = max(sheet.width, cell.column)
        _check_span(sheet, _MOST_CELLS)
    return text


def _check_span(sheet: _Worksheet, limit: int) -> None:
    if (last := next(reversed(sheet.rows), 0)) * sheet.width > limit:
        place = f"{get_column_letter(len(sheet.rows[last]))}{last}"
        raise InputError(
            f"the sheet {quoted(sheet.name)} spans {last:,} rows and {sheet.width:,} columns, over the limit of "
            f"{limit:,} cells. Clear any stray cells, such as {place}, or save it as CSV"
        )
