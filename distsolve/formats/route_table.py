"""A route as a table: the cities in visiting order, with whatever the input said about them."""

import codecs
from collections.abc import Iterator, Sequence

import numpy as np

from distsolve.formats.tables.sheet import number_text
from distsolve.instances.checks import Cities
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric
from distsolve.instances.revisiting import junction_labels, ways_of
from distsolve.safe_text import csv_text

_ROWS_PER_CHUNK = 1 << 16


def format_route_table(instance: Instance, tour: Cities, delimiter: str) -> bytes:
    text = "".join(csv_text(rows, delimiter) for rows in _rows(instance, tour, instance.city_numbers()))
    # Without the mark, Excel takes the text for a legacy code page.
    return text.encode() if text.isascii() else codecs.BOM_UTF8 + text.encode(errors="replace")


def _rows(instance: Instance, tour: Cities, ids: np.ndarray) -> Iterator[Sequence[Sequence[object]]]:
    texts = {} if instance.names is None else {"name": instance.names}
    is_in_degrees = instance.metric in (Metric.GEOM, Metric.GREAT_CIRCLE)
    points = np.empty((instance.size, 0)) if instance.points is None else instance.points
    axes = ("latitude", "longitude") if is_in_degrees else "xyz"[: points.shape[1]]
    own = ["stop", "id", *texts, *axes, "distance_to_next", *["via"] * instance.has_walk]
    yield [own + [f"{heading} (input)" if heading.lower() in own else heading for heading in instance.details]]
    legs = instance.distances(tour, np.roll(tour, -1))
    passed = [_passed(instance, tour)] if instance.has_walk else []
    for start in range(0, len(tour), _ROWS_PER_CHUNK):
        stops = slice(start, start + _ROWS_PER_CHUNK)
        cities, onward = tour[stops].tolist(), legs[stops].tolist()
        if instance.route.open and stops.stop >= len(tour):
            onward[-1] = None
        columns = [
            range(start + 1, start + len(cities) + 1),
            ids[cities].tolist(),
            *([column[city] for city in cities] for column in texts.values()),
            *(map(number_text, axis.tolist()) for axis in points[cities].T),
            onward,
            *(column[stops] for column in passed),
            *([column[city] for city in cities] for column in instance.details.values()),
        ]
        yield list(zip(*columns, strict=True))


def _passed(instance: Instance, tour: Cities) -> list[str]:
    """For each stop, the cities that are passed through on the way to the next."""
    ids, names = junction_labels(instance)
    ways = [[names[city] if names else str(ids[city]) for city in way] for way in ways_of(instance, tour)]
    return [" > ".join(way) for way in ways] + [""] * instance.route.open
