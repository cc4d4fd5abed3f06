"""A symmetric matrix that is given as one triangle, in rows that grow or shrink by one."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.errors import InputError
from distsolve.formats.section import Section
from distsolve.formats.text import TextFile
from distsolve.instances import checks
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric

_FEWEST_ROWS = 3
_ONLY_NUMBERS = re.compile(r"(?:[-+.\d\s,;e]|inf|nan)*+", re.IGNORECASE | re.ASCII)
_LINE = re.compile(r"[^ \n][^\n]*")


def is_triangle(widths: Sequence[int]) -> bool:
    rising = [width for width in sorted(widths) if width]
    is_in_order = list(widths) in (sorted(widths), sorted(widths, reverse=True))
    return len(rising) >= _FEWEST_ROWS and is_in_order and rising == list(range(1, len(rising) + 1))


def from_triangle(rows: Sequence[NDArray[Any]], name: str) -> Instance:
    """The rows hold the diagonal if each has a zero where that would be."""
    rows = [row for row in rows if len(row)]
    is_lower = len(rows[0]) == 1
    has_diagonal = not any(row[-1 if is_lower else 0] for row in rows)
    size, values = len(rows) + (not has_diagonal), checks.checked_lengths(np.concatenate(rows))
    cells = np.tril_indices(size, has_diagonal - 1) if is_lower else np.triu_indices(size, 1 - has_diagonal)
    matrix: NDArray[Any] = np.zeros((size, size), values.dtype)
    matrix[cells] = matrix[cells[::-1]] = values
    return Instance(name, Metric.EXPLICIT, matrix=checks.integers_if_whole(matrix))


def triangle_in(file: TextFile, name: str) -> Instance | None:
    """Read a file of nothing but such rows, or return None for any other."""
    # The first rows settle it for nearly every other file.
    head = [len(line.split()) for line in _blanked(file.text[:100_000]).split("\n")[:-1] if line.strip()][:_FEWEST_ROWS]
    if len(set(head)) < len(head) or not _ONLY_NUMBERS.fullmatch(file.text):
        return None
    text = _blanked(file.text)
    widths = [len(line[0].split()) for line in _LINE.finditer(text)]
    if not is_triangle(widths):
        return None
    section = Section(file, "the triangle", 1, text)
    numbers = section.numbers()
    try:
        return from_triangle(np.split(numbers, np.cumsum(widths)[:-1]), name)
    except InputError as error:
        raise section.error_at_word(getattr(error, "index", 0), error) from None


def _blanked(text: str) -> str:
    """The text with blanks between its cells. Beside semicolons, a comma is a decimal mark."""
    return text.replace(",", ".").replace(";", " ") if ";" in text else text.replace(",", " ")
