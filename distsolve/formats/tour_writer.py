"""Write a tour: in TSPLIB's format, as a table or as a map. Files use the instance's own city numbers."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from distsolve.formats.other_files import check_ending
from distsolve.formats.route_maps import check_geographic, format_geojson, format_gpx
from distsolve.formats.route_table import format_route_table
from distsolve.formats.text import header_value
from distsolve.formats.tsplib_writer import format_rows
from distsolve.instances.checks import Cities
from distsolve.instances.instance import Instance

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_MAPS = {".geojson": format_geojson, ".gpx": format_gpx}


def check_format_suits(path: Path, instance: Instance) -> None:
    advice = "end it in .csv, .tsv, .geojson or .gpx, or in .tour for TSPLIB's format"
    check_ending(path, (*_DELIMITERS, *_MAPS), advice)
    if path.suffix.lower() in _MAPS:
        check_geographic(instance, path)


def tour_file_content(path: Path, instance: Instance, tour: Cities, length: int | float) -> bytes:
    """A map or a table if the path's ending asks for one, and otherwise a TSPLIB tour."""
    if format_map := _MAPS.get(path.suffix.lower()):
        return format_map(instance, tour, length)
    delimiter = _DELIMITERS.get(path.suffix.lower())
    return format_route_table(instance, tour, delimiter) if delimiter else format_tour(instance, tour, length).encode()


def format_tour(instance: Instance, tour: ArrayLike, length: int | float) -> str:
    """The text of a TSPLIB tour file."""
    header = (
        f"NAME : {header_value(instance.name)}.tour\n"
        f"COMMENT : Length = {length}{', as an open route' * instance.route.open}\n"
        "TYPE : TOUR\n"
        f"DIMENSION : {instance.size}\n"
        "TOUR_SECTION\n"
    )
    numbers = instance.city_numbers()[np.asarray(tour)]
    return "".join([header, *format_rows(numbers.reshape(-1, 1)), "-1\nEOF\n"])
