"""A table of results, for a terminal, Markdown, CSV, LaTeX or HTML. Its cells are plain text in all of them."""

import contextlib
import html
import re
import statistics
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from distsolve.runs.files import replace_file
from distsolve.safe_text import csv_text, printable

if TYPE_CHECKING:
    import pyarrow

NO_FIGURE = "-"
_LATEX = {
    **{each: f"\\{each}" for each in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
}


@dataclass(frozen=True)
class Table:
    """A titled table with notes, which can be written in several formats."""

    key: str
    """Its name in files and in JSON."""
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    notes: Sequence[str] = ()

    @property
    def cells(self) -> list[list[str]]:
        return [[printable(str(cell)) for cell in row] for row in (self.header, *self.rows)]

    def as_text(self) -> str:
        notes = [textwrap.fill(printable(note), 110) for note in self.notes]
        return "\n".join([printable(self.title), *[aligned(self.cells)] * bool(self.rows), *notes]) + "\n"

    def as_markdown(self) -> str:
        header, *rows = ([_markdown(cell) for cell in row] for row in self.cells)
        grid = "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
        return "\n\n".join([f"## {_markdown(self.title)}", *[grid] * bool(rows), *map(_markdown, self.notes)]) + "\n"

    def as_csv(self) -> str:
        return csv_text(self.cells if self.rows else [["note"], *([note] for note in self.notes)])

    def as_latex(self) -> str:
        header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in self.cells)
        columns = "l" + "r" * (len(self.header) - 1)
        grid = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
        notes = [rf"\par{{\footnotesize {_latex(note)}}}" for note in self.notes]
        opening = [r"\begin{table}", r"\centering", rf"\caption{{{_latex(self.title)}}}"]
        return "\n".join([*opening, *grid * bool(rows), *notes, r"\end{table}"]) + "\n"

    def as_json(self) -> dict[str, object]:
        header, *rows = self.cells
        return {"rows": [dict(zip(header, row, strict=True)) for row in rows], "notes": list(self.notes)}

    def as_arrow(self) -> "pyarrow.Table":
        """A column whose cells are all numbers, or missing, holds numbers."""
        import pyarrow

        header, *rows = self.cells
        return pyarrow.table({name: _typed([row[place] for row in rows]) for place, name in enumerate(header)})

    def as_html(self) -> str:
        header, *rows = self.cells
        grid = [_html_row(header, "th") if any(header) else "", *(_html_row(row, "td") for row in rows)]
        notes = (f"<p>{html.escape(printable(note))}</p>" for note in self.notes)
        return "\n".join(['<div class="wide"><table>', *grid, "</table></div>", *notes])


FORMATS: dict[str, Callable[[Table], str]] = {
    "terminal": Table.as_text,
    "markdown": Table.as_markdown,
    "csv": Table.as_csv,
    "latex": Table.as_latex,
}


def save_tables(folder: Path, stem: str, tables: Sequence[Table]) -> None:
    """Save all the tables as Markdown and as LaTeX, and each as CSV."""
    replace_file(folder / f"{stem}.md", "\n".join(map(Table.as_markdown, tables)).encode())
    replace_file(folder / f"{stem}.tex", "\n".join(map(Table.as_latex, tables)).encode())
    for table in tables:
        replace_file(folder / f"{table.key}.csv", table.as_csv().encode())


def _typed(cells: list[str]) -> list[object]:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return [None if cell == NO_FIGURE else kind(cell) for cell in cells]
    return list(cells)


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def spread(values: Sequence[float], decimals: int, unit: str = "") -> str:
    """The mean, and the standard deviation of two values or more."""
    if not values:
        return NO_FIGURE
    deviation = f" ± {statistics.stdev(values):.{decimals}f}" if len(values) > 1 else ""
    return f"{statistics.fmean(values):z.{decimals}f}{deviation}{unit}"


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", html.escape(printable(text), quote=False))


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))


def _html_row(cells: list[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"
