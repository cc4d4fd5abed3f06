from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import options
from distsolve.cli.messages import show
from distsolve.errors import InputError


def report(
    run_dir: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder of a run, which may still be going.")],
    output: Annotated[str | None, typer.Option(metavar="FILE", help="By default, report.html in the folder.")] = None,
    figures: Annotated[Path | None, typer.Option(metavar="DIR", help="Save each figure in this folder too.")] = None,
    file_format: Annotated[
        str | None, typer.Option("--format", metavar="png|svg", help="Of the saved figures; both by default.")
    ] = None,
    instance: options.MovedInstance = None,
) -> None:
    """Write one HTML file about a run: its tour, shards, convergence, workers, memory, time and populations."""
    from distsolve.analysis.figures import FILE_FORMATS
    from distsolve.analysis.recorded_run import RecordedRun
    from distsolve.analysis.report.page import write_report
    from distsolve.formats.other_files import check_ending
    from distsolve.runs.files import check_output, make_output_folder

    if file_format is not None and file_format.lower() not in FILE_FORMATS:
        raise InputError(f"the format must be png or svg, not {file_format!r}")
    if output is not None:
        check_ending(Path(output), (".html", ".htm"), "end it in .html. --figures saves the pictures")
    run = RecordedRun(run_dir, instance)
    path = check_output(output or run_dir / "report.html", run.folder.origin.source)
    folder = figures or (run_dir / "figures" if file_format else None)
    write_report(
        run, path, folder and make_output_folder(folder), [file_format.lower()] if file_format else FILE_FORMATS
    )
    show(f"report: {path}" + f"\nfigures: {folder}" * bool(folder))
