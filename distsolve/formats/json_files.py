"""JSON: GeoJSON, replies of OSRM's table service, and what Python would take as lists and dicts."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.choice import Found, Parsed
from distsolve.formats.geojson import GEOJSON_TYPES, geojson_places
from distsolve.formats.left_out import ONE_TOUR, constraints_among, warn_of_unused
from distsolve.formats.objects import from_object
from distsolve.formats.places import places_instance
from distsolve.formats.reading import Reading
from distsolve.formats.resemblance import could_be_roads
from distsolve.formats.text import MAX_NESTING, TextFile, quoted
from distsolve.instances import checks
from distsolve.instances.metrics import Metric

_OPENING = re.compile(r'(?:(?:```|//).*\n)?\s*(?:\{\s*["}]|\[\s*(?:[\[\]{"]|-?[\d.]+\s*,))')
_JSON_LINES = re.compile(r"\s*+\{[^\n]*\} *+\n\s*+\{")
_BETWEEN_RECORDS = re.compile(r"(?<=\})(?= *+\n\s*+\{)")
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_NUMBER = re.compile(r"[-+]?(?:\d{1,300}(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_TABLES = ("durations", "distances", "matrix", "distance_matrix")
_OF_POINTS = "(?i)location|point|coord|cities|places|stops|nodes"
_BRACKETS_PER_CHUNK = 1 << 20


def looks_like_json(file: TextFile) -> bool:
    return bool(_OPENING.match(file.tabbed))


def json_instance(file: TextFile, name: str, reading: Reading) -> Parsed:
    value = _parse(file)
    try:
        if isinstance(value, dict) and value.get("type") in GEOJSON_TYPES:
            places, source = geojson_places(value, file.label)
            return Found(places_instance(places, name, reading.metric, file.label), source)
        is_reply = isinstance(value, dict) and (isinstance(value.get("code"), str) or value.keys() & _TABLES)
        wants_points = reading.kind is not None and reading.kind.has_coordinates
        if is_reply and not wants_points and not re.search(_OF_POINTS, reading.chosen(value) or ""):
            return _table_instance(value, name, reading, file.label)
    except InputError as error:
        raise file.error(error) from None
    try:
        return from_object(value, reading, name)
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
    text = f"[{_BETWEEN_RECORDS.sub(',', file.text)}]" if _JSON_LINES.match(file.text) else file.text
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        is_at_end = not text[error.pos :].strip() or error.msg.startswith("Unterminated")
        raise file.error(f"the JSON is {'cut off' if is_at_end else 'damaged'} ({error.msg})", error.lineno) from None
    except ValueError:
        raise file.error("the JSON holds a number with thousands of digits") from None


def _table_instance(reply: dict[str, Any], name: str, reading: Reading, label: str) -> Found:
    chosen = reading.chosen(reply)
    key = chosen or next((key for key in _TABLES if key in reply), None)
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
    rows = reply[key]
    if isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows):
        rows = [[_number_in(cell) for cell in row] if str in map(type, row) else row for row in rows]
        _check_square(rows, may_be_roads="code" not in reply)
    found = from_object(rows, replace(reading, metric=Metric.EXPLICIT), name)
    assert isinstance(found, Found)
    others = [other for other in _TABLES if other != key and reply.get(other) and not chosen]
    warn_of_unused(
        label, "key", others, f"the lengths are those of {quoted(key)}. To use others, give --read-as from=KEY"
    )
    warn_of_unused(label, "key", constraints_among(other for other in reply if reply[other] != 1), ONE_TOUR)
    table = found.instance
    table = table if table.matrix is None else replace(table, matrix=checks.integers_if_whole(table.matrix))
    return Found(table, f"the key {key}", parts=(key,))


def _number_in(cell: Any) -> Any:
    """Some programs write their numbers as text."""
    if isinstance(cell, str) and _NUMBER.fullmatch(text := cell.strip()):
        return int(text) if text.isdecimal() else float(text)
    return None if cell in ("", "null") else cell


def _check_square(rows: list[list[Any]], *, may_be_roads: bool) -> None:
    """Ragged rows may be a triangle, and are left to its reader."""
    width = len(rows[0])
    if width == len(rows) or any(len(row) != width for row in rows):
        return
    if (
        may_be_roads
        and width == 3
        and (isinstance(rows[0][0], str) or could_be_roads(checks.numeric_array(rows, "roads")))
    ):
        return
    raise InputError(
        f"the table is not square: it has {len(rows)} rows of {width}, and a tour needs every pair of stops"
    )
