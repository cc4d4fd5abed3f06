"""Many instances in one file, as the test sets of learned solvers are kept: `x1 y1 x2 y2 ... output 1 3 2 ... 1`."""

import math
import re
import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.errors import InputError
from distsolve.formats.choice import Evidence, Fit, Found, InstanceSet
from distsolve.formats.reading import Kind, Reading
from distsolve.formats.section import Section
from distsolve.formats.text import TextFile
from distsolve.instances import checks
from distsolve.instances.instance import Instance

_FIRST_LINE = re.compile(r"\s*+((?:[-+.\d][-+.\deE]*+[ ,]*+){6,}+)(output\b[^\n]*+)?(?:\n|\Z)", re.ASCII)
# With fewer numbers, a line is more likely one city. A table that is nearly square is more likely a matrix.
_FEWEST_NUMBERS, _LEAST_FROM_SQUARE = 10, 3
_MOVED_CITIES = 12


def set_fit(file: TextFile, name: str, reading: Reading) -> Fit | None:
    if not (first := _FIRST_LINE.match(file.text)):
        return None
    words = first[1].replace(",", " ").split()
    is_far_from_square = abs(file.text.count("\n") - len(words)) >= _LEAST_FROM_SQUARE
    is_in_unit_square = all(word.startswith(("0.", ".")) or "e-" in word.lower() for word in words)
    is_usual = is_far_from_square and is_in_unit_square and len(words) >= _FEWEST_NUMBERS and len(words) % 2 == 0

    def read() -> InstanceSet:
        lines = [(number, line) for number, line in enumerate(file.text.split("\n"), 1) if line.strip()]
        return InstanceSet(len(lines), lambda place: _from_line(file, *lines[place], f"{name}#{place + 1}", reading))

    # No coordinate is likely to be zero, as a matrix's first cell is.
    has_diagonal = not words[0].strip("0.")
    evidence = Evidence.SHOWN if first[2] else Evidence.USUAL if is_usual and not has_diagonal else Evidence.POSSIBLE
    # Any other kind that the user gives is that of its instances.
    return Fit(reading.kind if first[2] and reading.kind else Kind.SET, evidence, read)


def array_set(array: NDArray[Any], name: str, reading: Reading) -> InstanceSet:
    """An array of shape (instances, cities, 2 or 3)."""
    return InstanceSet(len(array), partial(_from_layer, array, name, reading))


def _from_layer(array: NDArray[Any], name: str, reading: Reading, place: int) -> Found:
    return Found(Instance.from_points(array[place], reading.metric_for(Kind.SET), name=f"{name}#{place + 1}"))


def _from_line(file: TextFile, number: int, line: str, name: str, reading: Reading) -> Found:
    points_text, has_tour, tour_text = line.replace(",", " ").partition("output")
    coordinates = Section(file, "the points", number, points_text).numbers()
    side = math.isqrt(len(coordinates))
    is_matrix = side**2 == len(coordinates) and side > 2 and not coordinates[:: side + 1].any()
    if len(coordinates) % 2 and not is_matrix:
        raise file.error(f"{len(coordinates)} numbers are neither pairs of x and y, nor a matrix", number)
    section = Section(file, "the tour", number, tour_text)
    cities = section.city_numbers(section.numbers())
    try:
        if is_matrix:
            instance = Instance.from_matrix(coordinates.reshape(side, side), name=name)
        else:
            instance = Instance.from_points(coordinates.reshape(-1, 2), reading.metric_for(Kind.SET), name=name)
        if not has_tour:
            return Found(instance, f"line {number}")
        tour = checks.without_return(cities - int(0 not in cities), instance.size)
        instance.check_tour(tour, instance.city_numbers())
    except InputError as error:
        raise file.error(error, number) from None
    if _is_placeholder(instance, tour):
        doubt = "a tour that only lists the cities in their order is taken for no solution, and gives no gap"
        warnings.warn(f"{file.label}: {doubt}", stacklevel=2)
        return Found(instance, f"line {number}")
    return Found(instance, f"line {number}", instance.tour_length(tour))


def _is_placeholder(instance: Instance, tour: NDArray[Any]) -> bool:
    """Whether a tour is 1, 2, ..., n, and gets shorter when one of its cities is put elsewhere."""
    if not np.array_equal(tour, np.arange(instance.size)):
        return False
    length, places = instance.tour_length(tour), range(min(instance.size, _MOVED_CITIES))
    moved = (np.insert(np.delete(tour, city), place, city) for city in places for place in places)
    return any(instance.tour_length(other) < length - 1e-9 * abs(length) for other in moved)
