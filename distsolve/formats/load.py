"""Turn whatever a user passes as an instance into an Instance."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distsolve.errors import InputError
from distsolve.formats.data_folders import locate
from distsolve.formats.json_files import json_instance, looks_like_json
from distsolve.formats.objects import from_array, from_object
from distsolve.formats.other_files import refuse_other_binary, refuse_other_text
from distsolve.formats.reading import Mark, Reading
from distsolve.formats.tables.binary import NPY_MARK, PARQUET_MARK, named_columns, read_npy, read_parquet, sheet_of
from distsolve.formats.tables.instance import sheet_instance, table_instance
from distsolve.formats.tables.workbook import ZIP_MARK, workbook_text
from distsolve.formats.text import FilePath, RawFile, TextFile, read_raw
from distsolve.formats.tsplib_document import looks_like_tsplib
from distsolve.formats.tsplib_reader import parse_tsplib
from distsolve.formats.xml_files import looks_like_xml, xml_instance
from distsolve.instances.catalogue import listing_of
from distsolve.instances.generators import generate, is_generator_spec
from distsolve.instances.instance import Instance
from distsolve.instances.revisiting import with_revisiting
from distsolve.instances.sentinels import suspected_sentinel, without_mark
from distsolve.safe_text import printable

Source = FilePath | Instance | ArrayLike | Mapping[Any, Any]

# When neighbours are closer than this many units, rounding is a large part of each edge.
_SMALLEST_SAFE_SPACING = 2.0
_TSPLIB_OPENING = re.compile(r"\s*(?:NAME|COMMENT|TYPE)[ \t]*:", re.IGNORECASE)
_AS_IT_IS = Reading()


def load_instance(
    source: Source, distance: str | None = None, *, missing: Mark | None = None, revisit: bool = False
) -> Instance:
    """Load an instance from a file, a name, a generator or an object in memory.

    Args:
        source: A file (`-` is standard input), the name of a public instance, a generator such as "uniform:1000", an
            array of points or distances, a data frame, a dict, a sparse array, a networkx graph, a tsplib95 problem
            or an Instance.
        distance: A metric to use in place of the source's own.
        missing: A number or text that means "no road", as infinity, NaN, None and a blank cell always do.
        revisit: Allow passing through a city again. The distances are then those of the shortest paths.

    Returns:
        The checked instance.

    Raises:
        InputError: The source cannot be read, is not a valid instance, or does not suit the other arguments.
    """
    reading = Reading.of(distance, missing)
    if isinstance(source, Instance):
        instance = source
    elif isinstance(source, str) and is_generator_spec(source):
        instance = generate(source)
    elif isinstance(source, str | os.PathLike):
        instance = parse_file(read_raw(locate(source)), reading)
    else:
        instance = from_object(source, reading)
    if reading.metric is not None:
        instance = instance.with_metric(reading.metric)
    if reading.number_mark is not None:
        instance = without_mark(instance, reading.number_mark)
    for doubt in _doubts(instance, reading) if instance is not source else ():
        warnings.warn(f"{printable(instance.name)}: {doubt}", stacklevel=2)
    return with_revisiting(instance) if revisit else instance


def parse_file(raw: RawFile, reading: Reading = _AS_IT_IS) -> Instance:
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
    if raw.data.startswith(ZIP_MARK):
        return table_instance(reading.with_usual_marks(workbook_text(raw)), name, reading)
    refuse_other_binary(raw)
    file = raw.as_text()
    del raw
    instance = _parse_text(file, name, reading)
    if instance.names or instance.details:
        file.warn_if_names_are_guessed()
    return instance


def _parse_text(file: TextFile, name: str, reading: Reading) -> Instance:
    if looks_like_xml(file):
        return xml_instance(file, name, reading.metric)
    if looks_like_json(file):
        return json_instance(file, name, reading)
    refuse_other_text(file)
    file = reading.with_usual_marks(file)
    is_cut_off_tsplib = _TSPLIB_OPENING.match(file.tabbed) and re.search(r"(?i)\.a?tsp(\.gz)?$", file.label)
    if looks_like_tsplib(file) or is_cut_off_tsplib:
        return parse_tsplib(file, reading.metric)
    return table_instance(file, name, reading)


def _doubts(instance: Instance, reading: Reading) -> Iterator[str]:
    """What can be read as it stands, but was probably not meant so."""
    if _rounding_erases_distances(instance):
        yield (
            f"the cities are so close that {instance.metric}'s rounding to whole numbers erases the distances. "
            "Use --distance exact, or scale the coordinates up"
        )
    if instance.matrix is not None and not reading.marks:
        doubt = suspected_sentinel(instance.matrix)
        if doubt and listing_of(instance) is None:
            yield doubt


def _rounding_erases_distances(instance: Instance) -> bool:
    points = instance.points
    if points is None or not instance.metric.rounds or instance.metric.on_globe:
        return False
    extent = max(float(np.ptp(axis)) for axis in points.T)
    spacing = extent / instance.size ** (1 / points.shape[1])
    # Whole coordinates, however dense, were chosen with whole distances in mind.
    return 0 < spacing < _SMALLEST_SAFE_SPACING and not np.array_equal(points, np.floor(points))
