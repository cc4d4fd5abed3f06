"""A study's table of results, with one row for each cell. docs/experiments.md gives its columns."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from distsolve.drawing.table import NO_FIGURE, typed
from distsolve.runs.files import replace_file
from distsolve.runs.row_files import FORMAT_VERSION, arrow_table, write_table
from distsolve.safe_text import csv_text

if TYPE_CHECKING:
    import pyarrow

RESULTS_FILE = "results.parquet"
DONE, FAILED, UNSEARCHED = "done", "failed", "unsearched"


class CellResult(NamedTuple):
    """One row of a study's results: a cell and its outcome."""

    instance: str
    algorithm: str
    seed: int
    status: str
    length: float | None = None
    gap_percent: float | None = None
    optimum: float | None = None
    cities: int | None = None
    seconds: float | None = None
    peak_memory_bytes: int | None = None
    stop_reason: str | None = None
    node: str | None = None
    run_dir: str | None = None
    error: str | None = None
    fingerprint: str | None = None
    settings: str | None = None
    lower_bound: float | None = None
    certified_gap_percent: float | None = None
    variant: str | None = None
    workers: int | None = None
    nodes: int | None = None
    starting_length: float | None = None
    start_up_seconds: float | None = None
    search_seconds: float | None = None
    predicted_memory_bytes: int | None = None
    work: float | None = None
    preset: str | None = None
    shard_cities: int | None = None

    @property
    def key(self) -> tuple[str, str, int, str | None]:
        return self.instance, self.algorithm, self.seed, self.variant

    @property
    def configuration(self) -> str:
        """The algorithm, with the values that the study varies."""
        return with_variant(self.algorithm, self.variant)

    @property
    def swept(self) -> dict[str, str]:
        """The cell's value of each setting that the study varies."""
        pairs = (part.partition("=") for part in re.split(r", (?=[\w.-]+=)", self.variant or "") if part)
        return {key: value for key, _, value in pairs}


def with_variant(algorithm: str, variant: str | None) -> str:
    return f"{algorithm} ({variant})" if variant else algorithm


def with_tag(name: str, preset: str | None) -> str:
    """A configuration's name as figures have it: `dsmo [tuned]`."""
    return name if preset is None or "preset=" in name else f"{name} [{preset}]"


def swept_settings(rows: Iterable[CellResult]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row.swept))


def results_table(rows: Sequence[CellResult]) -> "pyarrow.Table":
    """The rows, with a further column for each swept setting that has none."""
    table = arrow_table(CellResult, rows)
    for key in (each for each in swept_settings(rows) if each not in CellResult._fields):
        table = table.append_column(key, [typed([row.swept.get(key, NO_FIGURE) for row in rows])])
    return table


def save_table(path: Path, table: "pyarrow.Table") -> None:
    """Save a table as Parquet, with a copy as CSV beside it."""
    write_table(path, table)
    rows = ((*row.values(), FORMAT_VERSION) for row in table.to_pylist())
    replace_file(path.with_suffix(".csv"), csv_text([(*table.column_names, "format_version"), *rows]).encode())
