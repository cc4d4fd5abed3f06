"""Writing files so that a reader, or a crash, finds the old content or the new and never a part."""

import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from distsolve.errors import InputError

INPUT_FOLDER = "input"
"""Where a job's folder holds the files that were sent with it."""


def safe_file_name(name: str) -> str:
    """Make a file name from an instance's name, which may hold any character."""
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:40] or "run"


def replace_file(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces `path` if the block ends without an error."""
    if _is_stream(path):
        with path.open("ab") as stream:
            yield stream
        return
    # A symbolic link keeps pointing at the file.
    path = Path(os.path.realpath(path))
    partial = _partial_path(path)
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove_partial_files(folder: Path) -> None:
    """Delete the temporary files that a killed process left."""
    for partial in folder.glob(".distsolve-*.partial"):
        partial.unlink(missing_ok=True)


def check_output(output: str | os.PathLike[str], source: object = None) -> Path:
    """Refuse a path that `replace_file` could not write, or that is the input. It changes nothing."""
    path = Path(output)
    try:
        if path.is_dir() or os.fspath(output).endswith(os.sep):
            raise InputError(f"cannot write {output}: it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if isinstance(source, str | os.PathLike) and path.exists() and Path(source).exists() and path.samefile(source):
            raise InputError(f"cannot write {path}: it is the input")
        if not _is_stream(path):
            probe = _partial_path(Path(os.path.realpath(path)))
            probe.touch(exist_ok=False)
            probe.unlink()
    except FileNotFoundError:
        cause = "its folder takes no new files" if path.parent.is_dir() else f"there is no folder {path.parent}"
        raise InputError(f"cannot write {path}: {cause}") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path


def make_output_folder(path: Path) -> Path:
    if path.suffix.lower() in (".csv", ".parquet", ".html", ".md", ".tex", ".png", ".svg") and not path.is_dir():
        raise InputError(f"{path} looks like a file, but the output is a folder of several: try {path.with_suffix('')}")
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot use {path} as a folder: {cause}") from None
    check_output(path / "probe")
    return path


def _is_stream(path: Path) -> bool:
    """A device or a pipe, which must be written to and never replaced."""
    return str(path) in ("/dev/stdout", "/dev/stderr") or (path.exists() and not path.is_file() and not path.is_dir())


def _partial_path(path: Path) -> Path:
    return path.with_name(f".distsolve-{secrets.token_hex(6)}.partial")
