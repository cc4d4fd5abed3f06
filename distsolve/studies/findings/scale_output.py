"""What `scale` writes and prints."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distsolve.drawing.figures import save_figure, styled
from distsolve.drawing.table import Table, save_tables
from distsolve.projection.model import Projection
from distsolve.runs.files import make_output_folder
from distsolve.studies.experiments.scale import Experiment
from distsolve.studies.findings.scale_figure import projection_figure, scaling_figure
from distsolve.studies.findings.scale_summary import as_json, scaling_table


@dataclass(frozen=True)
class Findings:
    """The results of `scale`, as tables and as plain data."""

    tables: list[Table]
    figures: dict[str, Any]
    """For JSON."""


def publish(folder: Path, experiment: Experiment | None, projection: Projection | None) -> Findings:
    tables: list[Table] = []
    figures: dict[str, Any] = {"output": str(make_output_folder(folder).absolute())}
    with styled():
        if experiment is not None:
            tables.append(scaling_table(experiment))
            figures |= as_json(experiment)
            save_figure(scaling_figure(experiment), folder / "scaling")
        if projection is not None:
            tables += projection.tables()
            figures |= projection.as_json()
            save_figure(projection_figure(projection), folder / "projection")
    save_tables(folder, "scaling" if experiment else "projection", tables)
    return Findings(tables, figures)
