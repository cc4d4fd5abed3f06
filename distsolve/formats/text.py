"""The one place that turns a file into text: compression, encodings and line ends."""

import contextlib
import gzip
import io
import math
import os
import re
import sys
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import charset_normalizer

from distsolve.errors import InputError
from distsolve.safe_text import normalised, printable

FilePath = str | os.PathLike[str]

MAX_BYTES = 1 << 30
MAX_NESTING = 64
_BLOCK_BYTES = 1 << 20
# Real instances shrink less than tenfold. Small ones may be as repetitive as they like.
_MAX_EXPANSION, _ALWAYS_EXPANDED_BYTES = 100, 64 << 20
EXPANSION_LIMIT = (
    f"the limit of {_MAX_EXPANSION} times the file's size ({_ALWAYS_EXPANDED_BYTES >> 20} MiB at least, 1 GiB at most)"
)
# A file with zero bytes is in one of the first, or else is binary or damaged.
_WITH_ZERO_BYTES = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_8", "latin_1"]
_CODE_PAGE = "cp1252"
_PLAIN_FORMS = {
    "\r\n": "\n",
    **dict.fromkeys("\r\x85\u2028\u2029", "\n"),
    **dict.fromkeys("\v\f\xa0\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys(("\ufeff", "\xef\xbb\xbf", "\u200b"), ""),
    "\u2212": "-",
}


@dataclass(frozen=True)
class TextFile:
    """A file's decoded text, with a label for messages."""

    label: str
    """What messages call the file."""
    tabbed: str
    """Its lines end in a line feed alone, and its blanks are tabs or plain spaces."""
    has_guessed_code_page: bool = False
    delimiter: str | None = None
    """What stands between its cells, if that is known."""

    @cached_property
    def text(self) -> str:
        """The text with spaces in place of tabs."""
        return self.tabbed.replace("\t", " ")

    def warn_if_names_are_guessed(self, remedy: str = "") -> None:
        if self.has_guessed_code_page:
            cause = "it is not UTF-8, so its names are read as Windows-1252. If they look wrong, save it as UTF-8"
            warnings.warn(f"{self.label}: {cause}{remedy}", stacklevel=2)

    def error(self, cause: object, line: int | None = None) -> InputError:
        return InputError(f"{self.label}: {cause}" if line is None else f"{self.label}, line {line}: {cause}")


@dataclass(frozen=True)
class RawFile:
    """A file's bytes, with a label for messages."""

    label: str
    data: bytes | bytearray

    def expanded(self) -> "RawFile":
        """The file, unpacked if it is gzipped."""
        with _naming(self.label):
            return RawFile(self.label, _expand(self.data)) if self.data.startswith(b"\x1f\x8b") else self

    def as_text(self, encoding: str | None = None) -> TextFile:
        with _naming(self.label):
            file = TextFile(self.label, *_decode(self.data, encoding))
        if (zero := file.tabbed.find("\0")) >= 0:
            cause = "a NUL byte shows that the file is binary or damaged"
            raise NotTextError(file.error(cause, file.tabbed.count("\n", 0, zero) + 1))
        return file


class NotTextError(InputError):
    """A file's bytes are no text."""


def read_raw(path: FilePath) -> RawFile:
    """Read a file, plain or gzipped. The path `-` is standard input."""
    from_stdin = os.fspath(path) == "-"
    label = "standard input" if from_stdin else printable(os.fspath(path))
    with _naming(label):
        file = RawFile(label, _read_stdin() if from_stdin else _read_file(path))
    return file.expanded()


def read_text(path: FilePath) -> TextFile:
    return read_raw(path).as_text()


@contextlib.contextmanager
def _naming(label: str) -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{label}: the gzip data is damaged or cut off ({error})") from None
    except FileNotFoundError:
        raise InputError(f"{label}: no such file") from None
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"{label}: the file is too large for the memory available") from None
    except ValueError as error:
        raise InputError(f"{label}: {error}") from None


def quoted(text: str) -> str:
    """A short, escaped excerpt of a file, for a message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:40] + "...")


def header_value(text: str) -> str:
    """The text made safe for a TSPLIB header. Some readers look for keywords anywhere in a line."""
    text = re.sub("_(?=section)", "-", printable(text), flags=re.IGNORECASE)
    return text.replace("EOF", "eof") or "unnamed"


def may_expand(packed_bytes: int, unpacked_bytes: int) -> bool:
    return unpacked_bytes <= min(MAX_BYTES, max(_ALWAYS_EXPANDED_BYTES, _MAX_EXPANSION * packed_bytes))


def _read_stdin() -> bytearray:
    if sys.stdin is None:
        raise InputError("it is closed")
    return _read_stream(sys.stdin.buffer)


def _read_file(path: FilePath) -> bytearray:
    with Path(path).open("rb") as stream:
        _check_size(os.fstat(stream.fileno()).st_size)
        return _read_stream(stream)


def _read_stream(stream: BinaryIO) -> bytearray:
    data = bytearray()
    while block := stream.read(_BLOCK_BYTES):
        data += block
        _check_size(len(data))
    return data


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")


def _expand(packed: bytes | bytearray) -> bytearray:
    source, data = io.BytesIO(packed), bytearray()
    with gzip.GzipFile(fileobj=source) as stream:
        while block := stream.read(_BLOCK_BYTES):
            data += block
            if not may_expand(source.tell(), len(data)):
                raise InputError(f"the gzip data expands too far, beyond {EXPANSION_LIMIT}")
    return data


def _decode(data: bytes | bytearray, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page is a guess. A wrong guess can spoil only names and comments."""
    found = encoding or _encoding_of(data)
    is_guess = encoding is None and found == _CODE_PAGE
    text = data.decode(found, "replace" if is_guess else "strict")
    for form, plain in _PLAIN_FORMS.items():
        text = text.replace(form, plain)
    # DOS ends a file with Ctrl-Z.
    text = text.rstrip("\x1a")
    # macOS may write an accent apart from its letter.
    text = normalised("NFC", text)
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text, is_guess


def _encoding_of(data: bytes | bytearray) -> str:
    """Among all code pages, that of a short table is guessed wrongly more often than not. So only Unicode is sought."""
    allowed = _WITH_ZERO_BYTES if 0 in data else ["utf_8"]
    match = charset_normalizer.from_bytes(
        data, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False
    ).best()
    return _CODE_PAGE if match is None else match.encoding
