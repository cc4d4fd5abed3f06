"""Parameters as frozen dataclasses, checked against their annotations and bounds."""

import dataclasses
import math
import numbers
import re
import typing
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeVar

from distsolve.errors import InputError

Value = TypeVar("Value")
Parameters = TypeVar("Parameters")
NO_PART, ALL_PARTS = "none", "all"
_TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
# Kernels hold counts in 32 bits.
_LARGEST = 2**31 - 1


@dataclasses.dataclass(frozen=True)
class NoParameters:
    """The parameters of an algorithm that has none."""


def bounded(default: Value, low: float, high: float = _LARGEST) -> Value:
    """A dataclass field whose value must lie in [low, high]."""
    return dataclasses.field(default=default, metadata={"bounds": (low, high)})


def amount_of_work(default: Value, low: float) -> Value:
    """A bounded field that sizes a round of `rounds`. A time or work limit takes its place."""
    return dataclasses.field(default=default, metadata={"bounds": (low, _LARGEST), "sizes_work": True})


def some_of(*parts: str) -> str:
    """A field that names some of these parts, joined by commas; or `all`; or by default `none`."""
    return dataclasses.field(default=NO_PART, metadata={"parts": parts})


def named_parts(parameters: Any, name: str) -> frozenset[str]:
    """The parts that a field of `some_of` names."""
    (field,) = (each for each in dataclasses.fields(parameters) if each.name == name)
    named = getattr(parameters, name).split(",")
    return frozenset(part for part in field.metadata["parts"] if part in named or named == [ALL_PARTS])


def amounts_of_work(parameters: Any) -> list[str]:
    """The names of the fields that `amount_of_work` made."""
    return [field.name for field in dataclasses.fields(parameters) if field.metadata.get("sizes_work")]


def names_of(parameters: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(parameters)]


def with_values(parameters: Parameters, values: Mapping[str, object]) -> Parameters:
    """A copy with these values, which may be the text of a command line."""
    kind: Any = type(parameters)
    hints = typing.get_type_hints(kind)
    fields = {field.name: field for field in dataclasses.fields(kind)}
    changes = {}
    for name, given in values.items():
        parts = fields[name].metadata.get("parts")
        changes[name] = value = _parts(name, given, parts) if parts else _converted(name, given, hints[name])
        low, high = fields[name].metadata.get("bounds", (None, None))
        if low is not None and value is not None and not low <= value <= high:
            allowed = f"at least {low:g}" if value < low and high == _LARGEST else f"from {low:g} to {high:.10g}"
            raise InputError(f"parameter {name} must be {allowed}, not {given}")
    return typing.cast(Parameters, dataclasses.replace(typing.cast(Any, parameters), **changes))


def _parts(name: str, given: object, parts: Sequence[str]) -> str:
    """The same parts always give the same text."""
    text = ",".join(map(str, given)) if isinstance(given, list | tuple | set) else str(given)
    named: set[str] = set(re.findall(r"[^\s,+]+", text))
    if named in ({NO_PART}, {ALL_PARTS}):
        return named.pop()
    if not named <= set(parts):
        raise InputError(f"parameter {name} must be none, all, or some of {', '.join(parts)}; not {given!r}")
    return ",".join(part for part in parts if part in named) or NO_PART


def _converted(name: str, given: object, hint: Any) -> Any:
    choices = typing.get_args(hint)
    if typing.get_origin(hint) is Literal:
        if given not in choices:
            raise InputError(f"parameter {name} must be one of {', '.join(choices)}, not {given!r}")
        return given
    if type(None) in choices:
        return None if given is None or given == "auto" else _converted(name, given, choices[0])
    if hint is bool:
        if str(given).lower() not in _TRUTH:
            raise InputError(f"parameter {name} must be true or false, not {given!r}")
        return _TRUTH[str(given).lower()]
    if hint in (int, float):
        return _number(name, given, whole=hint is int)
    return given


def _number(name: str, given: object, *, whole: bool) -> float:
    try:
        number = float(given) if isinstance(given, str | numbers.Real) and not isinstance(given, bool) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or (whole and not number.is_integer()):
        raise InputError(f"parameter {name} must be a {'whole ' if whole else ''}number, not {given!r}")
    return int(number) if whole else number
