"""Small files that would cost much are read, or refused with their limit named, under a cap on memory and time."""

import gzip
import io
import json
import os
import re
import resource
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.formats.workbooks import row, workbook_parts, zipped

# The time is the processor's, and several times what a slow machine takes.
MOST_BYTES, MOST_SECONDS = 1 << 30, 10
LOAD = """import sys, distsolve
try:
    print(distsolve.load_instance(sys.argv[1]).size, "cities")
except distsolve.InputError as error:
    print(error)"""
FOUR_POINTS = "".join(row(x, y) for x, y in ((0.5, 1), (300.5, 2), (200.5, 700), (3.5, 500)))


def parquet(columns, repeats=1, **options):
    table = pa.table(columns)
    with pq.ParquetWriter(buffer := io.BytesIO(), table.schema, compression="zstd", **options) as writer:
        for _ in range(repeats):
            writer.write_table(table)
    return buffer.getvalue()


def with_points(count, **columns):
    return {"x": np.arange(count) * 3.0, "y": np.zeros(count), **columns}


def long_names():
    return pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), ["n" * 40_000])


def long_lists():
    return pa.FixedSizeListArray.from_arrays(np.zeros(4_000_000), 2_000_000)


def wide_rows():
    return "x,y," + ",".join(f"c{n}" for n in range(20_000)) + "\n" + "".join(f"{n},2\n" for n in range(20_000))


CASES = {
    "cells with no references": (
        lambda: zipped(workbook_parts(FOUR_POINTS * 1000 + row(*[1] * 8000))),
        "spans 4,001 rows .* over the limit of 16,777,216 cells",
    ),
    "a stray cell": (
        lambda: zipped(workbook_parts(FOUR_POINTS + '<row r="1048576"><c r="P1048576"><v>1</v></c></row>')),
        "over the limit of 4,194,304 cells. Clear any stray cells, such as P1048576",
    ),
    "a shared string": (
        lambda: zipped(workbook_parts(row('<c t="s"><v>0</v></c>', 1, 2) * 150_000, f"<si><t>{'n' * 32_000}</t></si>")),
        "its text expands too far, beyond the limit",
    ),
    "long names": (lambda: parquet(with_points(50_000, name=long_names()), store_schema=False), "limit of 100 times"),
    "long names as changes": (
        lambda: parquet(
            with_points(1000, name=["n" * 40_000] * 1000),
            repeats=40,
            use_dictionary=False,
            column_encoding={"name": "DELTA_BYTE_ARRAY"},
        ),
        "limit of 100 times",
    ),
    "long lists": (lambda: parquet(with_points(2, readings=long_lists()), repeats=40), "80 cities"),
    "many rows": (lambda: parquet({"x": np.zeros(10**6), "y": np.ones(10**6)}, repeats=60), "60,000,000 rows .* limit"),
    "many lines": (lambda: b"1,2\n" * 21_000_000, "over 20,000,000 rows, the limit"),
    "a key for each point": (
        lambda: json.dumps([{"x": n, "y": 2 * n, f"key{n}": 1} for n in range(20_000)]).encode(),
        "20000 cities",
    ),
    "a long text among numbers": (
        lambda: json.dumps([[1, 2]] * 100_000 + [[1, "n" * 100_000]]).encode(),
        "must be real numbers",
    ),
    "a wide header": (lambda: wide_rows().encode(), "line 1: its 20,002 columns .* limit of 4,194,304 cells"),
    "accents": (
        lambda: gzip.compress(("name,x,y\nb,0,0\nc,0,9\na" + "\u0301\u0316" * 50_000 + ",5,5\n").encode()),
        "3 cities",
    ),
    "more accents": (
        lambda: ("name,x,y\nb,0,0\nc,0,9\na" + "\u0301\u0316" * 200_000 + ",5,5\n").encode(),
        "line 4: a cell passes the limit of 131,072 characters",
    ),
}


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS,) * 2)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_costly_file_is_read_or_refused_within_the_caps(write, case):
    content, outcome = CASES[case]
    # Arrow's own allocator reserves a gigabyte that it never touches.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
    command = [sys.executable, "-c", LOAD, write(content())]
    done = subprocess.run(command, env=environment, preexec_fn=cap, capture_output=True, text=True)
    assert re.search(outcome, done.stdout), (done.returncode, done.stdout, done.stderr)
