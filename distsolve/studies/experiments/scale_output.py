"""What `scale` writes and prints."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from distsolve.drawing.figures import save_figure, styled
from distsolve.drawing.table import Table, save_tables
from distsolve.projection.model import Projection
from distsolve.runs.files import make_output_folder
from distsolve.studies.experiments import scale_summary
from distsolve.studies.experiments.scale import Experiment
from distsolve.studies.experiments.scale_figure import projection_figure, scaling_figure
from distsolve.studies.experiments.scale_plan import TIME
from distsolve.studies.experiments.scale_time import TimeStudy


@dataclass(frozen=True)
class Findings:
    """The results of `scale`, as tables and as plain data."""

    tables: list[Table]
    figures: dict[str, Any]
    """For JSON."""


def scaling_findings(experiment: Experiment, best_known: float | None) -> tuple[Table, Figure, dict[str, Any]]:
    """An experiment's table, its figure, and its numbers for JSON."""
    if experiment.mode == TIME:
        study = TimeStudy(experiment, best_known)
        numbers = scale_summary.as_json(experiment, study.figures) | {"reference_length": study.reference}
        return study.table(), study.figure(), numbers
    numbers = scale_summary.as_json(experiment, scale_summary.point_figures(experiment))
    return scale_summary.scaling_table(experiment), scaling_figure(experiment), numbers


def publish(
    folder: Path, experiment: Experiment | None, projection: Projection | None, best_known: float | None = None
) -> Findings:
    tables: list[Table] = []
    figures: dict[str, Any] = {"output": str(make_output_folder(folder).absolute())}
    with styled():
        if experiment is not None:
            table, figure, numbers = scaling_findings(experiment, best_known)
            tables.append(table)
            figures |= numbers
            save_figure(figure, folder / "scaling")
        if projection is not None:
            tables += projection.tables()
            figures |= projection.as_json()
            save_figure(projection_figure(projection), folder / "projection")
    save_tables(folder, "scaling" if experiment else "projection", tables)
    return Findings(tables, figures)
