"""The cells of one sheet of a workbook, streamed from its XML, with the limits checked on the way.

The libraries do not serve. calamine fills the whole span of a sheet before anything can be checked, and gives an error
cell as an empty one. openpyxl is several times slower, and needs a second pass to see a formula with no value.
"""

import datetime
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple
from xml.parsers import expat

from distsolve.errors import InputError
from distsolve.formats.tables.sheet import number_text
from distsolve.formats.text import EXPANSION_LIMIT, may_expand, quoted
from distsolve.safe_text import printable

_MOST_CELLS = 1 << 24
# A sheet may span so many cells in any case, and beyond that so many for each one that is filled.
_ALWAYS_SPANNED_CELLS, _MOST_SPAN_PER_CELL = 1 << 22, 100
_MOST_ELEMENTS = 1_000_000
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_SECONDS_PER_DAY = 86_400


@dataclass
class Book:
    """What the sheets of a workbook share."""

    file_bytes: int
    strings: list[str]
    date_styles: set[str]
    counts_from_1904: bool
    awaits_calculation: bool
    """Whether a program wrote it that calculates nothing. Some of those give each formula the value 0."""
    characters: int = 0
    """In all the cells so far. A shared string counts each time that it is used."""


class Fault(NamedTuple):
    """A cell that holds an error, or a formula with no value."""

    row: int
    place: str
    text: str
    is_formula: bool


class Worksheet:
    """A sheet's filled rows as text, by their numbers. `start`, `add_text` and `end` take the parser's events."""

    def __init__(self, name: str, book: Book) -> None:
        self.name = name
        self.rows: dict[int, list[str]] = {}
        self.faults: list[Fault] = []
        self.filled = self.width = 0
        self._book = book
        self._row = self._column = self._last_row = 0
        self._attributes: dict[str, str] = {}
        self._text = _Text()
        self.add_text = self._text.pieces.append
        self._value = ""
        self._formula: str | None = None
        self._zero_formulas: list[Fault] | None = [] if book.awaits_calculation else None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._text.pieces.clear()
        tag = _local(tag)
        if tag == "c":
            self._attributes, self._value, self._formula = attributes, "", None
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = _column_number(letters) if letters else self._column + 1
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "rPh":
            self._text.is_phonetic = True

    def end(self, tag: str) -> None:
        tag = _local(tag)
        if tag == "v":
            self._value = "".join(self._text.pieces)
        elif tag == "c":
            if cell := self._cell():
                self._put(cell)
        elif tag == "f":
            self._formula = "=" + "".join(self._text.pieces)
        elif tag == "is":
            self._value = self._text.take()
        elif tag == "sheetData":
            self._finish()
        else:
            self._text.end(tag)

    def _cell(self) -> str:
        kind, value, formula = self._attributes.get("t", "n"), self._value, self._formula
        if kind == "e" or (formula and not value and kind != "str"):
            self.faults.append(fault := self._fault(value or formula or "#N/A", is_formula=kind != "e"))
            return fault.text
        if formula and value != "0":
            self._zero_formulas = None
        elif formula and self._zero_formulas is not None:
            self._zero_formulas.append(self._fault(formula, is_formula=True))
        if not value or kind not in ("n", "s", "b"):
            return printable(value)
        if kind == "n":
            is_date = self._attributes.get("s") in self._book.date_styles
            return _date_text(float(value), self._book) if is_date else number_text(float(value))
        return self._book.strings[int(value)] if kind == "s" else str(value in ("1", "true"))

    def _fault(self, text: str, *, is_formula: bool) -> Fault:
        return Fault(self._row, self._place(), printable(text), is_formula)

    def _put(self, cell: str) -> None:
        if self._row < 1:
            raise ValueError("a cell is in no row")
        self.filled += 1
        self._book.characters += len(cell)
        if self._row > self._last_row or self._column > self.width:
            self._last_row, self.width = max(self._last_row, self._row), max(self.width, self._column)
            self._check_span(_MOST_CELLS)
        if len(cell) > 100 and not may_expand(self._book.file_bytes, self._book.characters):
            raise InputError(f"its text expands too far, beyond {EXPANSION_LIMIT}")
        cells = self.rows.setdefault(self._row, [])
        cells += [""] * (self._column - len(cells))
        cells[self._column - 1] = cell

    def _finish(self) -> None:
        self._check_span(max(_ALWAYS_SPANNED_CELLS, _MOST_SPAN_PER_CELL * self.filled))
        for fault in self._zero_formulas or ():
            self.rows[fault.row][_column_number(fault.place.rstrip("0123456789")) - 1] = fault.text
            self.faults.append(fault)

    def _check_span(self, limit: int) -> None:
        if self._last_row * self.width > limit:
            raise InputError(
                f"the sheet {quoted(self.name)} spans {self._last_row:,} rows and {self.width:,} columns, over the "
                f"limit of {limit:,} cells. Clear any stray cells, such as {self._place()}, or save it as CSV"
            )

    def _place(self) -> str:
        letters, rest = "", self._column
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self._row}"


class _Text:
    """A string as it is put together from its runs. A guide to its pronunciation is left out."""

    def __init__(self) -> None:
        self.pieces: list[str] = []
        self.is_phonetic = False
        self._runs: list[str] = []

    def end(self, tag: str) -> None:
        if tag == "t" and not self.is_phonetic:
            self._runs += self.pieces
        self.is_phonetic &= tag != "rPh"

    def take(self) -> str:
        text, self._runs = "".join(self._runs), []
        return printable(_ESCAPE.sub(lambda code: chr(int(code[1], 16)), text))


def shared_strings(archive: zipfile.ZipFile, part: str) -> list[str]:
    strings, text = list[str](), _Text()

    def start(tag: str, _: dict[str, str]) -> None:
        text.pieces.clear()
        text.is_phonetic |= _local(tag) == "rPh"

    def end(tag: str) -> None:
        text.end(_local(tag))
        if _local(tag) == "si":
            strings.append(text.take())

    parse_part(archive, part, start, end, text.pieces.append)
    return strings


def elements_of(archive: zipfile.ZipFile, part: str) -> list[tuple[str, dict[str, str]]]:
    """The tag and attributes of each element of a small part."""
    elements: list[tuple[str, dict[str, str]]] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        elements.append((_local(tag), attributes))
        if len(elements) > _MOST_ELEMENTS:
            raise InputError(f"its part {quoted(part)} passes the limit of {_MOST_ELEMENTS:,} elements")

    parse_part(archive, part, start, None, None)
    return elements


def parse_part(
    archive: zipfile.ZipFile,
    part: str,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None,
    add_text: Callable[[str], None] | None,
) -> None:
    def refuse_declarations(*_: object) -> None:
        raise InputError("the workbook declares XML entities, which are not read")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_declarations
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = add_text
    with archive.open(part) as stream:
        while block := stream.read(1 << 20):
            parser.Parse(block)
    parser.Parse(b"", True)


@lru_cache(maxsize=100)
def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


@lru_cache(maxsize=1 << 14)
def _column_number(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,4}", letters):
        raise ValueError("a cell has no column")
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _date_text(days: float, book: Book) -> str:
    if not 0 <= days < 2_900_000:
        return number_text(days)
    epoch = datetime.datetime(1904, 1, 1) if book.counts_from_1904 else datetime.datetime(1899, 12, 30)
    moment = epoch + datetime.timedelta(seconds=round(days * _SECONDS_PER_DAY))
    return str(moment.time() if days < 1 else moment if days % 1 else moment.date())
