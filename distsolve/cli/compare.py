import json
from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import options
from distsolve.cli.messages import say, show
from distsolve.drawing.table import FORMATS, save_tables
from distsolve.errors import InputError


def compare(
    results: Annotated[
        list[Path],
        typer.Argument(
            metavar="RESULTS...", help="Folders of studies or of runs, or CSV or Parquet tables of lengths."
        ),
    ],
    table_format: Annotated[
        str, typer.Option("--format", metavar="|".join(FORMATS), help="What to print. The folder gets every format.")
    ] = "terminal",
    alpha: Annotated[float, typer.Option(metavar="LEVEL", help="The level of significance.")] = 0.05,
    output: options.OutputFolder = None,
    as_json: options.JsonOption = False,
) -> None:
    """Compare algorithms: deviations, wins, ranks and significance tests, with their figures."""
    from distsolve.drawing.figures import OFFERED_FORMATS, save_figure, styled
    from distsolve.runs.files import check_output, make_output_folder
    from distsolve.runs.folder import new_folder_name
    from distsolve.studies.comparison.box_plot import box_plot
    from distsolve.studies.comparison.critical_difference import critical_difference_figure
    from distsolve.studies.comparison.samples import read_samples
    from distsolve.studies.comparison.tables import comparison_tables

    if table_format not in FORMATS:
        raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {table_format!r}")
    if not 0 < alpha < 1:
        raise InputError(f"alpha must be between 0 and 1, not {alpha:g}")
    samples = read_samples(results)
    tables, folder = comparison_tables(samples, alpha), make_output_folder(output or new_folder_name("compare"))
    for table, source in ((table, source) for table in tables for source in results):
        check_output(folder / f"{table.key}.csv", source)
    save_tables(folder, "comparison", tables)
    with styled():
        save_figure(box_plot(samples), folder / "box-plot", OFFERED_FORMATS)
        if diagram := critical_difference_figure(samples, alpha):
            save_figure(diagram[0], folder / "critical-difference", OFFERED_FORMATS)
    if as_json:
        show(json.dumps({"output": str(folder.absolute()), **{table.key: table.as_json() for table in tables}}))
    else:
        show("\n".join(map(FORMATS[table_format], tables)).rstrip())
    say(f"tables and figures: {folder}")
