"""The columns that name a group of cells in a study's tables, and the note on their presets."""

from collections.abc import Iterable, Sequence

from distsolve.algorithms.presets import MEANINGS
from distsolve.drawing.table import NO_FIGURE
from distsolve.studies.experiments.results import CellResult, swept_settings


class CellColumns:
    """The instance, the algorithm, its preset where any has a choice, and each swept setting."""

    def __init__(self, rows: Sequence[CellResult], but: Sequence[str] = ()) -> None:
        presets = ["preset"] * any(row.preset for row in rows)
        settings = (key for key in swept_settings(rows) if key not in but)
        self.header = list(dict.fromkeys(["instance", "algorithm", *presets, *settings]))
        self.notes = preset_notes((row.algorithm, row.preset) for row in rows)

    def of(self, row: CellResult) -> tuple[str, ...]:
        values = {"instance": row.instance, "algorithm": row.algorithm, "preset": row.preset, **row.swept}
        return tuple(values.get(key) or NO_FIGURE for key in self.header)


def preset_notes(presets: Iterable[tuple[str, str | None]]) -> list[str]:
    """A sentence for each preset that these algorithms ran with."""
    pairs = list(dict.fromkeys((name.partition(" (")[0], preset) for name, preset in presets))
    return [
        f"{', '.join(names)} ran the {preset} preset: {meaning}."
        for preset, meaning in MEANINGS.items()
        if (names := [name for name, its in pairs if its == preset])
    ]
