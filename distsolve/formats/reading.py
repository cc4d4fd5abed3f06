"""What the user has said about how to read an instance."""

import math
import numbers
import re
from dataclasses import dataclass, replace

from distsolve.errors import InputError
from distsolve.formats.text import TextFile
from distsolve.instances.metrics import Metric, parse_metric

Mark = int | float | str
"""What stands for a missing road, beside the usual marks."""


@dataclass(frozen=True)
class Reading:
    """A metric in place of the source's own, and a mark for missing roads: a number, or text."""

    metric: Metric | None = None
    number_mark: float | None = None
    text_mark: str | None = None

    @classmethod
    def of(cls, distance: str | None, missing: Mark | None) -> "Reading":
        metric = None if distance is None else parse_metric(distance)
        if isinstance(missing, str):
            try:
                missing = int(missing) if missing.strip().lstrip("+-").isdecimal() else float(missing)
            except ValueError:
                return cls(metric, text_mark=str(missing).strip() or None)
        if missing is not None and (isinstance(missing, bool) or not isinstance(missing, numbers.Real)):
            raise InputError(f"the mark for a missing road must be a number or text, not {missing!r}")
        return cls(metric, missing if missing is not None and -(2**1000) < missing < 2**1000 else None)

    @property
    def marks(self) -> bool:
        return self.number_mark is not None or self.text_mark is not None

    def with_usual_marks(self, file: TextFile) -> TextFile:
        """The file with `inf` in each cell that holds the user's text mark."""
        if self.text_mark is None:
            return file
        cell = rf'(?<![^\s,;|])("?){re.escape(self.text_mark)}\1(?![^\s,;|])'
        return replace(file, tabbed=re.sub(cell, str(math.inf), file.tabbed))
