import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from distsolve.cli import options
from distsolve.cli.messages import bound_text, length_and_gap, show
from distsolve.errors import InputError

if TYPE_CHECKING:
    from distsolve.instances.instance import Instance


def check(
    instance: options.InstanceArgument,
    tour: Annotated[
        Path | None,
        typer.Argument(metavar="[TOUR]", help="A TSPLIB tour, a route table, Concorde's, or a list of city numbers."),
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
        figures |= (measured := _measured(tour, loaded))
        kind = "open route" if loaded.route.open else "tour"
        lines.append(f"a valid {kind} of {loaded.size} cities, {length_and_gap(*measured.values())}")
    if certificate is not None:
        figures["lower_bound"] = bound = _bound_of(certificate, loaded)
        figures["certified_gap_percent"] = gap = certified_gap_percent(figures.get("length"), bound)
        lines.append(f"a valid certificate, {bound_text(bound, gap)}")
    show(json.dumps(figures) if as_json else "\n".join(f"{loaded.name}: {line}" for line in lines))


def _measured(path: Path, instance: "Instance") -> dict[str, Any]:
    from distsolve.formats.tour_file import read_tour
    from distsolve.instances.catalogue import gap_percent, listing_of
    from distsolve.instances.feasibility import roads_text

    cities, listing = read_tour(path, instance), listing_of(instance)
    if len(lacking := instance.missing_roads(cities)):
        raise InputError(f"{path}: there is no road {roads_text(instance, lacking)}")
    length = instance.tour_length(cities)
    gap, basis = (gap_percent(length, listing.length), listing.basis) if listing else (None, None)
    return {"length": length, "gap_percent": gap, "gap_basis": basis}


def _bound_of(path: Path, instance: "Instance") -> int | float:
    from distsolve.bounds.certificates.certificate import read_certificate
    from distsolve.bounds.certificates.checker import Checker

    certificate = read_certificate(path, instance)
    try:
        return Checker(instance, certificate).bound()
    except InputError as error:
        raise InputError(f"{path} is no valid certificate: {error}") from None
