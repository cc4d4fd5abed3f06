"""Read and write tours. Files use the instance's own city numbers; arrays count from 0."""

import contextlib
import math
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from distsolve.errors import InputError
from distsolve.formats.other_files import check_ending
from distsolve.formats.route_maps import check_geographic, format_geojson, format_gpx
from distsolve.formats.route_table import format_route_table, is_route_table, listed_cities
from distsolve.formats.section import Section
from distsolve.formats.text import FilePath, TextFile, header_value, quoted, read_text
from distsolve.formats.tsplib_document import parse_document
from distsolve.formats.tsplib_writer import format_rows
from distsolve.instances import checks
from distsolve.instances.checks import Cities, EntryError, Ids
from distsolve.instances.instance import Instance

_KEYWORD = re.compile(r"^ *(NAME|TYPE|COMMENT|DIMENSION|\w+_SECTION)\b|\A\s*<", re.IGNORECASE | re.MULTILINE)
_REMARK_OR_EOF = re.compile(r"#.*|^ *EOF *$", re.IGNORECASE | re.MULTILINE)
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_MAPS = {".geojson": format_geojson, ".gpx": format_gpx}
_HEADING = re.compile(r"\A(\s*)[\"']?[^\W\d][^\n]*(?=\n)")
_FIRST_LINE = re.compile(r"\s*+[^\n]*")
_PUNCTUATION = str.maketrans(",;[]()", "      ")


def read_tour(path: FilePath, instance: Instance, *, may_turn: bool = False) -> Cities:
    """The checked tour in a TSPLIB tour file, a route's table, a file of Concorde's or a bare list of city numbers.

    If it `may_turn`, a cycle that has the route's ends side by side is opened there.
    """
    return parse_tour(read_text(path), instance, may_turn=may_turn)


def parse_tour(file: TextFile, instance: Instance, *, may_turn: bool = False) -> Cities:
    if is_route_table(file):
        return _checked_tour(listed_cities(file), None, instance, may_turn)
    if _KEYWORD.search(file.text):
        return _checked_tour(_tour_section(file, instance.size), None, instance, may_turn)
    section = _bare_list(file)
    try:
        return _checked_tour(section, _counted_from_zero(section, instance.city_numbers()), instance, may_turn)
    except InputError:
        with contextlib.suppress(InputError):
            return _tour_below_its_length(section, instance, may_turn)
        raise


def _tour_below_its_length(section: Section, instance: Instance, may_turn: bool) -> Cities:
    """The tour under a line that holds its length, and perhaps its size."""
    above = _FIRST_LINE.match(section.body)
    assert above is not None
    stated, ids = replace(section, body=above[0]).numbers().tolist(), instance.city_numbers()
    below = replace(section, body=section.body[above.end() :])
    tour = _checked_tour(below, _counted_from_zero(below, ids), instance, may_turn)
    length = instance.tour_length(tour)
    if not any(math.isclose(number, length, rel_tol=0.01) for number in stated):
        # A city's number there is more likely a fault in the tour.
        if len(stated) > 2 or np.isin(stated, [0, *ids]).all():
            raise section.error("this line is not a length")
        doubt = f"its first line is taken for a length, but the tour's is {length:.10g}"
        warnings.warn(f"{section.file.label}: {doubt}", stacklevel=2)
    return tour


def _checked_tour(section: Section, tour: Cities | None, instance: Instance, may_turn: bool) -> Cities:
    """`tour` is None if the section lists the cities' own numbers."""
    ids = instance.city_numbers()
    tour = checks.without_return(section.find_cities(section.city_list(), ids) if tour is None else tour, instance.size)
    try:
        checks.check_tour(tour, instance.size, instance.fixed_edges, directed=not instance.symmetric, ids=ids)
        if may_turn:
            tour = instance.route.arranged(tour, directed=not instance.symmetric)
        instance.check_tour(tour, ids)
    except EntryError as error:
        raise section.error_at_word(error.index, error) from None
    except InputError as error:
        raise section.error_at_word(len(tour), error) from None
    return tour


def check_format_suits(path: Path, instance: Instance) -> None:
    advice = "end it in .csv, .tsv, .geojson or .gpx, or in .tour for TSPLIB's format"
    check_ending(path, (*_DELIMITERS, *_MAPS), advice)
    if path.suffix.lower() in _MAPS:
        check_geographic(instance, path)


def tour_file_content(path: Path, instance: Instance, tour: Cities, length: int | float) -> bytes:
    """A map or a table if the path's ending asks for one, and otherwise a TSPLIB tour."""
    if format_map := _MAPS.get(path.suffix.lower()):
        return format_map(instance, tour, length)
    delimiter = _DELIMITERS.get(path.suffix.lower())
    return format_route_table(instance, tour, delimiter) if delimiter else format_tour(instance, tour, length).encode()


def format_tour(instance: Instance, tour: ArrayLike, length: int | float) -> str:
    """The text of a TSPLIB tour file."""
    header = (
        f"NAME : {header_value(instance.name)}.tour\n"
        f"COMMENT : Length = {length}{', as an open route' * instance.route.open}\n"
        "TYPE : TOUR\n"
        f"DIMENSION : {instance.size}\n"
        "TOUR_SECTION\n"
    )
    numbers = instance.city_numbers()[np.asarray(tour)]
    return "".join([header, *format_rows(numbers.reshape(-1, 1)), "-1\nEOF\n"])


def _tour_section(file: TextFile, size: int) -> Section:
    document = parse_document(file)
    kind = document.entries.get("TYPE")
    if kind and kind.keyword != "TOUR" and "TOUR_SECTION" not in document.sections:
        raise file.error(f"TYPE is {quoted(kind.value)}, where a file of TYPE TOUR is needed", kind.line)
    document.refuse_other_sections(("TOUR_SECTION",))
    section = document.section("TOUR_SECTION")
    # A tour of the wrong length is better explained later, by a city that it lacks or should not have.
    if "DIMENSION" in document.entries and document.dimension() != size == len(section.city_list()):
        cause = f"DIMENSION is {document.dimension()}, but the tour and the instance have {size} cities"
        raise file.error(cause, document.entry("DIMENSION").line)
    return section


def _bare_list(file: TextFile) -> Section:
    return Section(file, "the tour", 1, _HEADING.sub(r"\1", _REMARK_OR_EOF.sub("", file.text)).translate(_PUNCTUATION))


def _counted_from_zero(section: Section, ids: Ids) -> Cities | None:
    """The tour, if a list counts the cities from 0 in place of their own numbers.

    Concorde writes the number of cities first. linkern writes it twice, and then each edge's ends and length.
    """
    numbers, size = section.numbers(), len(ids)
    if len(numbers) == 2 + 3 * size and (numbers[:2] == size).all():
        tails, heads = numbers[2::3], numbers[3::3]
        if (is_apart := heads != np.roll(tails, -1)).any():
            raise section.error_at_word(
                3 + 3 * int(np.argmax(is_apart)), "this edge does not end where the next begins"
            )
        places = tails
    elif len(numbers) == 1 + size and numbers[0] == size and size not in numbers[1:]:
        places = numbers[1:]
    else:
        places = numbers if 0 not in ids else numbers[:0]
    is_every_city = np.array_equal(np.unique(places), np.arange(size))
    return places.astype(np.int32) if is_every_city else None
