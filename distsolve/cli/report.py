from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import options
from distsolve.cli.messages import show
from distsolve.errors import InputError


def report(
    run_dir: Annotated[
        Path, typer.Argument(metavar="RUN_DIR|STUDY", help="The folder of a run or a study, which may still be going.")
    ],
    output: Annotated[str | None, typer.Option(metavar="FILE", help="By default, report.html in the folder.")] = None,
    figures: Annotated[Path | None, typer.Option(metavar="DIR", help="Save each figure in this folder too.")] = None,
    file_format: Annotated[
        str | None,
        typer.Option("--format", metavar="png|svg|pdf", help="Of the saved figures; png and svg by default."),
    ] = None,
    instance: options.MovedInstance = None,
    trace: Annotated[
        str | None, typer.Option(metavar="FILE", help="For a run: also write its timeline as JSON, for Perfetto.")
    ] = None,
    target_gap: Annotated[
        float | None, typer.Option(metavar="PERCENT", help="For a study: the target of the times to a target.")
    ] = None,
    lines: Annotated[
        str, typer.Option(metavar="FACTOR,...", help="For a study: what makes lines, such as algorithm,exchange.")
    ] = "",
    panels: Annotated[
        str, typer.Option(metavar="FACTOR,...", help="For a study: what makes panels, beside the instance.")
    ] = "",
    leave_out: Annotated[
        list[str] | None, typer.Option(metavar="FACTOR=VALUE", help="For a study: cells to leave out. May be repeated.")
    ] = None,
) -> None:
    """Write one HTML file about a run or a study. For a study, also save the figures and tables for a paper."""
    from distsolve.drawing.figures import FILE_FORMATS, OFFERED_FORMATS
    from distsolve.formats.other_files import check_ending
    from distsolve.reports.page import write_report
    from distsolve.reports.perfetto import trace_events
    from distsolve.runs.files import check_output, make_output_folder, replace_file
    from distsolve.runs.recorded_run import RecordedRun
    from distsolve.studies.experiments.study_rows import is_study

    if file_format is not None and file_format.lower() not in OFFERED_FORMATS:
        raise InputError(f"the format must be png, svg or pdf, not {file_format!r}")
    if output is not None:
        check_ending(Path(output), (".html", ".htm"), "end it in .html. --figures saves the pictures")
    formats = [file_format.lower()] if file_format else FILE_FORMATS
    if is_study(run_dir):
        from distsolve.studies.findings.layout import view_of
        from distsolve.studies.findings.sections import write_study_report

        if trace or instance:
            raise InputError(f"--trace and --instance are for one run, such as those in {run_dir / 'runs'}")
        path, paper = check_output(output or run_dir / "report.html"), figures or run_dir / "figures"
        write_study_report(run_dir, path, paper, view_of(target_gap, lines, panels, leave_out or ()), formats)
        show(f"report: {path}\nfigures and tables: {paper}")
        return
    run = RecordedRun(run_dir, instance)
    of_study = {"target-gap": target_gap is not None, "lines": lines, "panels": panels, "leave-out": leave_out}
    if option := next(filter(of_study.get, of_study), None):
        raise InputError(f"--{option} is for a study, and {run_dir} holds one run")
    path = check_output(output or run_dir / "report.html", run.folder.origin.source)
    if trace is not None:
        if Path(trace).resolve().parent == run_dir.resolve() and Path(trace).name in (
            "run.json",
            "status.json",
            "job.json",
        ):
            raise InputError(f"cannot write {trace}: it is the run's own file")
        check_ending(Path(trace), (".json",), "end it in .json")
        replace_file(check_output(trace, run.folder.origin.source), trace_events(run))
    folder = figures or (run_dir / "figures" if file_format else None)
    write_report(run, path, folder and make_output_folder(folder), formats)
    show(f"report: {path}" + f"\nfigures: {folder}" * bool(folder) + f"\ntrace: {trace}" * bool(trace))
