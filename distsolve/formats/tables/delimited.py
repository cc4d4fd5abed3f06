"""Split text into rows and cells, whatever its delimiter, and find where its titles end."""

import contextlib
import csv
import re
import warnings
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.tables.numerals import looks_numeric
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import TextFile, quoted
from distsolve.safe_text import printable

Row = tuple[int, list[str]]  # its line, and its cells
RowTest = Callable[[Sequence[str]], bool]
CellTest = Callable[[str], bool]

# Of equally good delimiters the first wins, since commas are also decimal marks.
_DELIMITERS = "\t;| ,"
_SAMPLED_ROWS, _SAMPLED_CELLS = 100, 64
_WIDEST_PLAIN_TABLE, _FEWEST_CHARACTERS_FOR_ARROW = 12, 1 << 20
_CELLS_PER_CHUNK = 1 << 18
# Short rows are filled up with empty cells: to so many in all, or else to so many for each character of the file.
_ALWAYS_FILLED_CELLS, _MOST_CELLS_PER_CHARACTER = 1 << 22, 4
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_REMARK = re.compile(r"(#|//|%)(?!\w)|EOF$|```")


class NoTableError(InputError):
    """A text has no row of data."""


def read_sheet(
    file: TextFile, is_header: RowTest, *, wants_numbers: int = 2, is_number: CellTest = looks_numeric
) -> Sheet:
    """Split delimited text into a Sheet. A row with `wants_numbers` cells that pass `is_number` counts as data."""

    def is_data(cells: Sequence[str]) -> bool:
        return _numbers_in(cells, is_number) >= wants_numbers if wants_numbers else len(cells) > 1

    delimiter = file.delimiter or _delimiter(file, is_header, is_data)
    remarks: list[Row] = []
    rows = _rows(file, delimiter, is_header, remarks.append)
    head = list(islice(rows, _SAMPLED_ROWS))
    header, body = _split_head(file, head, is_header, delimiter, is_data)
    typical = _typical(body)
    width = max(len(header[1]) if header else 0, 0 if header and is_header(header[1]) else len(typical))
    most_cells = max(_ALWAYS_FILLED_CELLS, _MOST_CELLS_PER_CHARACTER * len(file.tabbed))
    lines, pieces, chunk = array("q"), [], []
    plain = _plain_columns(file, delimiter, head[-1][0], width) if len(head) == _SAMPLED_ROWS else None
    for line, cells in chain(body, () if plain else rows):
        # Files that were joined end to end repeat their header.
        if header and cells == header[1]:
            continue
        lines.append(line)
        chunk.append(cells if len(cells) == width else _fitted(file, line, cells, width, typical, delimiter))
        if len(chunk) * width >= _CELLS_PER_CHUNK:
            if len(lines) * width > most_cells:
                cause = f"its {width:,} columns are nearly all empty, and pass the limit of {most_cells:,} cells"
                raise file.error(f"{cause} for a file of this size", header[0] if header else line)
            pieces.append(list(map("\n".join, zip(*chunk, strict=True))))
            chunk = []
    pieces += [list(map("\n".join, zip(*chunk, strict=True)))] if chunk else []
    if plain:
        pieces.append(plain)
        lines.frombytes((head[-1][0] + 1 + np.arange(plain[0].count("\n") + 1, dtype=np.int64)).tobytes())
    columns = ["\n".join(parts) for parts in zip(*pieces, strict=True)]
    # A matrix's header may leave out the corner above its row labels.
    headings = [""] * (width - len(header[1])) + header[1] if header else [""] * width
    kept = [index for index, column in enumerate(columns) if headings[index] or column.strip("\n")]
    sheet = Sheet(
        file.label,
        [headings[index] for index in kept] if header else None,
        [columns[index] for index in kept],
        np.array(lines, np.int64),
        header[0] if header else None,
        delimiter,
    )
    _check_count(file, head, sheet)
    like_data = [line for line, cells in remarks if delimiter != " " and len(cells) == width and is_data(cells[1:])]
    if like_data:
        doubt = f"{len(like_data):,} row(s) like this begin with the sign of a remark, and are left out"
        warnings.warn(str(file.error(doubt, like_data[0])), stacklevel=2)
    return sheet


def _plain_columns(file: TextFile, delimiter: str, last_line: int, width: int) -> list[str] | None:
    """The columns below a line, if every row there has a bare number in each. Arrow splits those many times faster."""
    if width > _WIDEST_PLAIN_TABLE or len(file.tabbed) < _FEWEST_CHARACTERS_FOR_ARROW:
        return None
    text = (file.text if delimiter == " " else file.tabbed).split("\n", last_line)[-1]
    data = text.rstrip("\n").encode(errors="replace") + b"\n"
    del text
    if data.translate(None, b"0123456789+-.eE\n" + delimiter.encode()):
        return None
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if not all(pc.min(pc.binary_length(cells)).as_py() for cells in table.columns):
        return None
    lists = (pa.LargeListArray.from_arrays([0, len(table)], cells.combine_chunks()) for cells in table.columns)
    return [pc.binary_join(cells, pa.scalar("\n", pa.large_string()))[0].as_py() for cells in lists]


