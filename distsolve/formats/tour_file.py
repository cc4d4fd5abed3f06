"""Read the tours in a file: TSPLIB's, a table, a .npy array, those of other solvers, or bare lists of cities."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.section import Section
from distsolve.formats.tables.binary import NPY_MARK, read_npy
from distsolve.formats.text import FilePath, NotTextError, RawFile, TextFile, quoted, read_raw
from distsolve.formats.tour_table import is_tour_table, listed_cities
from distsolve.formats.tsplib_document import parse_document
from distsolve.instances import checks
from distsolve.instances.checks import Cities, EntryError, Ids
from distsolve.instances.instance import Instance

_KEYWORD = re.compile(r"^ *(NAME|TYPE|COMMENT|DIMENSION|\w+_SECTION)\b", re.IGNORECASE | re.MULTILINE)
_REMARK_OR_EOF = re.compile(r"#.*|^ *EOF *$", re.IGNORECASE | re.MULTILINE)
_HEADING = re.compile(r"\A(\s*)[\"']?[^\W\d][^\n]*(?=\n)")
_FIRST_LINE = re.compile(r"\s*+[^\n]*")
_PIECE = re.compile(r"[^\n]*?(?<!\S)-1(?!\S)|[^\n]*\n?")
_PUNCTUATION = str.maketrans(",;[]()", "      ")


class ReadTours(NamedTuple):
    """A file's checked tours, in its order."""

    tours: list[Cities]
    description: str
    """How they were read, such as "3 tours, from a TSPLIB file, with cities counted from 0"."""


def read_tour(path: FilePath, instance: Instance, *, may_turn: bool = False) -> Cities:
    """The shortest of a file's tours."""
    return min(read_tours(path, instance, may_turn=may_turn).tours, key=instance.tour_length)


def read_tours(path: FilePath, instance: Instance, *, may_turn: bool = False) -> ReadTours:
    """If a tour `may_turn`, a cycle that has the route's ends side by side is opened there."""
    raw, reader = read_raw(path), _TourReader(instance, may_turn)
    if raw.data.startswith(NPY_MARK):
        source, tours = "an array", [reader.checked(row, prefers_places=True) for row in _array_rows(raw)]
    elif is_tour_table(file := _as_text(raw)):
        section, source = listed_cities(file)
        tours = [reader.checked(section)]
    elif _KEYWORD.search(file.text):
        sections = _each_tour(_tour_section(file, instance.size), instance.size)
        source, tours = "a TSPLIB file", [reader.checked(section) for section in sections]
    else:
        body = _HEADING.sub(r"\1", _REMARK_OR_EOF.sub("", file.text)).translate(_PUNCTUATION)
        sections = _each_tour(Section(file, "the tour", 1, body), instance.size)
        source, tours = "a list of numbers", [reader.bare(section) for section in sections]
    what = f"{len(tours):,} tours" if len(tours) > 1 else "one tour"
    numbering = "with cities counted from 0" if reader.counts_from_zero else "with the instance's own city numbers"
    return ReadTours(tours, f"{what}, from {source}, {numbering}")


class _TourReader:
    """The way from a section of numbers to a checked tour of one instance."""

    def __init__(self, instance: Instance, may_turn: bool) -> None:
        self._instance = instance
        self._ids = instance.city_numbers()
        self._may_turn = may_turn
        self.counts_from_zero = False

    def bare(self, section: Section) -> Cities:
        """A list that may stand under a line with its length, and perhaps its size."""
        try:
            return self.checked(section)
        except InputError:
            with contextlib.suppress(InputError):
                return self._below_its_length(section)
            raise

    def checked(self, section: Section, *, prefers_places: bool = False) -> Cities:
        instance, ids = self._instance, self._ids
        places = _counted_from_zero(section, ids, is_likely=prefers_places or 0 not in ids)
        listed = section.find_cities(section.city_list(), ids) if places is None else places
        tour = checks.without_return(listed, instance.size)
        try:
            checks.check_tour(tour, instance.size, instance.fixed_edges, directed=not instance.symmetric, ids=ids)
            if self._may_turn:
                tour = instance.route.arranged(tour, directed=not instance.symmetric)
            instance.check_tour(tour, ids)
        except InputError as error:
            raise section.error_at_word(error.index if isinstance(error, EntryError) else len(tour), error) from None
        self.counts_from_zero |= places is not None
        return tour

    def _below_its_length(self, section: Section) -> Cities:
        above = _FIRST_LINE.match(section.body)
        assert above is not None
        stated = replace(section, body=above[0]).numbers().tolist()
        tour = self.checked(replace(section, body=section.body[above.end() :]))
        length = self._instance.tour_length(tour)
        if not any(math.isclose(number, length, rel_tol=0.01) for number in stated):
            # A city's number there is more likely a fault in the tour.
            if len(stated) > 2 or np.isin(stated, self._ids).all():
                raise section.error("this line is not a length")
            doubt = f"this line is taken for a length, but the tour's is {length:.10g}"
            warnings.warn(str(section.error_at_word(0, doubt)), stacklevel=2)
        return tour


