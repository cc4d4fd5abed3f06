"""The results in a study's folder, whichever release wrote it."""

from pathlib import Path

from distsolve.errors import InputError
from distsolve.runs.row_files import read_rows
from distsolve.studies.experiments.results import FAILED, RESULTS_FILE, CellResult
from distsolve.studies.experiments.run_figures import completed, run_of, with_figures
from distsolve.studies.experiments.scale import RUNS_FILE, Measurement
from distsolve.studies.experiments.study_file import STUDY_FILE


def is_study(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (RESULTS_FILE, RUNS_FILE, STUDY_FILE))


def study_rows(folder: Path) -> list[CellResult]:
    if (folder / RESULTS_FILE).is_file():
        return [completed(folder, row) for row in read_rows(folder / RESULTS_FILE, CellResult)]
    if (folder / RUNS_FILE).is_file():
        return [_of_measurement(folder, each) for each in read_rows(folder / RUNS_FILE, Measurement)]
    if not is_study(folder):
        raise InputError(f"{folder} is not the folder of a study: it has no {RESULTS_FILE}")
    return []


def _of_measurement(folder: Path, each: Measurement) -> CellResult:
    """An earlier release's `scale` wrote only its measurements."""
    row = CellResult(each.instance, "", each.seed, FAILED, cities=each.cities, run_dir=each.run_dir)
    row = row._replace(variant=f"workers={each.workers}", lower_bound=each.lower_bound)
    if (run := run_of(folder, row)) is None:
        return row._replace(algorithm="unknown", error="its run folder is gone")
    described = {key: run.entry("instance", key) for key in ("optimum", "fingerprint")}
    return with_figures(row._replace(algorithm=str(run.entry("result", "algorithm")), **described), run)
