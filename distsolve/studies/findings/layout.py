"""How a study's cells are laid out in its figures: which factors make lines, and which make panels.

A factor is the instance, the algorithm, or a setting that the study sweeps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from distsolve.drawing.figures import COLOURS, colour
from distsolve.errors import InputError, unknown_name
from distsolve.studies.experiments.results import CellResult, swept_settings, with_tag, with_variant

INSTANCE, ALGORITHM = "instance", "algorithm"
SIZES = ("workers", "nodes")
_MOST_LINES = 6
DASHES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (5, 1, 1, 1, 1, 1)))


@dataclass(frozen=True)
class View:
    """What the user asks of a report. By default, the study decides."""

    target_gap: float | None = None
    lines: Sequence[str] = ()
    panels: Sequence[str] = ()
    leave_out: Sequence[str] = ()
    """Each as FACTOR=VALUE."""

    def __post_init__(self) -> None:
        if self.target_gap is not None and not 0 <= self.target_gap < math.inf:
            raise InputError(f"the target gap must be a percentage from 0 up, not {self.target_gap:g}")
        if both := set(self.lines) & {*self.panels, INSTANCE}:
            raise InputError(f"{both.pop()} makes panels, so it cannot make lines too")

    def kept(self, rows: Sequence[CellResult]) -> list[CellResult]:
        """The rows that are not left out. Raises InputError for a factor or a value that the study lacks."""
        factors, unwanted = [INSTANCE, ALGORITHM, *swept_settings(rows)], []
        for text in self.leave_out:
            factor, sign, value = (part.strip() for part in text.partition("="))
            if not sign:
                raise InputError(f"what is left out is given as FACTOR=VALUE, such as workers=1, and not as {text!r}")
            unwanted.append((factor, value))
        for factor in (*self.lines, *self.panels, *(factor for factor, _ in unwanted)):
            if factor not in factors:
                raise unknown_name("factor", factor, factors)
        for factor, value in unwanted:
            if value not in (values := [own[factor] for own in map(factors_of, rows) if factor in own]):
                raise unknown_name(factor, value, values)
        kept = [row for row in rows if factors_of(row).items().isdisjoint(unwanted)]
        if rows and not kept:
            raise InputError(f"leaving out {', '.join(self.leave_out)} leaves no cell")
        return kept


def view_of(
    target_gap: float | None, lines: str | Sequence[str], panels: str | Sequence[str], leave_out: str | Sequence[str]
) -> View:
    """Factors may be one text, with commas between them."""

    def listed(given: str | Sequence[str]) -> list[str]:
        return [name.strip() for name in (given.split(",") if isinstance(given, str) else given) if name.strip()]

    return View(target_gap, listed(lines), listed(panels), [leave_out] if isinstance(leave_out, str) else leave_out)


def factors_of(row: CellResult) -> dict[str, str]:
    return {INSTANCE: row.instance, ALGORITHM: row.algorithm, **row.swept}


class Layout:
    """The line, the panel and the style of each cell. Runs that differ in more than their seed are never pooled.

    The colour is the algorithm's, and the dash tells its lines apart. With only one algorithm, each line has a colour.
    """

    def __init__(
        self, rows: Sequence[CellResult], view: View, algorithms: Sequence[str], axes: Sequence[str] = ()
    ) -> None:
        """`algorithms` are the whole study's, so leaving one out changes no colour. `axes` make neither."""
        self._algorithms = list(algorithms)
        factors = [each for each in (ALGORITHM, *swept_settings(rows)) if each not in axes]
        self.lines = _line_factors(rows, factors, view)
        self.panels = [INSTANCE, *(each for each in factors if each not in self.lines)]
        self._variants: dict[str, list[str]] = {}
        for row in rows:
            own = self._variants.setdefault(row.algorithm, [])
            own += {self._settings(row, self.lines)} - set(own)

    def line_of(self, row: CellResult) -> str:
        settings = self._settings(row, self.lines)
        return with_variant(row.algorithm, settings) if ALGORITHM in self.lines else settings or "all runs"

    def legend_of(self, row: CellResult) -> str:
        return with_tag(with_variant(row.algorithm, self._settings(row, self.lines)), row.preset)

    def panel_of(self, row: CellResult) -> str:
        # A swept preset is named with the other settings, and may be what makes the lines.
        algorithm = with_tag(row.algorithm, None if "preset" in row.swept else row.preset) * (ALGORITHM in self.panels)
        return ", ".join(filter(None, [row.instance, algorithm, self._settings(row, self.panels)]))

    def style_of(self, row: CellResult) -> dict[str, Any]:
        variant = self._variants[row.algorithm].index(self._settings(row, self.lines))
        if len(self._algorithms) == 1:
            return {"color": colour(variant), "linestyle": DASHES[variant // len(COLOURS) % len(DASHES)]}
        return {"color": colour(self._algorithms.index(row.algorithm)), "linestyle": DASHES[variant % len(DASHES)]}

    @staticmethod
    def _settings(row: CellResult, factors: Sequence[str]) -> str:
        return ", ".join(f"{key}={value}" for key, value in row.swept.items() if key in factors)


def _line_factors(rows: Sequence[CellResult], factors: Sequence[str], view: View) -> list[str]:
    """The user's choice; or the algorithm, and further settings while the lines stay few."""
    described = [factors_of(row) for row in rows]
    # A setting that only some algorithms have would leave the others out of its panels.
    partial = [each for each in factors if not all(each in own for own in described)]
    if view.lines or view.panels:
        wanted = [*view.lines, *partial] if view.lines else factors
        return [each for each in factors if each in wanted and each not in view.panels]

    def count(chosen: Sequence[str]) -> int:
        return len({tuple(own.get(each) for each in chosen) for own in described})

    lines = [ALGORITHM, *partial]
    for factor in sorted((each for each in factors if each not in lines), key=lambda each: each in SIZES):
        if count(lines) == 1 or (factor not in SIZES and count([*lines, factor]) <= _MOST_LINES):
            lines.append(factor)
    return lines
