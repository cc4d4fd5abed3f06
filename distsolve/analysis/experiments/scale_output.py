"""What `scale` writes and prints."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distsolve.analysis.experiments import scale_summary
from distsolve.analysis.experiments.scale import Experiment
from distsolve.analysis.experiments.scale_figure import projection_figure, scaling_figure
from distsolve.analysis.experiments.scale_plan import TIME
from distsolve.analysis.experiments.scale_time import TimeStudy
from distsolve.analysis.figures import save_figure, styled
from distsolve.analysis.projection import Projection
from distsolve.analysis.table import Table, save_tables
from distsolve.runs.files import make_output_folder


@dataclass(frozen=True)
class Findings:
    """The results of `scale`, as tables and as plain data."""

    tables: list[Table]
    figures: dict[str, Any]
    """For JSON."""


def publish(
    folder: Path, experiment: Experiment | None, projection: Projection | None, best_known: float | None = None
) -> Findings:
    tables: list[Table] = []
    figures: dict[str, Any] = {"output": str(make_output_folder(folder).absolute())}
    with styled():
        if experiment is not None and experiment.mode == TIME:
            study = TimeStudy(experiment, best_known)
            tables.append(study.table())
            figures |= scale_summary.as_json(experiment, study.figures) | {"reference_length": study.reference}
            save_figure(study.figure(), folder / "scaling")
        elif experiment is not None:
            tables.append(scale_summary.scaling_table(experiment))
            figures |= scale_summary.as_json(experiment, scale_summary.point_figures(experiment))
            save_figure(scaling_figure(experiment), folder / "scaling")
        if projection is not None:
            tables += projection.tables()
            figures |= projection.as_json()
            save_figure(projection_figure(projection), folder / "projection")
    save_tables(folder, "scaling" if experiment else "projection", tables)
    return Findings(tables, figures)
