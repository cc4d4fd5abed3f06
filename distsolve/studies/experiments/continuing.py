"""Going on with a study whose plan may have grown or shrunk, without ever mixing unlike runs."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from distsolve.errors import InputError
from distsolve.studies.experiments.bench_cells import Cell
from distsolve.studies.experiments.cell_settings import are_same_settings
from distsolve.studies.experiments.results import DONE, CellResult

_Labels = dict[str | None, str | None]


def reconciled(cells: list[Cell], rows: list[CellResult], path: Path) -> tuple[list[Cell], list[CellResult]]:
    """The plan's cells and the table's rows, with one variant for each set of settings.

    Raises InputError if an algorithm's finished runs on an instance are of another plan altogether.
    """
    planned: dict[tuple[str, str], dict[str | None, CellResult]] = defaultdict(dict)
    finished: dict[tuple[str, str], dict[str | None, CellResult]] = defaultdict(dict)
    for cell in (cell for cell in cells if cell.settings):
        planned[cell.key[:2]].setdefault(cell.row.variant, cell.row)
    for row in (row for row in rows if row.status == DONE):
        finished[row.key[:2]].setdefault(row.variant, row)
    labels = {pair: _labels(planned[pair], finished[pair], path) for pair in planned.keys() & finished.keys()}

    def relabelled(row: CellResult, side: int) -> CellResult:
        return (
            row._replace(variant=labels[row.key[:2]][side].get(row.variant, row.variant))
            if row.key[:2] in labels
            else row
        )

    new_cells = [replace(cell, row=relabelled(cell.row, 0)) for cell in cells]
    new_rows = [relabelled(row, 1) for row in rows]
    wanted = {cell.key: cell.row for cell in new_cells if cell.settings}
    for row in (row for row in new_rows if row.status == DONE and row.key in wanted):
        if what := _difference(wanted[row.key], row):
            raise _refusal(path, row, what)
    return new_cells, new_rows


def _labels(
    planned: dict[str | None, CellResult], finished: dict[str | None, CellResult], path: Path
) -> tuple[_Labels, _Labels]:
    """New variants for the plan's and for the table's. Of two for the same settings, the fuller one holds."""
    of_plan: _Labels = {variant: variant for variant in planned}
    of_table: _Labels = {variant: variant for variant in finished}
    shared = [(new, old) for new in planned for old in finished if not _difference(planned[new], finished[old])]
    for new, old in shared:
        # Two variants may come to the same settings, as where an algorithm cannot deal. Each then keeps its own.
        if new not in finished and old not in planned:
            of_plan[new] = of_table[old] = max(old, new, key=lambda variant: len(_varied(variant)))
    varied = {_varied(variant) for variant in (*of_plan.values(), *of_table.values())}
    if not shared or len(varied) > 1:
        other = next((row for old, row in finished.items() if all(old != each for _, each in shared)), None)
        row = other or next(iter(finished.values()))
        raise _refusal(path, row, _difference(next(iter(planned.values())), row) or "settings")
    return of_plan, of_table


def _varied(variant: str | None) -> frozenset[str]:
    return frozenset(part.partition("=")[0] for part in (variant or "").split(", ") if "=" in part)


def _difference(row: CellResult, earlier: CellResult) -> str | None:
    if row.fingerprint not in (None, earlier.fingerprint):
        return "instance"
    return None if are_same_settings(earlier.settings, str(row.settings)) else "settings, or of your algorithm's code"


def _refusal(path: Path, row: CellResult, what: str) -> InputError:
    return InputError(
        f"{path} has {row.configuration} on {row.instance} from before a change of {what}. "
        "Name another folder with --output"
    )
