"""A table whose cells have been told apart, but not yet understood."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.errors import InputError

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


def number_text(value: float) -> str:
    return repr(value).removesuffix(".0")
