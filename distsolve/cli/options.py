"""Arguments that several commands take."""

from typing import Annotated

import typer

InstanceArgument = Annotated[
    str,
    typer.Argument(
        metavar="INSTANCE",
        help="A TSPLIB file, - for standard input, or a generator such as uniform:100000 or clustered:100000.",
    ),
]
DistanceOption = Annotated[
    str | None, typer.Option(metavar="METRIC", help="Measure with this metric, such as exact (unrounded) or EUC_2D.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
