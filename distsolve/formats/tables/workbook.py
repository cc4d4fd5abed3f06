"""An Excel workbook: the first of its sheets that holds an instance."""

import csv
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from xml.parsers import expat

from distsolve.errors import InputError
from distsolve.formats.choice import Parsed
from distsolve.formats.left_out import warn_of_unused
from distsolve.formats.reading import Reading
from distsolve.formats.tables.instance import table_instance
from distsolve.formats.tables.worksheet import Book, Worksheet, elements_of, parse_part, shared_strings
from distsolve.formats.text import EXPANSION_LIMIT, RawFile, TextFile, may_expand, quoted

ZIP_MARK = b"PK\x03\x04"
_WORKBOOK = "xl/workbook.xml"
_DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, NotImplementedError, OSError, RuntimeError)
_DATE_FORMATS = {*map(str, range(14, 23)), "45", "46", "47"}
_NOT_IN_A_FORMAT = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General', re.IGNORECASE)


def workbook_instance(file: RawFile, name: str, reading: Reading) -> Parsed:
    sheets, faults = _filled_sheets(file), []
    for sheet in sheets:
        label = file.label + f", sheet {quoted(sheet.name)}" * (len(sheets) > 1)
        try:
            parsed = table_instance(reading.with_usual_marks(_as_text(label, sheet)), name, reading)
        except InputError as error:
            faults.append(_naming_the_cell(label, sheet, error))
            # A larger sheet is the table, with a fault in it. A smaller one is only a cover or some notes.
            if sheet.filled == max(each.filled for each in sheets):
                break
        else:
            others = [each.name for each in sheets if each is not sheet]
            warn_of_unused(
                file.label, "sheet", others, f"only {quoted(sheet.name)} is read. Put the table's sheet first"
            )
            return parsed
    raise faults[-1] if faults else InputError(f"{file.label}: the workbook is empty")


def _as_text(label: str, sheet: Worksheet) -> TextFile:
    """A line for each row, so that a line's number is its row's."""
    text, width, written = io.StringIO(), sheet.width, 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, cells in sorted(sheet.rows.items()):
        text.write("\n" * (number - written - 1))
        writer.writerow(cells + [""] * (width - len(cells)))
        written = number
    # A lone column may hold whole lines of CSV.
    return TextFile(label, text.getvalue(), delimiter="\t" if width > 1 else None)


def _naming_the_cell(label: str, sheet: Worksheet, error: InputError) -> InputError:
    """The error, or a clearer one if a cell with no value has caused it."""
    line = re.match(rf"{re.escape(label)}, line (\d+):", str(error))
    for fault in sheet.faults:
        if line and fault.row == int(line[1]) and (quoted(fault.text) in str(error) or fault.is_formula):
            remedy = "Open the workbook in a spreadsheet and save it" if fault.is_formula else "Mend or clear it"
            held = "is a formula with no saved value" if fault.is_formula else f"holds the error {quoted(fault.text)}"
            return InputError(f"{label}, row {fault.row}: the cell {fault.place} {held}. {remedy}")
    return error


def _filled_sheets(file: RawFile) -> list[Worksheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            if _WORKBOOK not in archive.namelist():
                raise InputError(f"this is {_kind(archive.namelist())}")
            # An entry that is longer than it says fails its checksum.
            if not may_expand(len(file.data), sum(entry.file_size for entry in archive.infolist())):
                raise InputError(f"the workbook expands too far, beyond {EXPANSION_LIMIT}")
            return [sheet for sheet in _sheets(archive, len(file.data)) if sheet.rows]
    except InputError as error:
        raise InputError(f"{file.label}: {error}") from None
    except (*_DAMAGE, LookupError, ValueError, OverflowError):
        raise InputError(f"{file.label}: the ZIP archive or workbook is damaged, cut off or encrypted") from None


def _sheets(archive: zipfile.ZipFile, file_bytes: int) -> Iterator[Worksheet]:
    outline = elements_of(archive, _WORKBOOK)
    links = [
        attributes for tag, attributes in elements_of(archive, "xl/_rels/workbook.xml.rels") if tag == "Relationship"
    ]
    parts = {link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:] for link in links}
    by_type = {link.get("Type", "").rpartition("/")[2]: parts[link["Id"]] for link in links}
    by_type = {kind: part for kind, part in by_type.items() if part in archive.namelist()}
    settings = {key for _, attributes in outline for key, value in attributes.items() if value in ("1", "true")}
    book = Book(
        file_bytes=file_bytes,
        strings=shared_strings(archive, by_type["sharedStrings"]) if "sharedStrings" in by_type else [],
        date_styles=_date_styles(elements_of(archive, by_type["styles"])) if "styles" in by_type else set(),
        counts_from_1904="date1904" in settings,
        awaits_calculation="fullCalcOnLoad" in settings,
    )
    for tag, attributes in outline:
        if tag == "sheet":
            sheet = Worksheet(attributes["name"], book)
            link = next((value for key, value in attributes.items() if key.endswith(":id")), "")
            parse_part(archive, parts.pop(link), sheet.start, sheet.end, sheet.add_text)
            yield sheet


def _date_styles(styles: list[tuple[str, dict[str, str]]]) -> set[str]:
    """The numbers of the styles that show a number as a date or a time."""
    formats, cell_styles, is_in_list = set(_DATE_FORMATS), [], False
    for tag, attributes in styles:
        if tag == "numFmt" and re.search("(?i)[dmyhs]", _NOT_IN_A_FORMAT.sub("", attributes["formatCode"][:255])):
            formats.add(attributes["numFmtId"])
        is_in_list = tag == "cellXfs" or (is_in_list and tag != "cellStyleXfs")
        if tag == "xf" and is_in_list:
            cell_styles.append(attributes.get("numFmtId"))
    return {str(number) for number, used in enumerate(cell_styles) if used in formats}


def _kind(names: list[str]) -> str:
    if "mimetype" in names or "xl/workbook.bin" in names:
        return "an office document of a kind that is not read. Save the sheet as .xlsx or CSV"
    if names and all(name.endswith(".npy") for name in names):
        return "an .npz archive. Save the one array with numpy.save"
    return f"a ZIP archive{f' that holds {quoted(names[0])}' if names else ''}. Unpack it, and give the file inside"
