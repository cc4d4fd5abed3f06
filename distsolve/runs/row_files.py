"""Lists of NamedTuples as Parquet files, with the columns and types of their annotations."""

import typing
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from distsolve.errors import InputError
from distsolve.runs.files import replace_file

FORMAT_VERSION = 1
RowType = TypeVar("RowType", bound=tuple[Any, ...])


def load_writer() -> None:
    """Import pyarrow ahead of its first use.

    It takes some tenths of a second to load, and loads pandas on its first list if that is installed.
    """
    import pyarrow as pa
    import pyarrow.parquet

    pa.array([0])


def arrow_table(kind: type[RowType], rows: Sequence[RowType]) -> Any:
    import pyarrow as pa

    schema = _schema(kind)
    columns = list(zip(*rows, strict=True)) or [()] * len(schema)
    return pa.table([list(column) for column in columns], schema=schema)


def write_rows(path: Path, kind: type[RowType], rows: Sequence[RowType]) -> None:
    write_table(path, arrow_table(kind, rows))


def write_table(path: Path, table: Any) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    replace_file(path, bytes(sink.getvalue()))


def read_rows(path: Path, kind: type[RowType]) -> list[RowType]:
    """Read a file's rows. Raises FileNotFoundError, or InputError if it is damaged or of a newer format."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = _schema(kind)
    optional = [name for name, default in vars(kind)["_field_defaults"].items() if default is None]
    try:
        with path.open("rb") as file:
            # An Arrow thread that still holds Python's bytes aborts the process at its exit. So none may read.
            table = pq.ParquetFile(file, pre_buffer=False).read(use_threads=False)
        version = int((table.schema.metadata or {}).get(b"format_version", FORMAT_VERSION))
        if version > FORMAT_VERSION:
            raise InputError(f"{path}: its format, {version}, is that of a newer distsolve. Upgrade to open it")
        columns: list[Iterable[Any]] = []
        for field, hint in zip(schema, typing.get_type_hints(kind).values(), strict=True):
            # A column that an earlier release did not write is empty.
            if field.name not in table.column_names and field.name in optional:
                columns.append([None] * len(table))
                continue
            column = table[field.name].cast(field.type)
            if column.null_count and type(None) not in typing.get_args(hint):
                raise ValueError(field.name)
            values = column.to_pylist()
            columns.append(
                [None if each is None else dict(each) for each in values] if pa.types.is_map(field.type) else values
            )
        return [kind(*row) for row in zip(*columns, strict=True)]
    except (FileNotFoundError, InputError):
        raise
    except (OSError, KeyError, ValueError, pa.ArrowException):
        raise InputError(f"{path} is damaged, or is another kind of table") from None


@cache
def _schema(kind: type) -> Any:
    import pyarrow as pa

    plain = {float: pa.float64(), int: pa.int64(), str: pa.string(), bool: pa.bool_()}

    def arrow_type(hint: Any) -> Any:
        if type(None) in typing.get_args(hint):
            hint = typing.get_args(hint)[0]
        return pa.map_(pa.string(), pa.float64()) if typing.get_origin(hint) is dict else plain[hint]

    fields = {name: arrow_type(hint) for name, hint in typing.get_type_hints(kind).items()}
    return pa.schema(fields, metadata={"format_version": str(FORMAT_VERSION)})
