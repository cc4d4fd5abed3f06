import json
from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import options
from distsolve.cli.messages import length_and_gap, show
from distsolve.errors import InputError


def check(
    instance: options.InstanceArgument,
    tour: Annotated[
        Path,
        typer.Argument(metavar="TOUR", help="A TSPLIB tour, a route table, Concorde's, or a list of city numbers."),
    ],
    read_as: options.ReadAs = None,
    distance: options.DistanceOption = None,
    missing: options.Missing = None,
    revisit: options.Revisit = False,
    is_open: options.Open = False,
    start: options.Start = None,
    end: options.End = None,
    data_dir: options.DataDir = None,
    as_json: options.JsonOption = False,
) -> None:
    """Verify a tour, and measure its length."""
    from distsolve.formats.data_folders import locate
    from distsolve.formats.load import load_instance
    from distsolve.formats.route_choice import with_route
    from distsolve.formats.tour_file import read_tour
    from distsolve.instances.catalogue import gap_percent, listing_of
    from distsolve.instances.feasibility import roads_text

    loaded = load_instance(locate(instance, data_dir), distance, missing=missing, revisit=revisit, read_as=read_as)
    loaded = with_route(loaded, is_open=is_open, start=start, end=end)
    cities, listing = read_tour(tour, loaded), listing_of(loaded)
    if len(lacking := loaded.missing_roads(cities)):
        raise InputError(f"{tour}: there is no road {roads_text(loaded, lacking)}")
    length = loaded.tour_length(cities)
    gap, basis = (gap_percent(length, listing.length), listing.basis) if listing else (None, None)
    if as_json:
        figures = {"length": length, "gap_percent": gap, "gap_basis": basis}
        show(json.dumps({"name": loaded.name, "cities": loaded.size, **figures}))
    else:
        kind = "open route" if loaded.route.open else "tour"
        show(f"{loaded.name}: a valid {kind} of {loaded.size} cities, {length_and_gap(length, gap, basis)}")
