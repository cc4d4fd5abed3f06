"""A route as the user asks for it, with cities by number or by name."""

import difflib
import numbers
from dataclasses import replace

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.text import quoted
from distsolve.instances.instance import Instance
from distsolve.instances.route import Route
from distsolve.safe_text import normalised

CityChoice = int | str | None
"""An integer counts from 0. Text is a city's number in its file, or else its name."""


def with_route(instance: Instance, *, is_open: bool, start: CityChoice, end: CityChoice) -> Instance:
    """The instance with the route that was asked for. An end makes the route open, unless it is the start."""
    if not is_open and start is None and end is None:
        return instance
    first, last = _find_city(instance, start, "start"), _find_city(instance, end, "end")
    if last is not None and last == first:
        if is_open and instance.size > 1:
            raise InputError("an open route cannot start and end at the same city")
        last = None
    return replace(instance, route=Route(is_open or last is not None, first, last))


def _find_city(instance: Instance, choice: CityChoice, role: str) -> int | None:
    if choice is None or (isinstance(choice, numbers.Integral) and not isinstance(choice, bool)):
        return None if choice is None else int(choice)
    if not isinstance(choice, str):
        raise InputError(f"the {role} must be a city's number or name, not {choice!r}")
    text = normalised("NFC", choice.strip())
    ids, names = instance.city_numbers(), list(instance.names or ())
    is_number = text.isascii() and text.isdigit() and len(text) < 18 and text == str(int(text))
    numbered = np.flatnonzero(ids == int(text)).tolist() if is_number else []
    named = [city for city, name in enumerate(names) if name == text]
    named = named or [city for city, name in enumerate(names) if name.casefold() == text.casefold()]
    cities: list[int] = numbered or named
    if len(cities) > 1:
        raise InputError(
            f"the {role} {quoted(text)} is the name of cities {ids[cities[0]]} and {ids[cities[1]]}: give a number"
        )
    if not cities:
        near = difflib.get_close_matches(text, names[:100_000], 1)
        hint = f"Is it {quoted(near[0])}?" if near else f"Its cities have numbers from {ids.min()} to {ids.max()}"
        raise InputError(f"the {role} {quoted(text)} is not a city of this instance. {hint}")
    return cities[0]
