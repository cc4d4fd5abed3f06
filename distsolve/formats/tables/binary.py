"""Tables whose columns have types: a .npy file, and data frames in memory."""

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.errors import InputError
from distsolve.formats.tables.sheet import Column, Sheet
from distsolve.formats.text import RawFile
from distsolve.instances.checks import is_absent
from distsolve.safe_text import printable

NPY_MARK = b"\x93NUMPY"


def read_npy(file: RawFile) -> NDArray[Any]:
    """Read a .npy array. The header's size is checked against the data's first, and nothing is unpickled."""
    stream = io.BytesIO(file.data)
    try:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        shape, is_by_column, kind = read_header(stream)
    except Exception:
        raise InputError(f"{file.label}: the .npy header is damaged") from None
    if kind.hasobject:
        raise InputError(f"{file.label}: the array holds Python objects, which are not read. Save it as numbers")
    present = len(file.data) - stream.tell()
    if min(shape, default=0) < 0 or not kind.itemsize or present != math.prod(shape) * kind.itemsize:
        raise InputError(f"{file.label}: an array of shape {shape} does not fit its {present} bytes: is it cut off?")
    try:
        return np.frombuffer(file.data, kind, offset=stream.tell()).reshape(shape, order="F" if is_by_column else "C")
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{file.label}: the .npy header is damaged") from None


def named_columns(table: Any) -> list[tuple[str, NDArray[Any]]] | None:
    """The columns of a data frame, Arrow table or structured array, or None if none has a text name."""
    fields = getattr(getattr(table, "dtype", None), "names", None)
    names = list(fields or getattr(table, "column_names", None) or getattr(table, "columns", ()))
    if not any(isinstance(name, str) for name in names):
        return None
    return [(str(name), np.asarray(table[name])) for name in names]


def frame_sheet(frame: Any) -> Sheet:
    """A pandas frame as a table. Its index is the first column if it holds names, or the labels of a matrix's rows."""
    headings, index = list(frame.columns), np.asarray(frame.index)
    named = [(str(heading), np.asarray(frame.iloc[:, place])) for place, heading in enumerate(headings)]
    has_header = any(isinstance(heading, str) for heading in headings)
    if len(index) == len(headings) and {*map(str, index)} == {*map(str, headings)}:
        # Equal runs of numbers along both sides are only pandas' defaults.
        is_labelled = has_header or not index.tolist() == headings == list(range(len(headings)))
        named, has_header = [("__index", index), *named] if is_labelled else named, is_labelled
    elif index.ndim == 1 and index.dtype.kind in "OU":
        named = [(frame.index.name if isinstance(frame.index.name, str) else "__index", index), *named]
    sheet = sheet_of("the table", named)
    return sheet if has_header else replace(sheet, header=None)


def sheet_of(label: str, named: list[tuple[str, NDArray[Any]]]) -> Sheet:
    if not named or any(values.ndim != 1 or not len(values) for _, values in named):
        raise InputError(f"{label}: a table needs rows, and columns of single values under distinct names")
    header = ["" if name.startswith("__index") else name for name, _ in named]
    return Sheet(label, header, [_column(values) for _, values in named], np.arange(1, len(named[0][1]) + 1))


def _column(values: NDArray[Any]) -> Column:
    if values.dtype.kind in "iuf":
        return values
    cells = [each.decode(errors="replace") if isinstance(each, bytes) else each for each in values.tolist()]
    return "\n".join("" if is_absent(cell) else printable(str(cell)) for cell in cells)
