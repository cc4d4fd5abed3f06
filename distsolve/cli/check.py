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
    stops: options.Stops = None,
    is_open: options.Open = False,
    start: options.Start = None,
    end: options.End = None,
    data_dir: options.DataDir = None,
    as_json: options.JsonOption = False,
) -> None:
    """Verify a tour, and measure its length."""
    from distsolve.formats.tour_file import read_tour
    from distsolve.instances.catalogue import gap_percent, listing_of
    from distsolve.instances.feasibility import roads_text
    from distsolve.runtime.launch import Given

    given = Given(
        instance,
        distance,
        data_dir,
        is_open,
        start,
        end,
        missing=missing,
        revisit=revisit,
        read_as=read_as,
        stops=stops,
    )
    loaded = given.load()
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
