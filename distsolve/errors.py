"""The errors that distsolve raises on purpose."""

from collections.abc import Iterable

_MOST_CHOICES = 30


class InputError(ValueError):
    """A file, array or setting that cannot be used. The message names the place and the cause."""


class SolverError(RuntimeError):
    """The search or its runtime failed through no fault of the input."""


class NoTourFoundError(SolverError):
    """The search ended with a tour that still takes a missing road."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    import difflib

    known = list(dict.fromkeys(known))
    close = difflib.get_close_matches(name.lower(), known, n=1)
    hint = f" Did you mean {close[0]}?" if close else ""
    choices = ", ".join(known[:_MOST_CHOICES]) + f" and {len(known) - _MOST_CHOICES} more" * (
        len(known) > _MOST_CHOICES
    )
    return InputError(f"unknown {what} {name!r}.{hint} The choices are: {choices}")
