import sys
from typing import Annotated

import typer

from distsolve.errors import InputError


def generate(
    spec: Annotated[
        str,
        typer.Argument(metavar="SPEC", help="uniform:N[:SEED], clustered:N[:SEED], or a DIMACS name such as E1M.0."),
    ],
    seed: Annotated[int | None, typer.Option(metavar="K", help="The same as ending SPEC with :K.")] = None,
    output: Annotated[str | None, typer.Option(metavar="FILE", help="By default, standard output.")] = None,
) -> None:
    """Write a random instance as a TSPLIB file. The same SPEC always gives the same cities."""
    from distsolve.formats.other_files import check_ending
    from distsolve.formats.tsplib_writer import format_tsplib
    from distsolve.instances import dimacs_challenge, generators
    from distsolve.runs.files import check_output, replace_file

    if seed is not None and (spec.count(":") > 1 or spec.lower() in dimacs_challenge.NAMES):
        raise InputError(f"{spec} has a seed already: leave out --seed")
    path = None if output is None else check_output(output)
    if path is not None:
        check_ending(path, (), "end it in .tsp, for TSPLIB's format")
    text = format_tsplib(generators.generate(spec if seed is None else f"{spec}:{seed}"))
    if path is None:
        sys.stdout.write(text)
    else:
        replace_file(path, text.encode())
