"""Studies and run folders from Python. Their tables are Arrow tables, whose `to_pandas()` gives a data frame."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from distsolve.drawing.table import Table
from distsolve.errors import InputError, unknown_name
from distsolve.runs.files import check_output
from distsolve.runs.folder import new_folder_name
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runs.row_files import arrow_table
from distsolve.runs.telemetry_rows import TABLE_NAMES
from distsolve.runs.trace import read_table
from distsolve.studies.experiments.bench import run_plan
from distsolve.studies.experiments.bench_plan import make_plan
from distsolve.studies.experiments.bench_table import bench_table
from distsolve.studies.experiments.engine import Venue
from distsolve.studies.experiments.results import results_table
from distsolve.studies.experiments.study_rows import study_rows
from distsolve.studies.findings.curves import read_curves

if TYPE_CHECKING:
    import pyarrow
    from matplotlib.figure import Figure

FilePath = str | os.PathLike[str]
Factors = str | Sequence[str]


class Run:
    """A run's folder, to be read. `open_run` makes one.

    Args:
        path: The folder.
    """

    def __init__(self, path: FilePath) -> None:
        self.path = Path(path)
        """The folder."""
        self.record: dict[str, Any] = RecordedRun(self.path).folder.record
        """The content of run.json, as it was when the folder was opened."""

    def table(self, name: str = "trace") -> "pyarrow.Table":
        """Read one of the run's tables.

        Args:
            name: One of trace, rounds, populations, jobs, migrations, dealings, processes and coordinator.

        Returns:
            All its rows so far.

        Raises:
            InputError: There is no such table, or its file is damaged.
        """
        kinds: dict[str, Any] = {each: kind for kind, each in TABLE_NAMES.items()}
        if name not in kinds:
            raise unknown_name("table", str(name), kinds)
        return arrow_table(kinds[name], read_table(self.path, kinds[name]))

    def report(self) -> Path:
        """Write the page that `distsolve report` writes.

        Returns:
            Its path.
        """
        from distsolve.reports.page import write_report

        write_report(RecordedRun(self.path), path := check_output(self.path / "report.html"), None, ())
        return path

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"


class Study:
    """A study's folder, finished or not. `run_study` and `open_study` make one. It is read anew at each use.

    Args:
        path: The folder.
    """

    def __init__(self, path: FilePath) -> None:
        self.path = Path(path)
        """The folder."""
        study_rows(self.path)

    @property
    def results(self) -> "pyarrow.Table":
        """A row for each cell that has run, as in results.parquet. `run_dir` is within the study's folder."""
        return results_table(study_rows(self.path))

    @property
    def traces(self) -> "pyarrow.Table":
        """Each cell's best length against time: instance, algorithm, variant, seed, seconds, length and gap_percent."""
        import pyarrow

        curves = read_curves(self.path, study_rows(self.path))
        columns: dict[str, Any] = {
            name: [getattr(curve.row, name) for curve in curves for _ in curve.seconds]
            for name in ("instance", "algorithm", "variant", "seed")
        }
        columns["seconds"] = np.concatenate([[], *(curve.seconds for curve in curves)])
        columns["length"] = np.concatenate([[], *(curve.lengths for curve in curves)])
        columns["gap_percent"] = np.concatenate([[], *(curve.reference.gap(curve.lengths) for curve in curves)])
        return pyarrow.table(columns)

    def tables(
        self, target_gap: float | None = None, *, lines: Factors = (), panels: Factors = (), leave_out: Factors = ()
    ) -> dict[str, "pyarrow.Table"]:
        """Work out the tables of the study's report.

        Args:
            target_gap: The percentage above the optimum to which times are measured.
            lines: The factors that make lines in figures, and columns in the table of gaps: `algorithm`, or any
                setting that the study sweeps.
            panels: Those that make panels and rows, beside the instance.
            leave_out: Cells to leave out, each as `FACTOR=VALUE`.

        Returns:
            Each table by its name.
        """
        parts = self._parts(target_gap, lines, panels, leave_out)
        return {part.key: part.as_arrow() for part in parts if isinstance(part, Table)}

    def figures(
        self, target_gap: float | None = None, *, lines: Factors = (), panels: Factors = (), leave_out: Factors = ()
    ) -> dict[str, "Figure"]:
        """Draw the figures of the study's report.

        Args:
            target_gap: As for `tables`.
            lines: Likewise.
            panels: Likewise.
            leave_out: Likewise.

        Returns:
            Each matplotlib figure by its name.
        """
        parts = self._parts(target_gap, lines, panels, leave_out)
        return {part.name: part.figure for part in parts if hasattr(part, "figure")}

    def report(
        self, target_gap: float | None = None, *, lines: Factors = (), panels: Factors = (), leave_out: Factors = ()
    ) -> Path:
        """Write the page, the figures and the tables that `distsolve report` writes.

        Args:
            target_gap: As for `tables`.
            lines: Likewise.
            panels: Likewise.
            leave_out: Likewise.

        Returns:
            The page's path.
        """
        from distsolve.studies.findings.layout import view_of
        from distsolve.studies.findings.sections import write_study_report

        path = check_output(self.path / "report.html")
        write_study_report(self.path, path, self.path / "figures", view_of(target_gap, lines, panels, leave_out))
        return path

    def __repr__(self) -> str:
        return f"Study({str(self.path)!r})"

    def _repr_html_(self) -> str:
        return bench_table(study_rows(self.path)).as_html()

    def _parts(self, target_gap: float | None, lines: Factors, panels: Factors, leave_out: Factors) -> list[Any]:
        from distsolve.drawing.figures import styled
        from distsolve.studies.findings.layout import view_of
        from distsolve.studies.findings.sections import study_sections

        rows, view = study_rows(self.path), view_of(target_gap, lines, panels, leave_out)
        with styled():
            sections = study_sections(self.path, rows, read_curves(self.path, rows), view)
            return [part for _, parts in sections for part in parts]


