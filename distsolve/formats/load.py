"""Turn whatever a user passes as an instance into an Instance."""

import logging
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distsolve.errors import InputError
from distsolve.formats.choice import Found, InstanceSet, Parsed
from distsolve.formats.data_folders import locate
from distsolve.formats.dimacs import dimacs_instance, looks_like_dimacs
from distsolve.formats.graphs import both_ways
from distsolve.formats.json_files import json_instance, looks_like_json
from distsolve.formats.objects import from_array, from_object
from distsolve.formats.other_files import refuse_other_text, unknown_file
from distsolve.formats.reading import Kind, Mark, Reading
from distsolve.formats.stop_list import StopList, Stops
from distsolve.formats.tables.binary import NPY_MARK, named_columns, read_npy, sheet_of
from distsolve.formats.tables.instance import sheet_instance, table_instance
from distsolve.formats.tables.parquet import PARQUET_MARK, read_parquet
from distsolve.formats.text import FilePath, NotTextError, RawFile, TextFile, quoted, read_raw
from distsolve.formats.tsplib_document import looks_like_tsplib
from distsolve.formats.tsplib_reader import parse_tsplib
from distsolve.instances.catalogue import listing_of
from distsolve.instances.generators import generate, is_generator_spec
from distsolve.instances.instance import Instance
from distsolve.instances.revisiting import with_revisiting, with_stops
from distsolve.instances.sentinels import suspected_sentinel, without_mark
from distsolve.safe_text import printable

Source = FilePath | Instance | ArrayLike | Mapping[Any, Any]

_log = logging.getLogger("distsolve")
# When neighbours are closer than this many units, rounding is a large part of each edge.
_SMALLEST_SAFE_SPACING = 2.0
_TSPLIB_OPENING = re.compile(r"\s*(?:NAME|COMMENT|TYPE)[ \t]*:", re.IGNORECASE)
_MARKUP = re.compile(r"\s*<")
_MEMBER = re.compile(r"(.+)#(\d{1,9})", re.ASCII)
_ZIP_MARK = b"PK\x03\x04"
_AS_IT_IS = Reading()


class SetOfInstancesError(InputError):
    """An input holds several instances, where one is needed."""

    def __init__(self, message: str, size: int = 0) -> None:
        super().__init__(message)
        self.size = size


def load_instance(
    source: Source,
    distance: str | None = None,
    *,
    missing: Mark | None = None,
    revisit: bool = False,
    read_as: str | None = None,
    stops: Stops | None = None,
) -> Instance:
    """Load an instance from a file, a name, a generator or an object in memory.

    The logger "distsolve" is told how it was read, at the level INFO. A doubt about that is a `UserWarning`.

    Args:
        source: A file (`-` is standard input), the name of a public instance, a generator such as "uniform:1000", an
            array of points or distances, a data frame, a dict, a sparse array, a networkx graph, a tsplib95 problem
            or an Instance. "FILE#3" is the third instance of a set.
        distance: A metric to use in place of the source's own.
        missing: A number or text that means "no road", as infinity, NaN, None and a blank cell always do.
        revisit: Allow passing through a city again. The distances are then those of the shortest paths.
        read_as: What a table or an array holds: "points", "places" on the globe, a "matrix", "roads",
            "one-way-roads", "two-way-roads" or a "set". Alone or after a comma, it also takes "from=NAME",
            "skip=LINES" and "encoding=NAME".
        stops: The only cities to visit, as a file or a list: indices from 0, or as text their names or their numbers
            in the file. They become the instance's cities, in that order, and the others may be passed through.

    Returns:
        The checked instance.

    Raises:
        InputError: The source cannot be read, is not a valid instance, or does not suit the other arguments.
    """
    return loaded(source, Reading.of(distance, missing, read_as), Visiting(revisit, stops)).instance


class Visiting(NamedTuple):
    """Which cities a tour visits, and whether it may pass through one again."""

    revisit: bool = False
    stops: Stops | None = None
    may_be_open: bool = True
    threads: int | None = None
    """For the shortest paths among the stops; by default, one for each processor."""


