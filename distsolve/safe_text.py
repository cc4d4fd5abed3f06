"""Names come from input files. These keep them from acting on a terminal or a spreadsheet."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

# They are part of Persian and Indic spelling, and of emoji.
_JOINERS = "\u200c\u200d"
_FORMULA = re.compile(r"'*\s*[-+=@]")
_PLAIN_NUMBER = re.compile(r"[-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?%?")
# Short pieces of text, which end before a plain character where they can.
_PIECE = re.compile(r".{1,256}(?![^\0-\x7f])|.{1,256}", re.DOTALL)


def normalised(form: Literal["NFC", "NFKC"], text: str) -> str:
    """Unicode's normal form. It is taken piece by piece, since its time grows with the square of a run of accents."""
    return text if text.isascii() else _PIECE.sub(lambda piece: unicodedata.normalize(form, piece[0]), text)


def printable(text: str) -> str:
    """The text on one line, with nothing that a terminal would act on."""
    if text.isprintable():
        return text.strip()
    return "".join(each if each.isprintable() or each in _JOINERS else " " for each in text).strip()


def printable_lines(text: str) -> str:
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)


def csv_text(rows: Iterable[Iterable[object]], delimiter: str = ",") -> str:
    """Format rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n").writerows(map(_guarded, row) for row in rows)
    return buffer.getvalue()


def unguarded(cell: str) -> str:
    """A cell as it was before `csv_text` wrote it."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _guarded(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    cell = cell if cell.isprintable() else printable(cell)
    return f"'{cell}" if _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell) else cell
