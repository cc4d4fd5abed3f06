"""An Excel workbook's first sheet, as text with a line for each row."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from typing import Any

from distsolve.errors import InputError
from distsolve.formats.tables.binary import MOST_CELLS
from distsolve.formats.tables.sheet import number_text
from distsolve.formats.text import MAX_BYTES, RawFile, TextFile, may_expand, quoted
from distsolve.safe_text import printable

ZIP_MARK = b"PK\x03\x04"
# A cell takes four times a number's memory until the sheet has been read.
_MOST_CELLS = MOST_CELLS // 8
_CELL_PLACE = re.compile(rb"""\b(?:r|ref)\s*=\s*["'](?:[A-Z]*\d+:)?([A-Z]*)(\d+)["']""", re.IGNORECASE)


def workbook_text(file: RawFile) -> TextFile:
    _check_archive(file)
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        sheets = (book.get_sheet_by_name(name) for name in book.sheet_names)
        filled = (each for each in sheets if each.height)
        sheet, has_others = next(filled, None), next(filled, None) is not None
        rows = sheet.to_python(skip_empty_area=False) if sheet else []
    except (KeyboardInterrupt, MemoryError):
        raise
    # A panic in the library's Rust is no Exception.
    except BaseException:
        raise InputError(f"{file.label}: the workbook is damaged") from None
    if sheet is None:
        raise InputError(f"{file.label}: the workbook is empty")
    if has_others:
        warnings.warn(f"{file.label}: of its sheets, only {quoted(sheet.name)} is read", stacklevel=2)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell_text, row) for row in rows)
    return TextFile(file.label, text.getvalue())


def _cell_text(value: Any) -> str:
    return number_text(value) if isinstance(value, float) else printable(str(value))


def _check_archive(file: RawFile) -> None:
    """Refuse what is no workbook, or would take too much memory, before the library sees it."""
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"{file.label}: this is {_kind(archive.namelist())}")
            if not may_expand(len(file.data), sum(entry.file_size for entry in archive.infolist())):
                raise InputError(f"{file.label}: the workbook expands too far, or beyond {MAX_BYTES >> 20} MiB")
            for entry in archive.infolist():
                # An entry that is longer than it says fails its checksum.
                with archive.open(entry) as part:
                    _check_part(file, part.read(entry.file_size + 1))
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OSError, RuntimeError, ValueError):
        raise InputError(f"{file.label}: the ZIP archive or workbook is damaged, cut off or encrypted") from None


def _check_part(file: RawFile, content: bytes) -> None:
    if b"<!DOCTYPE" in content or b"<!ENTITY" in content:
        raise InputError(f"{file.label}: the workbook declares XML entities, which are not read")
    if b"sheetData" not in content:
        return
    rows, letters = 1, {b"A"}
    for column, row in map(re.Match.groups, _CELL_PLACE.finditer(content)):
        rows = max(rows, int(row[:12]))
        letters.add(column[:8].upper())
    columns = max(sum((letter - 64) * 26**place for place, letter in enumerate(each[::-1])) for each in letters)
    if rows * columns > _MOST_CELLS:
        raise InputError(
            f"{file.label}: a sheet spans {rows:,} rows and {columns:,} columns, over {_MOST_CELLS:,} cells"
        )


def _kind(names: list[str]) -> str:
    if "mimetype" in names or "xl/workbook.bin" in names:
        return "an office document of a kind that is not read. Save the sheet as .xlsx or CSV"
    if names and all(name.endswith(".npy") for name in names):
        return "an .npz archive. Save the one array with numpy.save"
    return f"a ZIP archive{f' that holds {quoted(names[0])}' if names else ''}. Unpack it, and give the file inside"
