"""DIMACS graphs: a line `p sp CITIES ROADS`, then one-way roads `a FROM TO LENGTH` or two-way ones `e FROM TO`."""

import re

import numpy as np

from distsolve.formats.choice import Found
from distsolve.formats.graphs import road_instance
from distsolve.formats.section import Section
from distsolve.formats.text import TextFile, quoted
from distsolve.instances import checks
from distsolve.instances.checks import EntryError

_OPENING = re.compile(r"(?:\s*+(?:c\b|[%#])[^\n]*+\n)*+\s*+p +([a-z]+) +(\d{1,10}) +(\d{1,10}) *(?:\n|\Z)", re.ASCII)
_REMARK = re.compile(r"^ *+(?:c\b|[%#]).*", re.MULTILINE)
_MARK = re.compile(r"^ *+([a-z]) ", re.MULTILINE)


def looks_like_dimacs(file: TextFile) -> bool:
    return bool(_OPENING.match(file.text))


def dimacs_instance(file: TextFile, name: str) -> Found:
    opening = _OPENING.match(file.text)
    assert opening is not None
    size, count = int(opening[2]), int(opening[3])
    line = opening[0].rstrip().count("\n") + 1
    body = _REMARK.sub("", file.text[opening.end() :])
    first = _MARK.search(body)
    mark = first[1] if first else "a" if opening[1] == "sp" else "e"
    if mark not in "ae":
        raise file.error(f"lines that begin with {quoted(mark)} are not read, only those of roads: a and e", line)
    section = Section(file, "the roads", line + 1, re.sub(rf"(?m)^ *+{mark} ", "", body))
    rows = section.rows((2, 3), "two cities, and perhaps a length")
    # Some files count a two-way road twice, or list it twice.
    right_counts = (len(rows),) if mark == "a" else (len(rows), 2 * len(rows), len(rows) / 2)
    if not len(rows) or count not in right_counts:
        cause = f"this line counts {count:,} roads, but {len(rows):,} follow"
        raise file.error(cause + ": is the file cut off?" * (len(rows) < count), line)
    if not 1 <= size <= min(2 * len(rows), checks.MAX_CITIES):
        raise file.error(f"{len(rows):,} roads cannot reach {size:,} cities", line)
    lowest = int(rows[:, :2].min() != 0)
    ends = rows[:, :2] - lowest
    is_known = ((ends >= 0) & (ends < size) & (ends == np.floor(ends))).all(axis=1)
    if not is_known.all():
        cause = f"the cities must have numbers from {lowest} to {size - 1 + lowest}"
        raise section.error_at_word(int(np.argmin(is_known)) * rows.shape[1], cause)
    lengths = rows[:, 2] if rows.shape[1] == 3 else np.ones(len(rows), np.int64)
    try:
        cities = range(lowest, lowest + size)
        instance = road_instance(name, cities, ends.astype(np.int32), lengths, is_two_way=mark == "e")
    except EntryError as error:
        raise section.error_at_word(error.index * rows.shape[1], error) from None
    return Found(instance, "a DIMACS graph")
