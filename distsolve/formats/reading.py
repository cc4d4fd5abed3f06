"""What the user has said about how to read an instance."""

import math
import numbers
import re
from dataclasses import dataclass, replace
from enum import StrEnum

from distsolve.errors import InputError, unknown_name
from distsolve.formats.text import TextFile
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


@dataclass(frozen=True)
class Reading:
    """What the input holds, a metric in place of its own, and a mark for missing roads: a number, or text."""

    metric: Metric | None = None
    number_mark: float | None = None
    text_mark: str | None = None
    kind: Kind | None = None

    @classmethod
    def of(cls, distance: str | None, missing: Mark | None, read_as: str | None = None) -> "Reading":
        metric = None if distance is None else parse_metric(distance)
        if read_as is not None and str(read_as).lower() not in list(Kind):
            raise unknown_name("kind of input", str(read_as), Kind)
        kind = None if read_as is None else Kind(read_as.lower())
        if kind is not None and not cls(metric).allows(kind):
            raise InputError(f"--read-as {kind} does not go with --distance {metric}: leave one out")
        return cls(metric, *_marks(missing), kind)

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

    def with_usual_marks(self, file: TextFile) -> TextFile:
        """The file with `inf` in each cell that holds the user's text mark."""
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