def _as_text(raw: RawFile) -> TextFile:
    try:
        return raw.as_text()
    except NotTextError as error:
        raise InputError(f"{error}. A tour must be text, such as CSV, or a .npy array") from None


def _array_rows(raw: RawFile) -> Iterator[Section]:
    """Each row is a tour, and counts as a line."""
    array = read_npy(raw).squeeze()
    if array.ndim > 2 or array.dtype.kind not in "iuf" or not array.size:
        raise InputError(f"{raw.label}: a tour's array must hold numbers, with a row for each tour")
    for line, row in enumerate(np.atleast_2d(array).tolist(), 1):
        yield Section(TextFile(raw.label, ""), "the tour", line, " ".join(map(str, row)))


def _each_tour(section: Section, size: int) -> list[Section]:
    """Of several tours, each ends with -1, or with a blank line, or is a line by itself."""
    numbers = section.numbers()
    if np.count_nonzero(numbers != -1) < max(2 * size, size + 4) or _lists_edges(numbers, size):
        return [section]
    tours, line, start, count = [], section.line, 0, 0
    for piece in _PIECE.finditer(section.body):
        words = piece[0].split()
        count += len(words) - (words[-1:] == ["-1"])
        ends_list = words[-1:] == ["-1"] or len(words) >= size or (not words and count >= size) or not piece[0]
        if ends_list:
            body = section.body[start : piece.end()]
            tours += [replace(section, line=line, body=body)] * (count > 0)
            line, start, count = line + body.count("\n"), piece.end(), 0
    return tours


def _tour_section(file: TextFile, size: int) -> Section:
    document = parse_document(file)
    kind = document.entries.get("TYPE")
    if kind and kind.keyword != "TOUR" and "TOUR_SECTION" not in document.sections:
        raise file.error(f"TYPE is {quoted(kind.value)}, where a file of TYPE TOUR is needed", kind.line)
    section = document.section("TOUR_SECTION")
    # A tour of the wrong length is better explained later, by a city that it lacks or should not have.
    if "DIMENSION" in document.entries and document.dimension() != size == np.count_nonzero(section.numbers() != -1):
        cause = f"DIMENSION is {document.dimension()}, but the tour and the instance have {size} cities"
        raise file.error(cause, document.entry("DIMENSION").line)
    return section


def _lists_edges(numbers: np.ndarray, size: int) -> bool:
    """linkern writes the number of cities twice, and then each edge's ends and length."""
    return len(numbers) == 2 + 3 * size and bool((numbers[:2] == size).all())


def _counted_from_zero(section: Section, ids: Ids, *, is_likely: bool) -> Cities | None:
    """The tour, if a list counts the cities from 0 in place of their own numbers. Concorde writes their count first."""
    numbers, size = section.numbers(), len(ids)
    if _lists_edges(numbers, size):
        places, heads = numbers[2::3], numbers[3::3]
        if (is_apart := heads != np.roll(places, -1)).any():
            cause = "this edge does not end where the next begins"
            raise section.error_at_word(3 + 3 * int(np.argmax(is_apart)), cause)
    elif len(numbers) == 1 + size and numbers[0] == size and size not in numbers[1:] and -1 not in numbers:
        places = numbers[1:]
    else:
        places = section.city_list() if is_likely else numbers[:0]
    is_every_city = np.array_equal(np.unique(places), np.arange(size))
    return places.astype(np.int32) if is_every_city else None
