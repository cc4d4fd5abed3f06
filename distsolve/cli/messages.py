"""Exit codes, and the wording of figures and notices."""

import contextlib
import ctypes
import decimal
import logging
import math
import os
import sys
import warnings
from collections.abc import Iterator
from typing import TextIO

from distsolve.bounds.gap import certified_gap_text
from distsolve.safe_text import printable_lines

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_kept_outputs: list[TextIO] = []


def say(text: str) -> None:
    """Write a line to standard error. A closed pipe must not end a search."""
    with contextlib.suppress(OSError):
        print(printable_lines(text), file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Write a result to standard output."""
    print(printable_lines(text), file=_kept_outputs[-1] if _kept_outputs else sys.stdout, flush=True)


@contextlib.contextmanager
def only_results() -> Iterator[None]:
    """Keep standard output for `show`. What a library in C, such as HiGHS, or a user's code prints goes to errors."""
    if sys.stdout is not sys.__stdout__ or sys.stdout is None or sys.stderr is None:
        yield
        return
    with os.fdopen(os.dup(1), "w", encoding="utf-8") as kept:
        _kept_outputs.append(kept)
        os.dup2(2, 1)
        try:
            yield
        finally:
            with contextlib.suppress(OSError, TypeError):
                sys.stdout.flush()
                ctypes.CDLL(None).fflush(None)
            os.dup2(_kept_outputs.pop().fileno(), 1)


def show_notices() -> None:
    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say(record.getMessage())

    log = logging.getLogger("distsolve")
    log.addHandler(Handler())
    log.setLevel(logging.INFO)
    log.propagate = False
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")


def length_and_gap(length: float, gap_percent: float | None, basis: str | None = None) -> str:
    if length == math.inf:
        return "no tour on the given roads yet"
    text = f"length {length}" if isinstance(length, int) else f"length {length:.10g}"
    return (
        text
        if gap_percent is None
        else f"{text}, gap {gap_percent:.3f}%" + " to the best known" * (basis == "best_known")
    )


def bound_text(bound: float, gap_percent: float | None) -> str:
    """Both figures are rounded the safe way."""
    shown = (
        bound if isinstance(bound, int) else f"{float(decimal.Context(10, 'ROUND_FLOOR').create_decimal(bound)):.10g}"
    )
    if gap_percent is None:
        return f"lower bound {shown}"
    return f"lower bound {shown}, certified gap {certified_gap_text(gap_percent)}"
