"""A Parquet file as a table. Its size is checked from its metadata, and that of its text while it is streamed."""

from dataclasses import replace
from typing import Any

from distsolve.errors import InputError
from distsolve.formats.left_out import warn_of_unused
from distsolve.formats.tables.binary import sheet_of
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import EXPANSION_LIMIT, RawFile, may_expand
from distsolve.instances.checks import MAX_CITIES

PARQUET_MARK = b"PAR1"
# A grid's points pack to almost nothing, so a number for each axis of the most cities is always allowed.
_ALWAYS_READ_NUMBERS = 2 * MAX_CITIES
_BYTES_PER_NUMBER, _BYTES_PER_TEXT = 8, 16
# Text that is stored as changes to the row before cannot be measured before it is unpacked.
_ROWS_PER_BATCH, _ROWS_PER_BATCH_OF_CHANGES = 1 << 16, 256


def read_parquet(file: RawFile) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        schema = (reader := pq.ParquetFile(pa.BufferReader(file.data), pre_buffer=False)).schema_arrow
        nested = {field.name for field in schema if pa.types.is_nested(field.type)}
        table = _read_columns(file, reader, [name for name in dict.fromkeys(schema.names) if name not in nested])
        table.validate(full=True)
        # pandas stores a frame's index as the last column, but a matrix's labels belong first.
        order = sorted(range(table.num_columns), key=lambda place: not table.field(place).name.startswith("__index"))
        named = [(table.field(place).name, table.column(place).to_numpy()) for place in order]
    except InputError:
        raise
    except (OSError, ValueError, LookupError, OverflowError, pa.ArrowException):
        raise InputError(f"{file.label}: the Parquet data is damaged or cut off") from None
    warn_of_unused(file.label, "column", sorted(nested), "a cell must hold one value, and not a list or a record")
    version = (schema.metadata or {}).get(b"format_version", b"")
    return replace(sheet_of(file.label, named), format_version=int(version[:9]) if version.isdigit() else 0)


def _read_columns(file: RawFile, reader: Any, names: list[str]) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    shape, wanted = reader.metadata, set(names)
    columns = {
        place: column for place in range(shape.num_columns) if (column := shape.schema.column(place)).path in wanted
    }
    groups = [shape.row_group(number) for number in range(shape.num_row_groups)]
    chunks = [group.column(place) for group in groups for place in columns]
    rows = sum(group.num_rows for group in groups)
    texts = [each.name for each in reader.schema_arrow if each.name in wanted and not _is_number(each.type)]
    numbers = rows * (len(columns) - len(texts))
    unpacked = rows * (_BYTES_PER_TEXT * len(texts) + sum(max(column.length, 0) for column in columns.values()))
    stored = sum(chunk.total_uncompressed_size for chunk in chunks) - _BYTES_PER_NUMBER * numbers

    def check(size: int) -> None:
        size += _BYTES_PER_NUMBER * numbers * (numbers > _ALWAYS_READ_NUMBERS)
        if not may_expand(len(file.data), size):
            raise InputError(f"{file.label}: its {rows:,} rows would unpack to more than {EXPANSION_LIMIT}")

    check(max(unpacked, stored))
    changes = {chunk.path_in_schema for chunk in chunks if any(each.startswith("DELTA") for each in chunk.encodings)}
    indexed = [column.path for column in columns.values() if column.physical_type == "BYTE_ARRAY"]
    reader = pq.ParquetFile(pa.BufferReader(file.data), read_dictionary=[*{*indexed} - changes], pre_buffer=False)
    batches = []
    size = _ROWS_PER_BATCH_OF_CHANGES if changes.intersection(indexed) else _ROWS_PER_BATCH
    for batch in reader.iter_batches(size, columns=names, use_threads=False):
        batch.validate(full=True)
        arrays = []
        for array in batch.columns:
            is_indexed = pa.types.is_dictionary(array.type)
            if is_indexed and not _is_number(array.type):
                unpacked += pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
            elif not _is_number(array.type):
                unpacked += array.nbytes
            check(unpacked)
            arrays.append(array.dictionary_decode() if is_indexed else array)
        batches.append(pa.RecordBatch.from_arrays(arrays, batch.schema.names))
    return pa.Table.from_batches(batches) if batches else pa.table({})


def _is_number(kind: Any) -> bool:
    import pyarrow as pa

    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))
