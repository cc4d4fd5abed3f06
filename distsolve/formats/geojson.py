"""The places of a GeoJSON document."""

import warnings
from collections.abc import Iterator
from typing import Any

from distsolve.errors import InputError
from distsolve.formats.places import Place
from distsolve.formats.tables.headings import NAME_HEADINGS, columns_headed
from distsolve.safe_text import printable

_GEOMETRIES = ("Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon", "GeometryCollection")
GEOJSON_TYPES = ("FeatureCollection", "Feature", *_GEOMETRIES)


def geojson_places(document: dict[str, Any], label: str) -> tuple[list[Place], str]:
    """The points or, without any, the corners of a lone line; and which of those they are."""
    features = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if not isinstance(features, list):
        raise InputError("the GeoJSON has no list of features")
    places: list[Place] = []
    others: list[tuple[int, dict[str, Any]]] = []
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict):
            raise InputError(f"feature {number} is not a JSON object")
        name, details = _name_and_details(feature)
        for geometry in _geometries(feature.get("geometry", feature)):
            if geometry.get("type") in ("Point", "MultiPoint"):
                positions = geometry.get("coordinates")
                places += _places(number, [positions] if geometry["type"] == "Point" else positions, name, details)
            else:
                others.append((number, geometry))
    if not places and len(others) == 1 and others[0][1].get("type") == "LineString":
        corners = list(_places(1, others[0][1].get("coordinates"), None, {}))
        is_closed = len(corners) > 1 and corners[0][1:3] == corners[-1][1:3]
        return corners[:-1] if is_closed else corners, "the corners of its line"
    if not places:
        raise InputError("this GeoJSON has no points")
    spots = {(place.longitude, place.latitude) for place in places} if others else set()
    if left_out := sorted({number for number, geometry in others if not _only_joins(geometry, spots)}):
        cause = f"{len(left_out)} feature(s) are not points, and are left out. The first is number {left_out[0]}"
        warnings.warn(f"{label}: {cause}", stacklevel=2)
    return places, "its points"


def _geometries(geometry: Any) -> Iterator[dict[str, Any]]:
    if not isinstance(geometry, dict):
        yield {}
    elif geometry.get("type") == "GeometryCollection" and isinstance(geometry.get("geometries"), list):
        for part in geometry["geometries"]:
            yield from _geometries(part)
    else:
        yield geometry


def _only_joins(geometry: dict[str, Any], spots: set[tuple[float, float]]) -> bool:
    """Whether it is a line through the points, as a route is. Its cuts at the antimeridian are no stops."""
    lines: Any = [geometry.get("coordinates")] if geometry.get("type") == "LineString" else geometry.get("coordinates")
    try:
        is_line = geometry.get("type") in ("LineString", "MultiLineString")
        return is_line and all(tuple(corner[:2]) in spots or abs(corner[0]) == 180 for line in lines for corner in line)
    except (TypeError, LookupError):
        return False


def _name_and_details(feature: dict[str, Any]) -> tuple[str | None, dict[str, str]]:
    properties = feature.get("properties")
    given = {"id": feature["id"]} if feature.get("id") is not None else {}
    given |= properties if isinstance(properties, dict) else {}
    details = {printable(key): "" if value is None else printable(str(value)) for key, value in given.items()}
    naming = columns_headed(list(details), (*NAME_HEADINGS[:-1], "title", "id"))
    return details.pop(list(details)[naming[0]]) if naming else None, details


def _places(number: int, positions: Any, name: str | None, details: dict[str, str]) -> Iterator[Place]:
    for position in positions if isinstance(positions, list) else [None]:
        if not isinstance(position, list) or len(position) < 2 or {*map(type, position[:2])} - {int, float}:
            raise InputError(f"feature {number} has no longitude and latitude")
        yield Place(f"feature {number}", position[1], position[0], name, details)
