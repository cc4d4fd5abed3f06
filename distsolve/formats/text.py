"""The one place that turns a file into text: compression, encodings and line ends."""

import codecs
import contextlib
import gzip
import io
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
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OFFICE_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PLAIN_FORMS = {
    "\r\n": "\n",
    **dict.fromkeys("\r\x85\u2028\u2029", "\n"),
    **dict.fromkeys("\v\f\xa0\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\ufeff\u200b", ""),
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

    def warn_if_names_are_guessed(self) -> None:
        if self.has_guessed_code_page:
            cause = "it is not UTF-8, so its names are read as Windows-1252. If they look wrong, save it as UTF-8"
            warnings.warn(f"{self.label}: {cause}", stacklevel=2)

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

    def as_text(self) -> TextFile:
        if self.data.startswith(_OFFICE_MARKS):
            raise InputError(f"{self.label}: this is a workbook or a ZIP archive, where text is needed")
        with _naming(self.label):
            file = TextFile(self.label, *_decode(self.data))
        if (zero := file.tabbed.find("\0")) >= 0:
            cause = "a NUL byte shows that the file is binary or damaged"
            raise file.error(cause, file.tabbed.count("\n", 0, zero) + 1)
        return file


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
        return _read_stream(stream)


def _read_stream(stream: BinaryIO) -> bytearray:
    data = bytearray()
    while block := stream.read(_BLOCK_BYTES):
        data += block
        if len(data) > MAX_BYTES:
            raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    return data


def _expand(packed: bytes | bytearray) -> bytearray:
    source, data = io.BytesIO(packed), bytearray()
    with gzip.GzipFile(fileobj=source) as stream:
        while block := stream.read(_BLOCK_BYTES):
            data += block
            if not may_expand(source.tell(), len(data)):
                raise InputError(f"the gzip data expands too far, beyond {EXPANSION_LIMIT}")
    return data


def _decode(data: bytes | bytearray) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    encoding, is_guess = _wide_encoding(data), False
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"the {encoding.upper()} text is damaged or cut off") from None
        # Keywords and numbers are ASCII, so a wrong guess of code page can spoil only names and comments.
        text, is_guess = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), True
    for form, plain in _PLAIN_FORMS.items():
        text = text.replace(form, plain)
    # DOS ends a file with Ctrl-Z.
    text = text.rstrip("\x1a")
    # macOS may write an accent apart from its letter.
    text = normalised("NFC", text)
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text, is_guess


def _wide_encoding(data: bytes | bytearray) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[0:8:2], data[1:8:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None
