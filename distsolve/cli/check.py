import json
from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli.messages import length_and_gap, show
from distsolve.cli.options import DataDir, DistanceOption, End, InstanceArgument, JsonOption, Open, Start


def check(
    instance: InstanceArgument,
    tour: Annotated[
        Path, typer.Argument(metavar="TOUR", help="A TSPLIB tour, a route table, or a list of city numbers.")
    ],
    distance: DistanceOption = None,
    is_open: Open = False,
    start: Start = None,
    end: End = None,
    data_dir: DataDir = None,
    as_json: JsonOption = False,
) -> None:
    """Verify a tour, and measure its length."""
    from distsolve.formats.data_folders import locate
    from distsolve.formats.load import load_instance
    from distsolve.formats.route_choice import with_route
    from distsolve.formats.tour_file import read_tour
    from distsolve.instances.catalogue import gap_percent, known_optimum

    loaded = with_route(load_instance(locate(instance, data_dir), distance), is_open=is_open, start=start, end=end)
    length = loaded.tour_length(read_tour(tour, loaded))
    gap = gap_percent(length, known_optimum(loaded))
    if as_json:
        print(json.dumps({"name": loaded.name, "cities": loaded.size, "length": length, "gap_percent": gap}))
    else:
        kind = "open route" if loaded.route.open else "tour"
        show(f"{loaded.name}: a valid {kind} of {loaded.size} cities, {length_and_gap(length, gap)}")