def run_study(
    plan: FilePath | None = None,
    *,
    output: FilePath | None = None,
    address: str | None = None,
    at_once: int | None = None,
    count_start_up: bool = False,
    data_dir: FilePath | None = None,
    **keys: Any,
) -> Study:
    """Run a study, as `distsolve bench` does. The same call again runs only the cells that are not done.

    `run_study(instances=["pcb442"], algorithms=["auto", "ilk"], workers=[1, 2], seeds=3, time_limit=1)`

    Args:
        plan: A plan's TOML file.
        output: The study's folder; by default a new one in ./distsolve-runs.
        address: A running cluster, as for `solve`.
        at_once: The cells that run at a time on each node; by default, as the cores allow.
        count_start_up: Start Python and the kernels anew inside each cell's time.
        data_dir: As for `solve`.
        **keys: Any keys of a plan, which override the file's. An algorithm may also be a subclass of Algorithm.

    Returns:
        The study. A cell that has failed has its cause in `results`.

    Raises:
        InputError: The plan or the folder cannot be used.
    """
    if plan is not None and not os.fspath(plan).lower().endswith(".toml"):
        raise InputError(f"a plan is a .toml file, and {plan} is not. Give instances as instances=[...]")
    given = {key: _plain(value) for key, value in keys.items() if value is not None}
    given |= {
        key: [given[key]] for key in ("instances", "algorithms") if key in given and not isinstance(given[key], list)
    }
    folder = Path(output or new_folder_name("study"))
    made = make_plan([] if plan is None else [os.fspath(plan)], [], {}, given)
    run_plan(made, Venue(folder, address, at_once, count_start_up), None if data_dir is None else os.fspath(data_dir))
    return Study(folder)


def open_study(path: FilePath) -> Study:
    """Open the folder of a study, which `bench`, `scale` or `run_study` has made.

    Args:
        path: The folder.

    Returns:
        The study.

    Raises:
        InputError: The folder holds no study.
    """
    return Study(path)


def open_run(path: FilePath) -> Run:
    """Open the folder of a run, which may still be going.

    Args:
        path: The folder.

    Returns:
        The run.

    Raises:
        InputError: The folder holds no run.
    """
    return Run(path)


def compare(*sources: Study | Run | FilePath, alpha: float = 0.05) -> dict[str, "pyarrow.Table"]:
    """Compare algorithms, as `distsolve compare` does.

    Args:
        *sources: Studies, runs, their folders, or CSV or Parquet tables of lengths.
        alpha: The level of significance.

    Returns:
        Each table by its name.

    Raises:
        InputError: A source cannot be read, or holds no finished run.
    """
    from distsolve.studies.comparison.samples import read_samples
    from distsolve.studies.comparison.tables import comparison_tables

    if len(sources) == 1 and isinstance(given := cast(object, sources[0]), list | tuple):
        sources = tuple(given)
    if not sources or not 0 < alpha < 1:
        raise InputError("compare takes at least one source, and an alpha between 0 and 1")
    samples = read_samples([each.path if isinstance(each, Study | Run) else Path(each) for each in sources])
    return {table.key: table.as_arrow() for table in comparison_tables(samples, alpha)}


def _plain(value: Any) -> Any:
    """A value as TOML would give it."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_plain(each) for each in value]
    return (
        os.fspath(value) if isinstance(value, os.PathLike) else value.item() if isinstance(value, np.generic) else value
    )
