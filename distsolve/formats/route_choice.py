"""A route as the user asks for it, with cities by number or by name."""

import difflib
import numbers
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.text import quoted
from distsolve.instances.checks import Cities
from distsolve.instances.instance import Instance
from distsolve.instances.route import Route
from distsolve.safe_text import normalised

CityChoice = int | str | None
"""An integer counts from 0. Text is a city's number in its file, or else its name."""


def with_route(instance: Instance, *, is_open: bool, start: CityChoice, end: CityChoice) -> Instance:
    """The instance with the route that was asked for. An end makes the route open, unless it is the start."""
    if not is_open and start is None and end is None:
        return instance
    finder = CityFinder(instance)
    first = None if start is None else finder.city(start, "start")
    last = None if end is None else finder.city(end, "end")
    if last is not None and last == first:
        if is_open and instance.size > 1:
            raise InputError("an open route cannot start and end at the same city")
        last = None
    return replace(instance, route=Route(is_open or last is not None, first, last))


def warn_of_own_numbers(choices: Iterable[object], instance: Instance, subject: str) -> None:
    """Warn of indices that are also the numbers of other cities. `subject` is such as "start is taken as an index"."""
    indices = [int(each) for each in choices if isinstance(each, numbers.Integral) and 0 <= int(each) < instance.size]
    ids = instance.ids
    if ids is not None and np.isin(indices, ids).all() and {*ids[indices].tolist()} != {*indices}:
        doubt = f"the {subject} from 0, so {indices[0]} is the city numbered {ids[indices[0]]}"
        warnings.warn(f"{doubt}. Give the graph's own numbers as text", stacklevel=2)


def among_stops(choice: CityChoice, stops: Cities | None, role: str) -> CityChoice:
    """An index of the whole input as a place among its stops. Names and numbers are the same in both."""
    if stops is None or not isinstance(choice, numbers.Integral) or isinstance(choice, bool):
        return choice
    if choice not in stops:
        raise InputError(f"the {role}, city {choice}, is not one of the stops")
    return int(np.argmax(stops == choice))


class CityFinder:
    """An index of an instance's cities, by number and by name."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._ids = instance, instance.city_numbers()
        self._by_number = np.argsort(self._ids)
        self.goes_by_names = instance.names is not None and instance.points is None
        """Whether the input labels its cities by names alone, so that a name of digits is not taken for a number."""

    def knows(self, text: str) -> bool:
        return bool(self._cities_called(text))

    def city(self, choice: object, role: str) -> int:
        """The city that the user means. `role` is such as "start"."""
        ids, size = self._ids, self._instance.size
        if isinstance(choice, numbers.Integral) and not isinstance(choice, bool):
            if not 0 <= int(choice) < size:
                cause = f"the {role} is city {choice}, which is out of range: an integer counts from 0 to {size - 1}"
                raise InputError(f"{cause}. Give a city's own number as text")
            return int(choice)
        if not isinstance(choice, str):
            raise InputError(f"the {role} must be a city's number, or its name as text, not {choice!r}")
        cities = self._cities_called(choice)
        if len(cities) > 1:
            both = f"cities {ids[cities[0]]} and {ids[cities[1]]}"
            raise InputError(f"the {role} {quoted(choice)} is the name of {both}: give a number")
        if not cities:
            what = "a city of this instance" if self._instance.network is None else "one of the stops"
            raise InputError(f"the {role} {quoted(choice)} is not {what}{self._hint(choice)}")
        return cities[0]

    def _hint(self, text: str) -> str:
        if near := difflib.get_close_matches(text.strip(), (self._instance.names or [])[:100_000], 1):
            return f". Is it {quoted(near[0])}?"
        lowest, highest = self._ids.min(), self._ids.max()
        is_run = highest - lowest + 1 == len(self._ids) and not self.goes_by_names
        return f". The numbers run from {lowest} to {highest}" if is_run else ""

    def _cities_called(self, text: str) -> list[int]:
        text = normalised("NFC", text.strip())
        if self.goes_by_names:
            return self._named(text) or self._numbered(text)
        return self._numbered(text) or self._named(text)

    def _numbered(self, text: str) -> list[int]:
        if not (text.isascii() and text.isdigit() and len(text) < 18 and text == str(int(text))):
            return []
        first, stop = np.searchsorted(self._ids, [int(text), int(text) + 1], sorter=self._by_number)
        return sorted(self._by_number[first:stop].tolist())

    def _named(self, text: str) -> list[int]:
        names, alike = self._instance.names or (), self._by_name.get(text.casefold(), [])
        return [city for city in alike if names[city] == text] or alike

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        cities: dict[str, list[int]] = {}
        for city, name in enumerate(self._instance.names or ()):
            cities.setdefault(name.casefold(), []).append(city)
        return cities
