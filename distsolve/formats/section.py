"""A block of numbers in a text file. Parsing is vectorised; lines are walked only to locate a fault."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from distsolve.errors import InputError
from distsolve.formats.text import TextFile, quoted
from distsolve.instances.checks import LARGEST_WHOLE_FLOAT, Cities, Ids
from distsolve.instances.metrics import Floats, Numbers

_CHUNK_CHARACTERS = 1 << 20
_WORD = re.compile(r"[^ \n]+")
_BLANK = re.compile(r"[ \n]")
_FILLED_LINE = re.compile(r"[^ \n][^\n]*")
_NUMBER = re.compile(r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|nan|inf|infinity)", re.I | re.ASCII)
# Python's int and float also take underscores and the digits of other scripts, which would be guesses.
_FOREIGN_CHARACTER = re.compile(r"[^-+.0-9 \neEnNaAiIfFtTyY]")


@dataclass(frozen=True)
class Section:
    """A block of numbers in a text file, whose errors name their line."""

    file: TextFile
    name: str
    line: int
    """The line of the file on which `body` begins."""
    body: str
    own_lines: NDArray[np.int64] | None = None
    """Where the lines of `body` stand in the file, if they do not follow each other there."""

    def error(self, cause: object) -> InputError:
        return self.file.error(cause, self.line)

    def error_at_word(self, index: int, cause: object) -> InputError:
        """An error on the line of the number with that index, or on the last line if there are fewer."""
        line = self.line
        for line, words in self._lines():  # noqa: B007
            index -= len(words)
            if index < 0:
                break
        return self.file.error(cause, line)

    def numbers(self) -> Numbers:
        """All the numbers, however the lines wrap: int64 if all are written as integers that fit."""
        try:
            return cast(Numbers, np.concatenate([np.empty(0, np.int64), *map(_parse_words, self._chunks())]))
        except ValueError:
            raise self._first_fault() from None

    def rows(self, widths: tuple[int, ...], meaning: str) -> Floats:
        """One row for each line. All have the same width, which is one of `widths`."""
        if not _WORD.search(self.body):
            return np.empty((0, widths[0]))
        try:
            rows = np.loadtxt(io.BytesIO(self.body.encode("ascii")), comments=None, ndmin=2)
        except ValueError:
            raise self._first_fault(widths, meaning) from None
        if rows.shape[1] not in widths:
            raise self._first_fault(widths, meaning)
        return rows

    def city_numbers(self, values: NDArray[Any], stride: int = 1) -> Ids:
        """The values, which are every `stride`-th number of the section, as integers."""
        whole = (values == np.floor(values)) & (np.abs(values) < LARGEST_WHOLE_FLOAT) & (values >= 0)
        if not whole.all():
            index = int(np.argmin(whole))
            cause = f"{values[index]:.16g} is not a city number, which is a whole number from 0 up"
            raise self.error_at_word(index * stride, cause)
        return values.astype(np.int64)

    def city_list(self) -> Ids:
        """The city numbers up to the closing -1, if there is one."""
        values = self.numbers()
        closed = np.logical_or.accumulate(values == -1)
        extra = closed & (values != -1)
        if extra.any():
            raise self.error_at_word(int(np.argmax(extra)), f"numbers follow the -1 that ends {self.name}")
        return self.city_numbers(values[~closed])

    def find_cities(self, numbers: Ids, ids: Ids) -> Cities:
        """The place in `ids` of each of the section's city numbers."""
        order = np.argsort(ids, kind="stable")
        cities = order[np.searchsorted(ids[order], numbers).clip(max=len(ids) - 1)]
        unknown = ids[cities] != numbers
        if unknown.any():
            index = int(np.argmax(unknown))
            cause = (
                f"city {numbers[index]} is not in the instance, "
                f"whose {len(ids)} cities have numbers from {ids.min()} to {ids.max()}"
            )
            raise self.error_at_word(index, cause)
        return np.asarray(cities, dtype=np.int32)

    def _chunks(self) -> Iterator[str]:
        start = 0
        while start < len(self.body):
            blank = _BLANK.search(self.body, start + _CHUNK_CHARACTERS)
            stop = blank.end() if blank else len(self.body)
            yield self.body[start:stop]
            start = stop

    def _lines(self) -> Iterator[tuple[int, list[str]]]:
        line, counted = self.line, 0
        for match in _FILLED_LINE.finditer(self.body):
            line += self.body.count("\n", counted, match.start())
            counted = match.end()
            yield line if self.own_lines is None else int(self.own_lines[line - self.line]), _WORD.findall(match[0])

    def _first_fault(self, widths: tuple[int, ...] = (), meaning: str = "") -> InputError:
        for line, words in self._lines():
            for word in words:
                if not _NUMBER.fullmatch(word):
                    hint = ": write decimals with a point, and put only spaces between numbers"
                    marked = any(mark in word for mark in ",;'")
                    return self.file.error(f"{quoted(word)} is not a number{hint if marked else ''}", line)
            if widths and len(words) not in widths:
                expected = " or ".join(map(str, widths))
                cause = f"expected {expected} numbers ({meaning}), but found {len(words)}"
                if len(words) < min(widths) and line == self.file.text.rstrip().count("\n") + 1:
                    cause += ": the file seems to be cut off"
                return self.file.error(cause, line)
            if widths:
                widths = (len(words),)
        return self.error(f"{self.name} cannot be read as numbers")


def _parse_words(text: str) -> Numbers:
    # Plain digits are the usual case, and numpy reads them several times faster. It would clip a number too large.
    if text.strip() and text.isascii() and not text.encode().translate(None, b"0123456789 \n"):
        numbers = np.fromstring(text, np.int64, sep=" ")
        if numbers.max() < np.iinfo(np.int64).max:
            return numbers
    if _FOREIGN_CHARACTER.search(text):
        raise ValueError("not a number")
    words = text.split()
    try:
        return np.array(words, dtype=np.int64)
    except (ValueError, OverflowError):
        return np.array(words, dtype=np.float64)
