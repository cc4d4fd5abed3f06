"""A table of results, for a terminal, Markdown, CSV, LaTeX or HTML. Its cells are plain text in all of them."""

import contextlib
import html
import re
import statistics
import textwrap
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from distsolve.runs.files import replace_file
from distsolve.safe_text import csv_text, printable

if TYPE_CHECKING:
    import pyarrow

NO_FIGURE = "-"
_ROWS_PER_PAGE, _FLOATS_AT_ONCE = 30, 8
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
    bold: Collection[tuple[int, int]] = ()
    """The row and the column of each cell that stands out, where the format allows."""
    columns_per_page: int | None = None
    """In LaTeX, further columns go into another float, which repeats the first."""

    @property
    def cells(self) -> list[list[str]]:
        return [[printable(str(cell)) for cell in row] for row in (self.header, *self.rows)]

    def as_text(self) -> str:
        notes = [textwrap.fill(printable(note), 110) for note in self.notes]
        return "\n".join([printable(self.title), *[aligned(self.cells)] * bool(self.rows), *notes]) + "\n"

    def as_markdown(self) -> str:
        header, *rows = self._marked(_markdown, "**{}**")
        grid = "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
        return "\n\n".join([f"## {_markdown(self.title)}", *[grid] * bool(rows), *map(_markdown, self.notes)]) + "\n"

    def as_csv(self) -> str:
        cells = [["" if cell == NO_FIGURE else cell for cell in row] for row in self.cells]
        return csv_text(cells if self.rows else [["note"], *([note] for note in self.notes)])

    def as_latex(self) -> str:
        """Floats that each fit a page. They need the package graphicx."""
        header, *rows = self._marked(_latex, r"\textbf{{{}}}")
        across = self.columns_per_page or max(1, len(header))
        grids = [
            [[*row[:1], *row[left : left + across]] for row in (header, *rows[top : top + _ROWS_PER_PAGE])]
            for left in range(1, max(2, len(header)), across)
            for top in range(0, max(1, len(rows)), _ROWS_PER_PAGE)
        ]
        return "".join(self._latex_float(grid, number) for number, grid in enumerate(grids))

    def as_json(self) -> dict[str, object]:
        header, *rows = self.cells
        return {"rows": [dict(zip(header, row, strict=True)) for row in rows], "notes": list(self.notes)}

    def as_arrow(self) -> "pyarrow.Table":
        import pyarrow

        header, *rows = self.cells
        return pyarrow.table({name: typed([row[place] for row in rows]) for place, name in enumerate(header)})

    def as_html(self) -> str:
        header, *rows = self._marked(html.escape, "<b>{}</b>")
        grid = [_html_row(header, "th") if any(header) else "", *(_html_row(row, "td") for row in rows)]
        notes = (f"<p>{html.escape(printable(note))}</p>" for note in self.notes)
        return "\n".join(['<div class="wide"><table>', *grid, "</table></div>", *notes])

    def _marked(self, escape: Callable[[str], str], bold: str) -> list[list[str]]:
        """The header and the rows, in a format's own text."""
        return [
            [(bold if (row, column) in self.bold else "{}").format(escape(cell)) for column, cell in enumerate(cells)]
            for row, cells in enumerate(self.cells, -1)
        ]

    def _latex_float(self, grid: list[list[str]], number: int) -> str:
        header, *rows = (" & ".join(row) + r" \\" for row in grid)
        tabular = [
            r"\smallskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{l{'r' * (len(grid[0]) - 1)}}}",
            *(r"\hline", header, r"\hline", *rows, r"\hline"),
            r"\end{tabular}}",
        ]
        lines = [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{_latex(self.title)}{', continued' * bool(number)}}}",
            rf"\label{{tab:{self.key}{f'-{number + 1}' * bool(number)}}}",
            *tabular * bool(rows),
            *(rf"\par\smallskip{{\footnotesize {_latex(note)}\par}}" for note in (() if number else self.notes)),
            r"\end{table}",
        ]
        # LaTeX holds only so many floats that wait for a page.
        return "\n".join([*lines, *[r"\clearpage"] * (number % _FLOATS_AT_ONCE == _FLOATS_AT_ONCE - 1), ""])


FORMATS: dict[str, Callable[[Table], str]] = {
    "terminal": Table.as_text,
    "markdown": Table.as_markdown,
    "csv": Table.as_csv,
    "latex": Table.as_latex,
}


def save_tables(folder: Path, stem: str, tables: Sequence[Table]) -> None:
    """Save all the tables as Markdown and as LaTeX, and each as CSV and as LaTeX."""
    replace_file(folder / f"{stem}.md", "\n".join(map(Table.as_markdown, tables)).encode())
    replace_file(folder / f"{stem}.tex", "\n".join(map(Table.as_latex, tables)).encode())
    for table in tables:
        replace_file(folder / f"{table.key}.csv", table.as_csv().encode())
    for table in (each for each in tables if each.key != stem):
        replace_file(folder / f"{table.key}.tex", table.as_latex().encode())


def typed(cells: list[str]) -> list[object]:
    """A column as numbers, if all its cells are numbers or missing."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return [None if cell == NO_FIGURE else kind(cell) for cell in cells]
    return list(cells)


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def spread(values: Sequence[float], decimals: int, unit: str = "", *, of_ratios: bool = False) -> str:
    """The mean, and the standard deviation of two values or more. The mean of ratios is geometric."""
    if not values:
        return NO_FIGURE
    deviation = f" ± {statistics.stdev(values):.{decimals}f}" if len(values) > 1 else ""
    mean = statistics.geometric_mean(values) if of_ratios else statistics.fmean(values)
    return f"{mean:z.{decimals}f}{deviation}{unit}"


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", html.escape(printable(text), quote=False))


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))


def _html_row(cells: list[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"
