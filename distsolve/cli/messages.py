"""Exit codes, and the wording of figures and notices."""

import contextlib
import logging
import sys
import warnings

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def printable(text: str) -> str:
    """Names come from input files, and must not be able to drive the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)


def say(text: str) -> None:
    """Write a line to standard error. A closed pipe must not end a search."""
    with contextlib.suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def show_notices() -> None:
    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say(record.getMessage())

    log = logging.getLogger("distsolve")
    log.addHandler(Handler())
    log.setLevel(logging.INFO)
    log.propagate = False
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")


def length_and_gap(length: float, gap_percent: float | None) -> str:
    text = f"length {length}" if isinstance(length, int) else f"length {length:.10g}"
    return text if gap_percent is None else f"{text}, gap {gap_percent:.3f}%"


def table_text(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
