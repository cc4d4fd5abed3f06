"""A matrix whose lines are not the rows of a square: one triangle, or rows that run over several lines."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.errors import InputError
from distsolve.formats.choice import Evidence, Fit, Found
from distsolve.formats.reading import Kind
from distsolve.formats.section import Section
from distsolve.formats.text import TextFile
from distsolve.instances import checks
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric
from distsolve.safe_text import printable

_FEWEST_ROWS, _FEWEST_WRAPPED_ROWS = 3, 4
_NUMBERS = re.compile(r"(?:[-+.\d\s]|(?<=[\d.])e|inf|nan)*+", re.IGNORECASE | re.ASCII)
_COUNT_LINE = re.compile(r"\s*(\d{1,9}) *\n", re.ASCII)
_LABEL = re.compile(r"^ *+((?!(?:inf|nan)\b)[^-+.\d\s]\S*+(?: +[^-+.\d\s]\S*+)*+)", re.MULTILINE | re.IGNORECASE)
# Such as "Stop 7", or "107".
_NUMBERED_LABEL = re.compile(r"^ *+((?:[^-+.\d\s]\S*+ +)*+\d++)(?!\S)", re.MULTILINE | re.ASCII)
_LINE = re.compile(r"[^ \n][^\n]*")


def is_triangle(widths: Sequence[int]) -> bool:
    rising = [width for width in sorted(widths) if width]
    is_in_order = list(widths) in (sorted(widths), sorted(widths, reverse=True))
    return len(rising) >= _FEWEST_ROWS and is_in_order and rising == list(range(1, len(rising) + 1))


def from_triangle(rows: Sequence[NDArray[Any]], name: str, size: int | None = None) -> Instance:
    """Unless the size is known, the rows hold the diagonal if they seem to."""
    rows = [row for row in rows if len(row)]
    is_lower = len(rows[0]) == 1
    has_diagonal = size == len(rows) if size else _shows_diagonal(rows)
    size, values = len(rows) + (not has_diagonal), checks.checked_lengths(np.concatenate(rows))
    cells = np.tril_indices(size, has_diagonal - 1) if is_lower else np.triu_indices(size, 1 - has_diagonal)
    matrix: NDArray[Any] = np.zeros((size, size), values.dtype)
    matrix[cells] = matrix[cells[::-1]] = values
    return Instance(name, Metric.EXPLICIT, matrix=checks.integers_if_whole(matrix))


def _shows_diagonal(rows: Sequence[NDArray[Any]]) -> bool:
    """Whether each row has a zero where the diagonal would be, or the same number that passes all others."""
    rows = [row for row in rows if len(row)]
    diagonal = np.array([row[-1 if len(rows[0]) == 1 else 0] for row in rows])
    is_largest = np.count_nonzero(np.concatenate(rows) >= diagonal[0]) == len(rows)
    return bool((diagonal == diagonal[0]).all() and (is_largest or diagonal[0] == 0))


def ragged_fit(file: TextFile, name: str) -> Fit | None:
    """A file of nothing but such rows. Each may begin with a label, and a line may count them, as in PHYLIP's files."""
    # Beside semicolons, a comma is a decimal mark.
    text = file.text.replace(",", ".").replace(";", " ") if ";" in file.text else file.text.replace(",", " ")
    fit = _fit_of(file, text, name, None)
    if (fit is None or fit.evidence is Evidence.POSSIBLE) and (count := _COUNT_LINE.match(text)):
        below = "\n" * count[0].count("\n") + text[count.end() :]
        return _fit_of(file, below, name, int(count[1])) or fit
    return fit


def _fit_of(file: TextFile, text: str, name: str, count: int | None, label: re.Pattern[str] = _LABEL) -> Fit | None:
    above, *parts = label.split(text)
    labels, bodies = parts[::2], parts[1::2]
    section = Section(file, "the matrix", 1, "".join([above, *bodies]))
    if (labels and above.strip()) or not _NUMBERS.fullmatch(section.body):
        return None
    if len({*labels}) < len(labels):
        return _fit_of(file, text, name, count, _NUMBERED_LABEL) if label is _LABEL else None
    widths = [len(row.split()) for row in (bodies if labels else _LINE.findall(above))]
    size, side = len(labels) or count, math.isqrt(sum(widths))
    has_triangle = is_triangle(widths) and size in (None, max(widths), max(widths) + 1)
    is_square = side**2 == sum(widths) and side >= _FEWEST_WRAPPED_ROWS and size in (None, side)
    is_square = is_square and (not labels or {*widths} == {side})
    if count not in (None, size) or not (has_triangle or is_square):
        return None
    numbers = section.numbers()
    rows = np.split(numbers, np.cumsum(widths)[:-1]) if has_triangle else []
    if has_triangle and size == max(widths) and label is _LABEL and not _shows_diagonal(rows):
        # Each row has a number too many, which may belong to its label.
        return _fit_of(file, text, name, count, _NUMBERED_LABEL)

    def read() -> Found:
        try:
            if has_triangle:
                instance = from_triangle(rows, name, size)
            else:
                matrix = checks.integers_if_whole(checks.checked_matrix(numbers.reshape(side, side)))
                instance = Instance(name, Metric.EXPLICIT, matrix=matrix)
        except InputError as error:
            raise section.error_at_word(getattr(error, "index", 0), error) from None
        return Found(
            replace(instance, names=_names(labels)), "one triangle" if has_triangle else "rows that run over lines"
        )

    if has_triangle or size:
        return Fit(Kind.MATRIX, Evidence.SHOWN, read)
    has_diagonal = len(np.unique(numbers[:: side + 1])) == 1 and 2 * (numbers == numbers[0]).sum() < len(numbers)
    return Fit(Kind.MATRIX, Evidence.PLAUSIBLE if has_diagonal else Evidence.POSSIBLE, read)


def _names(labels: list[str]) -> list[str] | None:
    """R prints a header above the triangle, whose first name has no row."""
    names = [" ".join(label.split()) for label in labels]
    if names:
        names[0] = names[0].removesuffix(" ".join(["", *names[1:-1]]))
    return [printable(name.strip("\"'")) for name in names] or None