def _rows(
    file: TextFile, delimiter: str, is_header: RowTest, note_remark: Callable[[Row], None] = lambda _: None
) -> Iterator[Row]:
    """The rows that hold anything but a remark."""
    text = file.text if delimiter == " " else file.tabbed
    declared = _DECLARED_DELIMITER.match(text)
    lines = (match[0] for match in _LINE.finditer(text, declared.end() if declared else 0))
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first_line = 2 if declared else 1
    try:
        for record in reader:
            cells, began, line = list(map(str.strip, record)), line, reader.line_num + first_line
            if line - began > 1:
                cells = [cell.replace("\n", " ") for cell in cells]
            if not any(cells):
                continue
            if not _REMARK.match(cells[0]):
                yield began, cells
            # numpy writes its header as a remark, and "#" is also a heading for numbers.
            elif began <= _SAMPLED_ROWS and is_header(bare := _without_remark_sign(cells, delimiter)):
                yield began, bare
            else:
                note_remark((began, cells))
    except csv.Error as error:
        if "field limit" in str(error):
            cause = f"a cell passes the limit of {csv.field_size_limit():,} characters. Is a quotation mark not closed?"
            raise file.error(cause, line) from None
        raise file.error(
            f"a quotation mark is not closed, or is out of place ({printable(str(error))})", line
        ) from None


def _without_remark_sign(cells: list[str], delimiter: str) -> list[str]:
    if cells[0] == "#":
        return cells[1:] if delimiter == " " else cells
    return [cells[0].lstrip("#/% "), *cells[1:]]


def _numbers_in(cells: Sequence[str], is_number: CellTest = looks_numeric) -> int:
    return sum(map(is_number, islice(filter(None, cells), _SAMPLED_CELLS)))


def _delimiter(file: TextFile, is_header: RowTest, is_data: RowTest) -> str:
    if declared := _DECLARED_DELIMITER.match(file.tabbed):
        if declared[1] not in _DELIMITERS:
            raise file.error(f"{quoted(declared[1])} cannot be the delimiter: use a comma, semicolon or tab", 1)
        return declared[1]

    def merit(delimiter: str) -> tuple[int, bool, int]:
        """How many rows of data agree in width, whether there is a header, and how many rows have its width."""
        head: list[Row] = []
        with contextlib.suppress(InputError):
            head.extend(islice(_rows(file, delimiter, is_header), _SAMPLED_ROWS))
        # A blank after each comma is only padding.
        head = [row for row in head if delimiter != " " or not "".join(row[1][-2:-1]).endswith(",")]
        widths = Counter(len(cells) for _, cells in head if is_data(cells))
        header = next((cells for _, cells in head if is_header(cells)), [])
        return max(widths.values(), default=0), bool(header), sum(len(cells) == len(header) for _, cells in head)

    return max((each for each in _DELIMITERS if each in file.tabbed or each == " "), key=merit)


def _typical(rows: list[Row]) -> list[str]:
    """The last row of the commonest width."""
    width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    return next(cells for _, cells in reversed(rows) if len(cells) == width)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _split_head(
    file: TextFile, head: list[Row], is_header: RowTest, delimiter: str, is_data: RowTest
) -> tuple[Row | None, list[Row]]:
    """The header if there is one, and the rows below it. Only what cannot be a damaged row counts as a title."""
    data = [row for row in head if is_data(row[1]) and not is_header(row[1])]
    typical = _typical(data) if data else []

    def is_title(cells: list[str]) -> bool:
        if not (_numbers_in(cells) or is_data(cells)) or _is_count(cells):
            return True
        is_text = not looks_numeric(next(filter(None, cells)))
        return is_text and bool(typical) and looks_numeric(typical[0]) and _filled(cells) != _filled(typical)

    # Between blanks, a sentence can hold a header's words.
    widest = max((len(cells) for _, cells in data), default=0) if delimiter == " " and data else None
    for place, (line, cells) in enumerate(head):
        if is_header(cells) and (widest is None or len(cells) <= widest):
            if place + 1 == len(head):
                raise file.error("the table has a header, but no rows", line)
            pattern = list(map(looks_numeric, typical))
            if any(list(map(looks_numeric, above)) == pattern for _, above in head[:place]):
                raise file.error("this header comes after rows of data", line)
            return head[place], head[place + 1 :]
    if not data:
        raise NoTableError(file.error("this is no table: no row holds the numbers that are needed", 1))
    start = next((place for place, (_, cells) in enumerate(head) if not is_title(cells)), len(head) - 1)
    above = head[start - 1] if start else None
    is_heading = above and _filled(above[1]) >= max(2, _filled(typical) - 1) and len(above[1]) <= len(typical) + 1
    return above if is_heading else None, head[start:]


def _is_count(cells: list[str]) -> bool:
    return len(cells) == 1 and cells[0].isascii() and cells[0].isdigit() and len(cells[0]) < 20


def _check_count(file: TextFile, head: list[Row], sheet: Sheet) -> None:
    """Refuse a lone number above the rows unless it is their count, since it may be a damaged row."""
    for line, cells in head:
        if line < (sheet.header_line or sheet.lines[0]) and _is_count(cells) and int(cells[0]) != sheet.size:
            raise file.error(f"{cells[0]} stands alone like a count of the rows, but there are {sheet.size}", line)


def _fitted(file: TextFile, line: int, cells: list[str], width: int, typical: list[str], delimiter: str) -> list[str]:
    """Fit a row to the width. It may lack text at its end, have empty cells beyond it, or have blanks in a name."""
    if len(cells) < width and not _numbers_in(typical[len(cells) : width]):
        return cells + [""] * (width - len(cells))
    if len(cells) > width and not any(cells[width:]):
        return cells[:width]
    if len(cells) > width and delimiter == " ":
        first = next((place for place, cell in enumerate(cells) if not looks_numeric(cell)), width)
        words = cells[first : first + len(cells) - width + 1]
        if first < width and not _numbers_in(words):
            return [*cells[:first], " ".join(words), *cells[first + len(words) :]]
    cause = f"expected {width} cells, but found {len(cells)}"
    if len(cells) > width and delimiter == ",":
        cause += ": put quotation marks round a cell that holds a comma"
    elif len(cells) < width and line >= file.tabbed.rstrip().count("\n") + 1:
        cause += ": the file seems to be cut off"
    raise file.error(cause, line)
