"""The points of a GPX file. No entity is ever expanded."""

import re
import warnings
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from distsolve.errors import InputError
from distsolve.formats.choice import Found
from distsolve.formats.other_files import unknown_file
from distsolve.formats.places import Place, places_instance
from distsolve.formats.reading import Reading
from distsolve.formats.text import MAX_NESTING, TextFile
from distsolve.safe_text import printable

_ROOT = re.compile(r"\s*+(?:<[?!](?:--.*?--|[^>]*+)>[\s\]>]*+)*+<(?:[\w.-]+:)?gpx\b", re.DOTALL | re.IGNORECASE)
_PIECE = re.compile(r"[^\n]{0,65536}\n?")
# Of these kinds of point, the first that a file has enough of for a tour are its cities.
_POINTS = {"wpt": "waypoints", "rtept": "route points", "trkpt": "track points"}
_FEWEST_POINTS = 3


def gpx_instance(file: TextFile, name: str, reading: Reading) -> Found:
    """Any other XML is refused."""
    if not _ROOT.match(file.tabbed):
        raise unknown_file(file.label, file.text)
    found: dict[str, list[Place]] = {kind: [] for kind in _POINTS}
    for kind, place in _points(file):
        found[kind].append(place)
    chosen = reading.chosen(_POINTS)
    kind = chosen or max(_POINTS, key=lambda each: min(len(found[each]), _FEWEST_POINTS))
    if not (places := found[kind]):
        raise file.error(f"this GPX file has no {_POINTS[kind] if chosen else 'waypoint, route or track'}")
    spots = {place[1:3] for place in places}
    for other, words in () if chosen else _POINTS.items():
        if count := sum(place[1:3] not in spots for place in found[other]):
            cause = f"its {_POINTS[kind]} are the stops, and {count:,} of its {words} are left out"
            warnings.warn(f"{file.label}: {cause}. To use those, give --read-as from={other}", stacklevel=2)
    is_round_trip = kind != "wpt" and len(places) > 1 and places[0][1:3] == places[-1][1:3]
    try:
        instance = places_instance(places[:-1] if is_round_trip else places, name, reading.metric, file.label)
    except InputError as error:
        raise InputError(f"{file.label}{',' if str(error).startswith('line ') else ':'} {error}") from None
    return Found(instance, f"its {_POINTS[kind]}", parts=(kind,))


def _points(file: TextFile) -> Iterator[tuple[str, Place]]:
    for line, element in _elements(file):
        if (kind := element.tag.rpartition("}")[2]) in _POINTS:
            try:
                latitude, longitude = float(element.attrib["lat"]), float(element.attrib["lon"])
            except (KeyError, ValueError):
                raise file.error(f"this {kind} needs numbers for lat and lon", line) from None
            yield kind, Place(f"line {line}", latitude, longitude, printable(element.findtext("{*}name", "")), {})
            element.clear()


def _elements(file: TextFile) -> Iterator[tuple[int, ElementTree.Element]]:
    """Each as it ends, with the line on which it began."""
    if (declaration := file.text.find("<!DOCTYPE")) >= 0:
        cause = "a DOCTYPE could declare entities, which are not read. Remove it"
        raise file.error(cause, file.text.count("\n", 0, declaration) + 1)
    parser: Any = ElementTree.XMLPullParser(("start", "end"))
    start, open_lines = file.text.index("<"), list[int]()
    line = file.text.count("\n", 0, start) + 1
    try:
        for piece in _PIECE.finditer(file.text, start):
            if piece[0]:
                parser.feed(piece[0])
            else:
                parser.close()
            for event, element in parser.read_events():
                if event == "end":
                    yield open_lines.pop(), element
                elif len(open_lines) < MAX_NESTING:
                    open_lines.append(line)
                else:
                    raise file.error(f"the XML is nested more than {MAX_NESTING} deep", line)
            line += piece[0].endswith("\n")
    except ElementTree.ParseError as error:
        raise file.error(f"the XML is damaged or cut off ({error.msg.partition(':')[0]})", line) from None
