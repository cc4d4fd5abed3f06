"""The warning for columns, keys and elements that are not used, but could have changed the answer."""

import warnings
from collections.abc import Iterable

from distsolve.formats.tables.headings import words_of
from distsolve.formats.text import quoted

ONE_TOUR = "distsolve finds one tour, with no fleets, loads, prizes or time windows"
_CONSTRAINT_WORDS = {
    *("salesmen", "salesman", "vehicles", "vehicle", "fleet", "capacity", "capacities", "demand", "demands"),
    *("window", "windows", "tw", "deadline", "due", "ready", "earliest", "latest", "precedence", "priority"),
    *("prize", "prizes", "profit", "penalty", "budget", "pickups", "deliveries", "starts", "ends"),
}
_MOST_NAMED = 5


def constraints_among(names: Iterable[str]) -> list[str]:
    """The headings or keys that belong to a richer problem than the TSP."""
    return [name for name in names if _CONSTRAINT_WORDS.intersection(words_of(name))]


def warn_of_unused(label: str, what: str, names: Iterable[str], remark: str) -> None:
    """Warn, if there are any names. `what` is such as "column"."""
    if names := list(names):
        listed = ", ".join(map(quoted, names[:_MOST_NAMED]))
        if len(names) > _MOST_NAMED:
            listed += f" and {len(names) - _MOST_NAMED:,} more"
        subject = f"the {what} {listed} is" if len(names) == 1 else f"the {what}s {listed} are"
        warnings.warn(f"{label}: {subject} not used: {remark}", stacklevel=2)