def loaded(source: Source, reading: Reading, visiting: Visiting, *, is_quiet: bool = False) -> Found:
    stop_list = None if visiting.stops is None else StopList(visiting.stops)
    found = find_instance(source, reading)
    instance = found.instance
    if not (is_quiet or isinstance(source, Instance)):
        _log.info("Read %s as %s.", printable(instance.name), description(found))
    if stop_list is not None:
        stops, threads = stop_list.cities_of(instance), visiting.threads or os.cpu_count() or 1
        if not is_quiet:
            _log.info("Visiting %s of them.", f"{len(stops):,}")
        return Found(with_stops(instance, stops, threads, is_open=visiting.may_be_open), found.source, stops=stops)
    return found._replace(instance=with_revisiting(instance)) if visiting.revisit else found


def find_instance(source: Source, reading: Reading) -> Found:
    if isinstance(source, Instance):
        found = Found(source)
    elif isinstance(source, str) and is_generator_spec(source) and locate(source) == source:
        found = Found(generate(source))
    elif isinstance(source, str | os.PathLike):
        found = _from_path(source, reading)
    else:
        found = _only_one(from_object(source, reading), "this", "Give them one at a time")
    for part in reading.parts:
        if part.casefold() not in map(str.casefold, found.parts):
            raise InputError(f"{printable(found.instance.name)} has no sheet, key or column {quoted(part)} to choose")
    instance = _as_told(found.instance, reading)
    for doubt in _doubts(instance, reading) if instance is not source else ():
        warnings.warn(f"{printable(instance.name)}: {doubt}", stacklevel=3)
    return found._replace(instance=instance)


def description(found: Found) -> str:
    """Such as "1,204 places on the globe, from the columns lat and lon"."""
    instance, cities = found.instance, f"{found.instance.size:,}"
    if instance.points is not None:
        where = "points in the plane" if instance.points.shape[1] == 2 else "points in space"
        what = f"{cities} {'places on the globe' if instance.metric.on_globe else where}"
    elif instance.roads is None:
        what = f"{cities} cities with {'symmetric' if instance.symmetric else 'asymmetric'} distances between all pairs"
    elif instance.symmetric:
        what = f"{cities} cities on {len(instance.roads.keys) // 2:,} two-way roads"
    else:
        what = f"{cities} cities on {len(instance.roads.keys):,} one-way roads"
    if found.source:
        what += f", from {found.source}"
    if instance.points is not None:
        what += f", with {instance.metric} distances"
    if len(instance.fixed_edges):
        what += f" and {len(instance.fixed_edges):,} fixed edge(s)"
    return what


def parse_file(raw: RawFile, reading: Reading = _AS_IT_IS) -> Instance:
    return _only_one(_parse(raw, reading), raw.label, "Give one of them").instance


def _from_path(path: FilePath, reading: Reading) -> Found:
    label, member = printable(os.fspath(path)), _MEMBER.fullmatch(os.fspath(path))
    if member is None or os.path.exists(path) or not os.path.isfile(file := locate(member[1])):  # noqa: PTH110, PTH113
        remedy = f"Give one as {label}#1, or the whole file to `distsolve bench`"
        return _only_one(_parse(read_raw(locate(path)), reading), label, remedy)
    status = Path(file).stat()
    members = _set_in(Path(file), (status.st_ino, status.st_mtime_ns, status.st_size), reading)
    if not 1 <= int(member[2]) <= members.size:
        raise InputError(f"{label}: the set's instances have numbers from 1 to {members.size:,}")
    return members.member(int(member[2]) - 1)


@lru_cache(maxsize=1)
def _set_in(path: Path, version: object, reading: Reading) -> InstanceSet:
    """A benchmark asks for each of thousands of instances in turn, so the last set is kept."""
    if isinstance(parsed := _parse(read_raw(path), reading), InstanceSet):
        return parsed
    raise InputError(f"{printable(str(path))} holds one instance, and not a set: leave out the # and the number")


def _only_one(parsed: Parsed, label: str, remedy: str) -> Found:
    if isinstance(parsed, Found):
        return parsed
    if parsed.size == 1:
        return parsed.member(0)
    raise SetOfInstancesError(f"{label} is a set of {parsed.size:,} instances. {remedy}", parsed.size)


