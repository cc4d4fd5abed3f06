"""A route as GeoJSON or GPX, which open in a map."""

import itertools
import json
import math
from xml.sax.saxutils import escape

import numpy as np

from distsolve.errors import InputError
from distsolve.instances.checks import Cities
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Floats, Metric
from distsolve.safe_text import printable


def check_geographic(instance: Instance, what: object) -> None:
    if not instance.metric.on_globe:
        raise InputError(f"cannot write {what}: a map needs latitudes and longitudes, and this instance has none")


def format_geojson(instance: Instance, tour: Cities, length: float) -> bytes:
    """A point for each stop, in visiting order, and then the line through them."""
    positions, ids = _degrees(instance)[:, ::-1].tolist(), instance.city_numbers().tolist()
    features = []
    for stop, city in enumerate(tour.tolist(), 1):
        own = {"stop": stop, "id": ids[city], "name": _name(instance, city, ids)}
        details = {f"{key} (input)" if key in own else key: cells[city] for key, cells in instance.details.items()}
        features.append(_feature("Point", positions[city], own | details))
    if len(line := _line(instance, tour)) > 1:
        properties = {"name": printable(instance.name), "length": length}
        parts = _cut_at_antimeridian([positions[city] for city in line])
        kind, coordinates = ("LineString", parts[0]) if len(parts) == 1 else ("MultiLineString", parts)
        features.append(_feature(kind, coordinates, properties))
    listed = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{listed}\n]}}\n'.encode(errors="replace")


def _cut_at_antimeridian(positions: list[list[float]]) -> list[list[list[float]]]:
    """The line in parts, none of which crosses longitude 180, which a map would draw round the world (RFC 7946)."""
    parts = [[positions[0]]]
    for (longitude, latitude), onward in itertools.pairwise(positions):
        if abs(onward[0] - longitude) > 180:
            side = math.copysign(180.0, longitude)
            before, after = abs(side - longitude), abs(side + onward[0])
            crossing = latitude + (onward[1] - latitude) * (before / (before + after) if before else 0)
            parts[-1] += [[side, crossing]] * (before > 0)
            parts.append([[-side, crossing]] * (after > 0 or before == 0))
        parts[-1].append(onward)
    return [part for part in parts if len(part) > 1]


def format_gpx(instance: Instance, tour: Cities, length: float) -> bytes:
    """A waypoint for each stop, in visiting order, and then the route through them."""
    places, ids = _degrees(instance), instance.city_numbers().tolist()

    def point(tag: str, city: int) -> str:
        # GPX allows no exponent.
        latitude, longitude = (np.format_float_positional(angle, trim="0") for angle in places[city])
        return f'<{tag} lat="{latitude}" lon="{longitude}"><name>{escape(_name(instance, city, ids))}</name></{tag}>'

    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<gpx version="1.1" creator="distsolve" xmlns="http://www.topografix.com/GPX/1/1">',
        *(point("wpt", city) for city in tour.tolist()),
        f"<rte><name>{escape(printable(instance.name))}</name><desc>Length {length}</desc>",
        *(point("rtept", city) for city in _line(instance, tour)),
        "</rte>\n</gpx>\n",
    ]
    return "\n".join(lines).encode(errors="replace")


def _degrees(instance: Instance) -> Floats:
    """Latitudes, and longitudes from -180 to 180, in decimal degrees."""
    assert instance.points is not None
    places = instance.points.copy()
    if instance.metric is Metric.GEO:
        places = np.trunc(places) + (places - np.trunc(places)) * 5 / 3
    places[:, 1] -= 360 * np.rint(places[:, 1] / 360)
    return places


def _name(instance: Instance, city: int, ids: list[int]) -> str:
    return printable(instance.names[city] if instance.names else "") or str(ids[city])


def _line(instance: Instance, tour: Cities) -> list[int]:
    return [int(tour[0]), *instance.steps(tour)[:, 1].tolist()]


def _feature(kind: str, coordinates: object, properties: object) -> dict[str, object]:
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
