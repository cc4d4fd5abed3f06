"""The one place that decides what a table or an array holds.

Each reader says how well its own reading fits, and `choose` takes the best. Nothing is read until then.
"""

import warnings
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import NamedTuple, cast

from distsolve.errors import InputError
from distsolve.formats.reading import Kind, Reading
from distsolve.instances.checks import Cities
from distsolve.instances.instance import Instance
from distsolve.safe_text import printable

_PHRASES = {
    Kind.POINTS: "points",
    Kind.PLACES: "places on the globe",
    Kind.MATRIX: "distances in a matrix",
    Kind.ROADS: "a list of roads (edges)",
    Kind.SET: "a set of instances",
}
_SAME_OPTIONS = {Kind.PLACES: ", for great_circle distances", Kind.MATRIX: " or --distance explicit"}


class Found(NamedTuple):
    """An instance, and where in its input it was found."""

    instance: Instance
    source: str = ""
    """Such as "the columns lat and lon"."""
    given_length: float | None = None
    """That of a tour which came with it."""
    stops: Cities | None = None
    """If its cities are only some of the input's, their places there."""
    parts: tuple[str, ...] = ()
    """The names of the sheet, key or column that it was taken from, where there is a choice."""


class InstanceSet(NamedTuple):
    """Several instances in one input."""

    size: int
    member: Callable[[int], Found]
    """Reads one, by its place from 0."""


Parsed = Found | InstanceSet


class Evidence(IntEnum):
    """How well a reading fits."""

    POSSIBLE = 0
    """It is taken if the user asks for it. If nothing fits better, the first such reading explains the fault."""
    PLAUSIBLE = 1
    """Taking another draws a warning."""
    USUAL = 2
    """It is what this shape usually holds. Two such readings are too close to call."""
    SHOWN = 3
    """The headings or the content show it."""


class Fit(NamedTuple):
    """One way to read an input."""

    kind: Kind
    evidence: Evidence
    read: Callable[[], Parsed]


def choose(
    fits: Iterable[Fit | None], reading: Reading, subject: str, error: Callable[[str], InputError] = InputError
) -> Parsed:
    """Read the best of the fits that the user allows, or the first of equals. `subject` is such as "this table"."""
    ranked = sorted(filter(None, fits), key=lambda fit: -fit.evidence)
    allowed = [fit for fit in ranked if reading.allows(fit.kind)]
    if not allowed or _lacks_coordinates(ranked[0], allowed[0], reading):
        raise error(_why_not_allowed(ranked[0].kind, reading, subject))
    best, *others = allowed
    if others and best.evidence is others[0].evidence is Evidence.USUAL:
        first, second = sorted((best.kind, others[0].kind), key=list(Kind).index)
        options = f"give --read-as {first} or --read-as {second}"
        raise error(f"{subject} could be {_PHRASES[first]} or {_PHRASES[second]}: {options}")
    rivals = [fit.kind for fit in others if fit.evidence is Evidence.PLAUSIBLE]
    try:
        parsed = best.read()
    except InputError as fault:
        if not rivals:
            raise
        raise InputError(f"{fault}. Or it {_other_reading(rivals[0])}") from None
    for rival in rivals:
        doubt = f"{subject} is taken as {_PHRASES[best.kind]}, but {_other_reading(rival)}"
        warnings.warn(str(error(f"{doubt}. If not, --read-as {best.kind} ends this warning")), stacklevel=2)
    return parsed


def within(noun: str, part: str, parsed: Parsed) -> Parsed:
    """What was found, with the part of the input that held it. `noun` is such as "sheet"."""
    if isinstance(parsed, InstanceSet):
        return parsed._replace(member=lambda place: cast(Found, within(noun, part, parsed.member(place))))
    source = f"{parsed.source} in " * bool(parsed.source) + f"the {noun} {printable(part)}"
    return parsed._replace(source=source, parts=(part, *parsed.parts))


def _lacks_coordinates(likeliest: Fit, allowed: Fit, reading: Reading) -> bool:
    """Whether only a metric makes points of what is plainly lengths."""
    is_plain = likeliest.evidence is Evidence.SHOWN and not likeliest.kind.has_coordinates
    return is_plain and reading.kind is None and allowed.kind.has_coordinates and allowed.evidence < Evidence.USUAL


def _why_not_allowed(found: Kind, reading: Reading, subject: str) -> str:
    if reading.kind is not None:
        return f"{subject} does not have the shape of {_PHRASES[reading.kind]}"
    need = "a matrix or a list of roads" if reading.metric == "EXPLICIT" else "coordinates"
    return f"{reading.metric} distances need {need}, but {subject} holds {_PHRASES[found]}"


def _other_reading(kind: Kind) -> str:
    return f"could be {_PHRASES[kind]}: if so, give --read-as {kind}{_SAME_OPTIONS.get(kind, '')}"