def _parse(raw: RawFile, reading: Reading) -> Parsed:
    """Parse a file in any format. The content decides which, since a name may mislead and a pipe has none."""
    name = PurePath(raw.label.removesuffix(".gz")).stem or "unnamed"
    if raw.data.startswith(PARQUET_MARK):
        return sheet_instance(read_parquet(raw), name, reading)
    if raw.data.startswith(NPY_MARK):
        array = read_npy(raw)
        if columns := named_columns(array):
            return sheet_instance(sheet_of(raw.label, columns), name, reading)
        try:
            return from_array(array, reading, name)
        except InputError as error:
            raise InputError(f"{raw.label}: {error}") from None
    if raw.data.startswith(_ZIP_MARK):
        from distsolve.formats.tables.workbook import workbook_instance

        return workbook_instance(raw, name, reading)
    try:
        file = raw.as_text(reading.encoding)
    except NotTextError as error:
        raise unknown_file(raw.label, raw.data, str(error)) from None
    del raw
    parsed = _parse_text(file, name, reading)
    if isinstance(parsed, Found) and (parsed.instance.names or parsed.instance.details):
        file.warn_if_names_are_guessed(", or give --read-as encoding=NAME")
    return parsed


def _parse_text(file: TextFile, name: str, reading: Reading) -> Parsed:
    if _MARKUP.match(file.tabbed):
        from distsolve.formats.gpx import gpx_instance

        return gpx_instance(file, name, reading)
    if looks_like_json(file):
        return json_instance(file, name, reading)
    file = reading.applied_to(file)
    refuse_other_text(file)
    is_cut_off_tsplib = _TSPLIB_OPENING.match(file.tabbed) and re.search(r"(?i)\.a?tsp(\.gz)?$", file.label)
    if looks_like_dimacs(file):
        return dimacs_instance(file, name)
    if looks_like_tsplib(file) or is_cut_off_tsplib:
        return Found(parse_tsplib(file, reading.metric))
    return table_instance(file, name, reading)


def _as_told(instance: Instance, reading: Reading) -> Instance:
    """Apply what the user said to a source that also says for itself what it holds."""
    kind, metric = reading.kind, reading.metric
    if kind is not None and kind.has_coordinates != (instance.points is not None):
        held = "lengths, and no coordinates" if instance.points is None else "coordinates"
        raise InputError(f"{printable(instance.name)} has {held}, so it cannot be read as {kind}")
    if kind in (Kind.POINTS, Kind.PLACES) and instance.metric.on_globe != (kind is Kind.PLACES):
        metric = reading.metric_for(kind)
    if metric is not None:
        instance = instance.with_metric(metric)
    if reading.is_two_way and instance.roads is not None and not instance.symmetric:
        instance = replace(instance, roads=both_ways(instance.roads))
    return instance if reading.number_mark is None else without_mark(instance, reading.number_mark)


def _doubts(instance: Instance, reading: Reading) -> Iterator[str]:
    """What can be read as it stands, but was probably not meant so."""
    if _rounding_erases_distances(instance):
        yield (
            f"the cities are so close that {instance.metric}'s rounding to whole numbers erases the distances. "
            "Use --distance exact, or scale the coordinates up"
        )
    if reading.metric is None and (count := _count_of_false_minutes(instance)) and listing_of(instance) is None:
        yield (
            f"GEO takes the digits after the point as minutes, but in {count:,} coordinate(s) they are 60 or more. "
            "If they are decimal degrees, give --distance great_circle"
        )
    if instance.matrix is not None and not reading.marks:
        doubt = suspected_sentinel(instance.matrix)
        if doubt and listing_of(instance) is None:
            yield doubt
    elif instance.roads is not None and not reading.marks and instance.roads.lengths.min(initial=0) == -1:
        yield "-1 is taken as a road's length. If it means no road, give --missing -1"


def _rounding_erases_distances(instance: Instance) -> bool:
    points = instance.points
    if points is None or not instance.metric.rounds or instance.metric.on_globe:
        return False
    extent = max(float(np.ptp(axis)) for axis in points.T)
    spacing = extent / instance.size ** (1 / points.shape[1])
    # Whole coordinates, however dense, were chosen with whole distances in mind.
    return 0 < spacing < _SMALLEST_SAFE_SPACING and not np.array_equal(points, np.floor(points))


def _count_of_false_minutes(instance: Instance) -> int:
    points = instance.points
    return 0 if points is None or instance.metric != "GEO" else int((np.abs(points) % 1 > 0.6 - 1e-9).sum())
