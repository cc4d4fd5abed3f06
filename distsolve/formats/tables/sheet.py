"""A table whose cells have been told apart, but not yet understood."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.errors import InputError
from distsolve.safe_text import printable

Column = str | NDArray[Any]
"""Numbers, or text with one cell on each line: that is compact, and a regular expression can check it whole."""


@dataclass(frozen=True)
class Sheet:
    """A table split into a header and columns, before any meaning is given to them."""

    label: str
    header: list[str] | None
    columns: list[Column]
    lines: NDArray[np.int64]
    """Where each row begins in the file."""
    header_line: int | None = None
    delimiter: str = ""
    """Empty if the file is not text, and so has rows in place of lines."""
    format_version: int = 0
    """Of a Parquet file that distsolve wrote."""

    @property
    def size(self) -> int:
        return len(self.lines)

    def cells(self, column: int) -> list[str]:
        values = self.columns[column]
        return values.split("\n") if isinstance(values, str) else [number_text(each) for each in values.tolist()]

    def first_cells(self, column: int, count: int) -> list[str]:
        values = self.columns[column]
        return (
            values.split("\n", count)[:count]
            if isinstance(values, str)
            else list(map(number_text, values[:count].tolist()))
        )

    def is_empty(self, column: int) -> bool:
        values = self.columns[column]
        return not values.strip("\n") if isinstance(values, str) else bool(np.isnan(values).all())

    def head(self, count: int) -> "Sheet":
        columns: list[Column] = ["\n".join(self.first_cells(column, count)) for column in range(len(self.columns))]
        return replace(self, columns=columns, lines=self.lines[:count])

    def column_names(self, columns: Sequence[int]) -> str:
        """Such as "the columns lat and lon", or "columns 2 and 3" if there is no header."""
        *others, last = (printable(self.header[each][:200]) if self.header else str(each + 1) for each in columns)
        return f"{'the ' * bool(self.header)}columns {', '.join(others)} and {last}"

    def without_first_column(self) -> "Sheet":
        return replace(self, header=self.header and self.header[1:], columns=self.columns[1:])

    def with_first_row_as_header(self) -> "Sheet":
        parts = [str(column).partition("\n") for column in self.columns]
        header, columns = [first for first, _, _ in parts], [rest for _, _, rest in parts]
        return Sheet(self.label, header, list(columns), self.lines[1:], int(self.lines[0]), self.delimiter)

    def error(self, cause: object, row: int | None = None) -> InputError:
        """An error that names a row's line. Without a row, it names the header's, or else the whole table."""
        if row is not None:
            return InputError(f"{self.label}, {'line' if self.delimiter else 'row'} {self.lines[row]}: {cause}")
        line = self.header_line or (self.lines[0] if self.delimiter and self.size else None)
        return InputError(f"{self.label}, line {line}: {cause}" if line else f"{self.label}: {cause}")

    def warn(self, doubt: str, row: int | None = None) -> None:
        warnings.warn(str(self.error(doubt, row)), stacklevel=2)


def number_text(value: float) -> str:
    return repr(value).removesuffix(".0")
