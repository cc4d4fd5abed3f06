"""Numbers as people write them: decimal commas, thousands, and degrees. What could be two numbers is refused."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import quoted
from distsolve.instances.checks import LARGEST_WHOLE_FLOAT, Ids
from distsolve.instances.metrics import Floats

SAMPLED_ROWS = 50
_FLAGS = re.IGNORECASE | re.MULTILINE | re.ASCII
_OTHER_MARK = {".": ",", ",": "."}
_BLANK_GROUPS = re.compile(r"^[-+]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?$", _FLAGS)
_NUMERIC = re.compile(
    r"[-+]?(?:(?:\d+(?:[.,]\d+)?|\d+\.|[.,]\d+)(?:e[-+]?\d+)?|nan|inf|infinity|none|null|n/?a|\u221e"
    r"|\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d+)?|\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:\.\d{3})+(?:,\d+)?)",
    _FLAGS,
)
_PART = r"(\d+(?:[.,]\d+)?)"
_MINUTES = rf"{_PART} *['\u2032\u2019] *(?:{_PART} *(?:\"|''|\u2033|\u201d))?"
_ANGLE = re.compile(rf"(?:([NSEW]) *|([-+]))?{_PART} *(?:[°º] *(?:{_MINUTES})?)? *([NSEW])?", _FLAGS)
_SIGN_OF_ANGLE = re.compile(r"[°º]|^[NSEW] *\d|\d *[NSEW]$", _FLAGS)

_NO_ROAD = re.compile(r"^(?:none|null|n/?a|)$", _FLAGS)

Fault = Callable[[int, str], InputError]


def looks_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell) or ("°" in cell and _ANGLE.fullmatch(cell)))


def is_numeric(sheet: Sheet, column: int) -> bool:
    """Whether most of a column's first cells are numbers. One damaged number does not turn it into names."""
    if not isinstance(sheet.columns[column], str):
        return True
    sample = sheet.first_cells(column, SAMPLED_ROWS)
    return 2 * sum(map(looks_numeric, sample)) >= len(sample)


def numbers_if_any(sheet: Sheet, columns: Sequence[int]) -> Floats | None:
    try:
        return read_numbers(sheet, columns)
    except InputError:
        return None


def read_numbers(sheet: Sheet, columns: Sequence[int], *, degrees: bool = False) -> Floats:
    """Parse these columns, with a row for each of the sheet's. With `degrees`, they are latitude and longitude."""
    values = np.empty((len(columns), sheet.size))
    texts = {}
    for place, column in enumerate(columns):
        if not isinstance(cells := sheet.columns[column], str):
            values[place] = cells
        elif degrees and _SIGN_OF_ANGLE.search(cells):
            values[place] = _angles(sheet, cells, ("NS", "EW")[place])
        else:
            texts[place] = cells
    if texts:
        # The columns are judged together, since one may show what the marks in another mean.
        text = "\n".join(texts.values())
        if any(blank in text for blank in " '\u2019"):
            text = _BLANK_GROUPS.sub(lambda match: re.sub("[ '\u2019]", "", match[0]), text)
        values[list(texts)] = _parse(text, sheet.delimiter, degrees, partial(_fault, sheet, text)).reshape(
            -1, sheet.size
        )
    return np.ascontiguousarray(values.T)


def read_lengths(sheet: Sheet, columns: Sequence[int], absent: str = "inf") -> Floats:
    """Parse columns of roads' lengths. A cell that is blank, or says that there is none, is read as `absent`."""
    marked = list(sheet.columns)
    for column in columns:
        if isinstance(cells := marked[column], str) and any(
            sign in f"\n{cells}\n" for sign in ("n", "N", "\u221e", "\n\n")
        ):
            marked[column] = _NO_ROAD.sub(absent, cells.replace("\u221e", "inf"))
    return read_numbers(replace(sheet, columns=marked), columns)


def _fault(sheet: Sheet, text: str, position: int, cause: str) -> InputError:
    cell = text[position : position + 100].partition("\n")[0]
    row = text.count("\n", 0, position) % sheet.size
    return sheet.error(f"{quoted(cell)} {cause}" if cell else "a cell that needs a number is empty", row)


def plain_whole_numbers(text: str) -> Ids | None:
    """The cells, if each is bare digits with no leading zero. Those are parsed several times faster."""
    if text.encode(errors="replace").translate(None, b"0123456789\n") or re.search(r"\n(?:0\d|\n)", f"\n{text}\n"):
        return None
    numbers = np.fromstring(text, np.int64, sep="\n")
    return numbers if numbers.max() < LARGEST_WHOLE_FLOAT else None


def _parse(text: str, delimiter: str, degrees: bool, fault: Fault) -> Floats:
    if (plain_numbers := plain_whole_numbers(text)) is not None:
        return plain_numbers.astype(np.float64)
    grouping = "" if degrees else _grouping_mark(text, delimiter, fault)
    point = re.escape(_OTHER_MARK.get(grouping, ".,"))
    whole = rf"(?:\d{{1,3}}(?:\{grouping}\d{{3}})+|\d+)" if grouping else r"\d+"
    number = rf"[-+]?(?:(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:e[-+]?\d+)?|nan|inf|infinity)"
    if stray := re.search(rf"^(?!{number}$)", text, _FLAGS):
        raise fault(stray.start(), "is not a number" + " in the style of the others" * bool(grouping))
    plain = text.replace(grouping, "") if grouping else text
    return np.fromstring(plain.replace(",", "."), sep="\n")


def _grouping_mark(text: str, delimiter: str, fault: Fault) -> str:
    """The mark between thousands, if any cell shows one. Both marks are decimal otherwise."""
    marks = [mark for mark in ",." if mark in text]
    # Only a file with semicolons is likely to put points between thousands.
    if marks in ([], ["."]) and delimiter != ";":
        return ""
    for mark in marks:
        if re.search(rf"\d\{mark}\d{{3}}[.,]\d", text, _FLAGS):
            return mark
    for mark in marks:
        doubtful = rf"[-+]?[1-9]\d{{0,2}}\{mark}\d{{3}}$"
        first = re.search(f"^{doubtful}", text, _FLAGS)
        if first is None or re.search(rf"^(?!{doubtful})[-+\d]*\{mark}", text, _FLAGS):
            continue
        # A fixed three decimals shows in every cell, where thousands would not.
        if delimiter != ";" or re.search(rf"^(?!{doubtful}|0$)[-+]?\d+(?:[.,]\d*)?$", text, _FLAGS):
            thousands = first[0].replace(mark, "")
            cause = f"could be {thousands} or a number with decimals. Write it as {thousands} or as {first[0]}0"
            raise fault(first.start(), cause)
    return ""


def _angles(sheet: Sheet, cells: str, hemispheres: str) -> list[float]:
    angles = []
    for row, cell in enumerate(cells.split("\n")):
        match = _ANGLE.fullmatch(cell)
        before, sign, *parts, after = match.groups("") if match else ("?", "", "")
        side, sizes = (before + after).upper(), [float(part.replace(",", ".") or 0) for part in parts]
        if side not in ("", *hemispheres) or (side and sign) or max(sizes[1:]) >= 60:
            axis = "latitude" if hemispheres == "NS" else "longitude"
            raise sheet.error(f"{quoted(cell)} is not a {axis}", row)
        size = sizes[0] + sizes[1] / 60 + sizes[2] / 3600
        angles.append(-size if sign == "-" or side == hemispheres[1] else size)
    return angles
