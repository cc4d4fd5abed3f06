"""The tables that a run writes as it goes."""

import itertools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distsolve.errors import InputError
from distsolve.runs.row_files import RowType, read_rows, write_rows
from distsolve.runs.telemetry_rows import TABLE_NAMES, Row

# A file is rewritten at each save, so a full one is left alone, and the table goes on in the next.
ROWS_PER_FILE = 20_000


@dataclass
class _OpenFile:
    """The last file of a table, which still takes rows."""

    number: int = 1
    rows: list[Any] = field(default_factory=list)
    saved_rows: int | None = None


class Trace:
    """A run's telemetry tables, which collect rows and save them as Parquet files."""

    def __init__(self, folder: Path | None) -> None:
        """Without a folder, rows are dropped."""
        self._folder = folder
        self._files = {kind: _OpenFile() for kind in TABLE_NAMES}

    @property
    def last_seconds(self) -> float:
        return max((row.seconds for file in self._files.values() for row in file.rows), default=0.0)

    def add(self, row: Row) -> None:
        if self._folder is not None:
            self._files[type(row)].rows.append(row)

    def load(self) -> list[Path]:
        """Go on from the tables in the folder. Returns the files that are there but cannot be read."""
        assert self._folder is not None
        damaged = []
        for kind, file in self._files.items():
            if paths := _paths(self._folder, kind):
                file.number = len(paths)
                try:
                    file.rows = read_rows(paths[-1], kind)
                except InputError:
                    damaged.append(paths[-1])
        return damaged

    def save(self) -> None:
        assert self._folder is not None
        for kind, file in self._files.items():
            if file.saved_rows != len(file.rows):
                write_rows(_path(self._folder, kind, file.number), kind, file.rows)
                file.saved_rows = len(file.rows)
            if len(file.rows) >= ROWS_PER_FILE:
                self._files[kind] = _OpenFile(file.number + 1, saved_rows=0)


def read_table(folder: Path, kind: type[RowType]) -> list[RowType]:
    """Read a table's rows from all its files. A table that is not there is empty."""
    return [row for path in _paths(folder, kind) for row in read_rows(path, kind)]


def _path(folder: Path, kind: Any, number: int) -> Path:
    return folder / f"{TABLE_NAMES[kind]}{f'.{number:05}' if number > 1 else ''}.parquet"


def _paths(folder: Path, kind: Any) -> list[Path]:
    return list(itertools.takewhile(Path.exists, (_path(folder, kind, number) for number in itertools.count(1))))
