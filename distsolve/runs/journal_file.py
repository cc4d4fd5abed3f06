"""A run's journal as a file of JSON lines. Each launch of a run has its own. docs/run-folder.md gives the format."""

import base64
import json
import os
import shutil
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from distsolve.errors import InputError
from distsolve.kernels.arrays import Ints
from distsolve.runs.row_files import FORMAT_VERSION
from distsolve.version import __version__

Entry = dict[str, Any]


def journal_path(folder: Path, launch: int) -> Path:
    """`launch` is 0 for the run itself, 1 for its first resume, and so on."""
    return folder / f"journal.{launch}.jsonl"


class JournalWriter:
    """A journal being written. Entries reach the disk at `save`. Without a path, they are dropped."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._unsaved: list[str] = []
        self._saved_bytes = 0
        self._checksum = 0
        self._kept_files = 0
        self.add({"kind": "journal", "format_version": FORMAT_VERSION, "distsolve": __version__})

    def add(self, entry: Entry) -> None:
        if self._path is not None:
            text = _text(entry)
            self._checksum = zlib.crc32(text.encode(), self._checksum)
            self._unsaved.append(f"[{self._checksum},{text}]\n")

    def save(self) -> None:
        """Raises OSError. The next save then writes the same entries again."""
        if self._path is not None and self._unsaved:
            with self._path.open("r+b" if self._saved_bytes else "wb") as file:
                file.seek(self._saved_bytes)
                written = file.write("".join(self._unsaved).encode())
            self._saved_bytes += written
            self._unsaved = []

    def keep(self, population: Path) -> str | None:
        """Give a saved population a second name, under which it outlasts the round. Raises OSError."""
        if self._path is None:
            return None
        kept = self._path.with_suffix(f".population{self._kept_files}.parquet")
        self._kept_files += 1
        try:
            os.link(population, kept)
        except OSError:
            shutil.copyfile(population, kept)
        return kept.name


def read_journal(path: Path) -> list[Entry]:
    """The entries after the heading. A last line that a killed run left unfinished is passed over."""
    try:
        lines = path.read_bytes().decode("utf-8-sig", errors="replace").splitlines(keepends=True)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    entries: list[Entry] = []
    checksum = 0
    for number, line in enumerate(lines, start=1):
        if not line.strip():
            continue
        try:
            claimed, entry = json.loads(line)
            checksum = zlib.crc32(_text(entry).encode(), checksum)
            if not entries:
                _check_version(path, entry)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError):
            if entries and not line.endswith("\n"):
                break
            raise InputError(f"{path}, line {number}: the journal is damaged: this is no entry") from None
        if claimed != checksum:
            raise InputError(f"{path}, line {number}: the journal is damaged: it was changed, or has lost a line")
        entries.append(entry)
    return entries[1:]


def tour_as_text(tour: Ints) -> str:
    return base64.b64encode(tour.astype("<i4").tobytes()).decode()


def tour_from_text(text: str) -> Ints:
    return np.frombuffer(base64.b64decode(text), "<i4").astype(np.int32)


def refuse_other_version(place: Path, version: object) -> None:
    if version != __version__:
        raise InputError(
            f"{place} was written by distsolve {version}, and this is {__version__}. Only the same version takes the "
            "same steps, so it cannot be replayed. `resume` and `report` still work"
        )


def _check_version(path: Path, heading: Entry) -> None:
    if heading["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: its format, {heading['format_version']}, is that of a newer distsolve")
    refuse_other_version(path, heading["distsolve"])


def _text(entry: Entry) -> str:
    return json.dumps(entry, separators=(",", ":"), sort_keys=True)
