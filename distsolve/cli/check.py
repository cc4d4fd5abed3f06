import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from distsolve.cli import options
from distsolve.cli.messages import bound_text, length_and_gap, show
from distsolve.errors import InputError
from distsolve.safe_text import printable

if TYPE_CHECKING:
    from distsolve.instances.instance import Instance

_log = logging.getLogger("distsolve")


def check(
    instance: options.InstanceArgument,
    tour: Annotated[
        Path | None,
        typer.Argument(metavar="[TOUR]", help="A file of one or more tours: TSPLIB's, a table, .npy or a list."),
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A lower bound's certificate, from `bound --certificate`.")
    ] = None,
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
    """Verify a tour and measure its length; or verify a certificate and work out its bound; or both."""
    from distsolve.bounds.gap import certified_gap_percent
    from distsolve.runtime.launch import Given

    if tour is None and certificate is None:
        raise InputError("give a TOUR to check, or --certificate FILE, or both")
    if tour is not None and tour.suffix == ".npz":
        raise InputError(f"{printable(str(tour))} is no tour. If it is a certificate, put --certificate before it")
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
    figures: dict[str, Any] = {"name": loaded.name, "cities": loaded.size}
    lines = []
    if tour is not None:
        each = _measured(tour, loaded)
        figures |= min(each, key=lambda measured: measured["length"]) | ({"tours": each} if len(each) > 1 else {})
        kind = "open route" if loaded.route.open else "tour"
        lines += [f"a valid {kind} of {loaded.size} cities, {length_and_gap(*measured.values())}" for measured in each]
    if certificate is not None:
        figures["lower_bound"] = bound = _bound_of(certificate, loaded)
        figures["certified_gap_percent"] = gap = certified_gap_percent(figures.get("length"), bound)
        lines.append(f"a valid certificate, {bound_text(bound, gap)}")
    show(json.dumps(figures) if as_json else "\n".join(f"{loaded.name}: {line}" for line in lines))


def _measured(path: Path, instance: "Instance") -> list[dict[str, Any]]:
    from distsolve.formats.tour_file import read_tours
    from distsolve.instances.catalogue import gap_percent, listing_of
    from distsolve.instances.feasibility import roads_text

    tours, description = read_tours(path, instance)
    _log.info("Read %s as %s.", printable(str(path)), description)
    listing, measured = listing_of(instance), []
    for number, cities in enumerate(tours, 1):
        if len(lacking := instance.missing_roads(cities)):
            which = f", tour {number}" * (len(tours) > 1)
            raise InputError(f"{path}{which}: there is no road {roads_text(instance, lacking)}")
        length = instance.tour_length(cities)
        gap, basis = (gap_percent(length, listing.length), listing.basis) if listing else (None, None)
        measured.append({"length": length, "gap_percent": gap, "gap_basis": basis})
    return measured


def _bound_of(path: Path, instance: "Instance") -> int | float:
    from distsolve.bounds.certificates.certificate import read_certificate
    from distsolve.bounds.certificates.checker import Checker

    certificate = read_certificate(path, instance)
    try:
        return Checker(instance, certificate).bound()
    except InputError as error:
        raise InputError(f"{path} is no valid certificate: {error}") from None
