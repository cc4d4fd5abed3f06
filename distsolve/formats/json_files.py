"""JSON: GeoJSON, replies of OSRM's table service, and what Python would take as lists and dicts."""

import json
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.objects import from_object
from distsolve.formats.places import Place, places_instance
from distsolve.formats.reading import Reading
from distsolve.formats.tables.headings import NAME_HEADINGS, columns_headed
from distsolve.formats.text import MAX_NESTING, TextFile, quoted
from distsolve.instances import checks
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric
from distsolve.safe_text import printable

_OPENING = re.compile(r'(?:(?:```|//).*\n)?\s*(?:\{\s*["}]|\[\s*(?:[\[\]{"]|-?[\d.]+\s*,))')
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_GEOMETRIES = ("Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon", "GeometryCollection")
_TABLES = ("durations", "distances", "matrix", "distance_matrix")
_BRACKETS_PER_CHUNK = 1 << 20


def looks_like_json(file: TextFile) -> bool:
    return bool(_OPENING.match(file.tabbed))


def json_instance(file: TextFile, name: str, reading: Reading) -> Instance:
    value = _parse(file)
    try:
        if isinstance(value, dict) and value.get("type") in ("FeatureCollection", "Feature", *_GEOMETRIES):
            return places_instance(_places(value), name, reading.metric)
        if isinstance(value, dict) and ("code" in value or any(key in value for key in _TABLES)):
            return replace(_table_instance(value, reading), name=name)
    except InputError as error:
        raise file.error(error) from None
    try:
        return replace(from_object(value, reading), name=name)
    except InputError as error:
        keys = f" with the keys {', '.join(map(quoted, list(value)[:5]))}" if isinstance(value, dict) and value else ""
        raise file.error(f"this is JSON{keys}, but not GeoJSON, an OSRM table, points or distances: {error}") from None


def _parse(file: TextFile) -> Any:
    brackets, depth = _STRING.sub("", file.text).encode(errors="ignore").translate(None, _NOT_BRACKETS), 0
    for start in range(0, len(brackets), _BRACKETS_PER_CHUNK):
        opens = np.isin(np.frombuffer(brackets[start : start + _BRACKETS_PER_CHUNK], np.uint8), list(b"[{"))
        depths = depth + np.cumsum(np.where(opens, 1, -1))
        if depths.max() > MAX_NESTING:
            raise file.error(f"the JSON is nested more than {MAX_NESTING} deep")
        depth = depths[-1]
    try:
        return json.loads(file.text, strict=False)
    except json.JSONDecodeError as error:
        is_at_end = not file.text[error.pos :].strip() or error.msg.startswith("Unterminated")
        raise file.error(f"the JSON is {'cut off' if is_at_end else 'damaged'} ({error.msg})", error.lineno) from None
    except ValueError:
        raise file.error("the JSON holds a number with thousands of digits") from None


def _table_instance(reply: dict[str, Any], reading: Reading) -> Instance:
    key = next((key for key in _TABLES if key in reply), None)
    if reply.get("code", "Ok") != "Ok" or key is None:
        cause = quoted(str(reply.get("message") or reply.get("code")))
        raise InputError(f"this is a service's reply with no table of durations or distances ({cause})")
    sides = [reply.get(side) for side in ("sources", "destinations")]
    spots = [
        [each.get("location") for each in side if isinstance(each, dict)] for side in sides if isinstance(side, list)
    ]
    if len(spots) == 2 and spots[0] != spots[1]:
        raise InputError("the table's sources are not its destinations, and a tour needs the table among all its stops")
    if reading.metric not in (None, Metric.EXPLICIT):
        raise InputError(f"{reading.metric} distances need coordinates, but this is a table of {key}")
    table = from_object(reply[key], replace(reading, metric=Metric.EXPLICIT))
    return table if table.matrix is None else replace(table, matrix=checks.integers_if_whole(table.matrix))


def _places(document: dict[str, Any]) -> list[Place]:
    """The points. Without any, a lone line gives its corners."""
    features = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if not isinstance(features, list):
        raise InputError("the GeoJSON has no list of features")
    places: list[Place] = []
    others: list[tuple[int, Any]] = []
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict):
            raise InputError(f"feature {number} is not a JSON object")
        geometry = feature.get("geometry") if "geometry" in feature else feature
        kind = geometry.get("type") if isinstance(geometry, dict) else None
        if geometry and kind in ("Point", "MultiPoint"):
            positions = geometry.get("coordinates")
            places += _feature_places(number, [positions] if kind == "Point" else positions, feature.get("properties"))
        else:
            others.append((number, geometry if kind == "LineString" else None))
    if not places and len(others) == 1 and (line := others[0][1]):
        corners = list(_feature_places(1, line.get("coordinates"), None))
        return corners[:-1] if len(corners) > 1 and corners[0][1:3] == corners[-1][1:3] else corners
    if not places:
        raise InputError("this GeoJSON has no points")
    if left_out := [number for number, line in others if not line]:
        cause = f"{len(left_out)} feature(s) are not points, and are left out. The first is number {left_out[0]}"
        warnings.warn(cause, stacklevel=2)
    return places


def _feature_places(number: int, positions: Any, properties: Any) -> Iterator[Place]:
    given = properties if isinstance(properties, dict) else {}
    details = {printable(key): "" if value is None else printable(str(value)) for key, value in given.items()}
    naming = columns_headed(list(details), (*NAME_HEADINGS[:-1], "title", "id"))
    name = details.pop(list(details)[naming[0]]) if naming else None
    for position in positions if isinstance(positions, list) else [None]:
        if not isinstance(position, list) or len(position) < 2 or {*map(type, position[:2])} - {int, float}:
            raise InputError(f"feature {number} has no longitude and latitude")
        yield Place(f"feature {number}", position[1], position[0], name, details)
