import json
from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli.messages import length_and_gap, printable
from distsolve.cli.options import DistanceOption, InstanceArgument, JsonOption


def check(
    instance: InstanceArgument,
    tour: Annotated[Path, typer.Argument(metavar="TOUR", help="A TSPLIB tour, or a list of city numbers.")],
    distance: DistanceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Verify a tour, and measure its length."""
    from distsolve.problem.catalogue import gap_percent, known_optimum
    from distsolve.problem.load import load_instance
    from distsolve.problem.tour_file import read_tour

    loaded = load_instance(instance, distance)
    length = loaded.tour_length(read_tour(tour, loaded))
    gap = gap_percent(length, known_optimum(loaded))
    if as_json:
        print(json.dumps({"name": loaded.name, "cities": loaded.size, "length": length, "gap_percent": gap}))
    else:
        print(printable(f"{loaded.name}: a valid tour of {loaded.size} cities, {length_and_gap(length, gap)}"))
