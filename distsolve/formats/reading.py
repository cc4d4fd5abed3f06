"""What the user has said about how to read an instance."""

import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum

from distsolve.errors import InputError, unknown_name
from distsolve.formats.text import TextFile, quoted
from distsolve.instances.metrics import Metric, parse_metric

Mark = int | float | str
"""What stands for a missing road, beside the usual marks."""


class Kind(StrEnum):
    """What an input can hold. These are the values of `--read-as`."""

    POINTS = "points"
    PLACES = "places"
    MATRIX = "matrix"
    ROADS = "roads"
    SET = "set"

    @property
    def has_coordinates(self) -> bool:
        return self not in (Kind.MATRIX, Kind.ROADS)


_DIRECTIONS = {"two-way-roads": True, "one-way-roads": False}
_BETWEEN_ITEMS = re.compile(rf", *(?=\w+=|(?:{'|'.join((*Kind, *_DIRECTIONS))})(?:,|$))")
_DETAILS = ("from=NAME", "skip=LINES", "encoding=NAME")


@dataclass(frozen=True)
class Reading:
    """What the user has said: by `--distance`, by `--missing` as a number or as text, and the rest by `--read-as`."""

    metric: Metric | None = None
    number_mark: float | None = None
    text_mark: str | None = None
    kind: Kind | None = None
    is_two_way: bool | None = None
    parts: tuple[str, ...] = ()
    """The sheet, key, column of lengths or kind of GPX point to read, where an input has several."""
    skipped_lines: int = 0
    encoding: str | None = None

    @classmethod
    def of(cls, distance: str | None, missing: Mark | None, read_as: str | None = None) -> "Reading":
        reading = cls(None if distance is None else parse_metric(distance), *_marks(missing))
        for item in () if read_as is None else _BETWEEN_ITEMS.split(str(read_as)):
            reading = reading._with(*item.partition("=")[::2])
        return reading

    def _with(self, word: str, value: str) -> "Reading":
        word = word.strip().lower()
        if word == "from" and value:
            return replace(self, parts=(*self.parts, value))
        if word == "skip" and re.fullmatch("[0-9]{1,6}", value):
            return replace(self, skipped_lines=int(value))
        if word == "encoding" and value:
            try:
                b"a".decode(value, "replace")
                return replace(self, encoding=value)
            except (LookupError, ValueError):
                raise InputError(f"unknown encoding {quoted(value)}: give one such as cp1251 or shift_jis") from None
        if value or word not in (*Kind, *_DIRECTIONS):
            raise unknown_name("kind of input", word + f"={value}" * bool(value), (*Kind, *_DIRECTIONS, *_DETAILS))
        kind = Kind.ROADS if word in _DIRECTIONS else Kind(word)
        if not self.allows(kind):
            raise InputError(f"--read-as {word} does not go with --distance {self.metric}: leave one out")
        return replace(self, kind=kind, is_two_way=_DIRECTIONS.get(word))

    def chosen(self, names: Iterable[str]) -> str | None:
        """Of an input's parts, the one that the user has named, if any."""
        wanted = {part.casefold() for part in self.parts}
        return next((name for name in names if name.casefold() in wanted), None)

    @property
    def marks(self) -> bool:
        return self.number_mark is not None or self.text_mark is not None

    @property
    def is_stated(self) -> bool:
        """Whether the user has said what the input holds, by its kind or by a metric."""
        return self.kind is not None or self.metric is not None

    def allows(self, kind: Kind) -> bool:
        if self.kind is not None or self.metric is None:
            return self.kind in (None, kind)
        if self.metric is Metric.EXPLICIT:
            return not kind.has_coordinates
        return kind in (Kind.SET, Kind.PLACES if self.metric.on_globe else Kind.POINTS)

    def metric_for(self, kind: Kind) -> Metric:
        return self.metric or (Metric.GREAT_CIRCLE if kind is Kind.PLACES else Metric.EXACT)

    def applied_to(self, file: TextFile) -> TextFile:
        """The file with the skipped lines blank, and `inf` in each cell that holds the user's text mark."""
        if self.skipped_lines:
            below = file.tabbed.split("\n", self.skipped_lines)[self.skipped_lines :]
            file = replace(file, tabbed="\n" * self.skipped_lines + "".join(below))
        if self.text_mark is None:
            return file
        cell = rf'(?<![^\s,;|])("?){re.escape(self.text_mark)}\1(?![^\s,;|])'
        return replace(file, tabbed=re.sub(cell, str(math.inf), file.tabbed))


def _marks(missing: Mark | None) -> tuple[float | None, str | None]:
    """The mark as a number, or else as text."""
    if isinstance(missing, str):
        try:
            missing = int(missing) if missing.strip().lstrip("+-").isdecimal() else float(missing)
        except ValueError:
            return None, str(missing).strip() or None
    if missing is not None and (isinstance(missing, bool) or not isinstance(missing, numbers.Real)):
        raise InputError(f"the mark for a missing road must be a number or text, not {missing!r}")
    return missing if missing is not None and -(2**1000) < missing < 2**1000 else None, None
