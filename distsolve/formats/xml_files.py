"""XML: the points of a GPX file. Any other kind is named and refused, and no entity is ever expanded."""

import re
import warnings
from xml.parsers import expat

from distsolve.errors import InputError
from distsolve.formats.choice import Found
from distsolve.formats.places import Place, places_instance
from distsolve.formats.text import MAX_NESTING, TextFile, quoted
from distsolve.instances.metrics import Metric
from distsolve.safe_text import printable

_ROOT = re.compile(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)")
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_HEAD_CHARACTERS = 1 << 16
_OTHER_KINDS = {
    "svg": "an SVG drawing, which is not read. Give the centres of its dots as a table with the columns x and y",
    "kml": "KML. Save its places as GeoJSON, GPX or CSV",
    "osm": "an OpenStreetMap extract. Give its stops as GeoJSON, or its roads as a list of edges",
    "graphml": "GraphML. Give its edges as a table with the columns from, to and length, or a networkx graph in Python",
    "travellingsalesmanprobleminstance": "TSPLIB's XML form. Give the .tsp or .atsp file",
}
# Of these kinds of point, the first that a file has enough of for a tour are its cities.
_POINTS = {"wpt": "waypoints", "rtept": "route points", "trkpt": "track points"}
_FEWEST_POINTS = 3


def looks_like_xml(file: TextFile) -> bool:
    return bool(re.match(r"\s*<", file.tabbed))


def refuse_markup(file: TextFile) -> None:
    if looks_like_xml(file):
        raise file.error(f"this is {_kind(file)}", 1)


def _kind(file: TextFile) -> str:
    root = _root(file)
    if root in ("", "html", "head", "body", "title", "h1", "div", "p", "error"):
        return "an HTML or XML page: a download may have failed"
    return _OTHER_KINDS.get(root, "GPX" if root == "gpx" else f"XML of an unknown kind, {quoted(root)}")


def xml_instance(file: TextFile, name: str, metric: Metric | None) -> Found:
    if _root(file) != "gpx":
        refuse_markup(file)
    found = _GpxReader(file).read()
    kind = max(_POINTS, key=lambda kind: min(len(found[kind]), _FEWEST_POINTS))
    if not (places := found[kind]):
        raise file.error("this GPX file has no waypoint, route or track")
    spots = {place[1:3] for place in places}
    for other, words in _POINTS.items():
        if count := sum(place[1:3] not in spots for place in found[other]):
            cause = f"its {_POINTS[kind]} are the stops, and {count:,} of its {words} are left out"
            warnings.warn(f"{file.label}: {cause}. To use those, save them by themselves", stacklevel=2)
    is_round_trip = kind != "wpt" and len(places) > 1 and places[0][1:3] == places[-1][1:3]
    try:
        instance = places_instance(places[:-1] if is_round_trip else places, name, metric, file.label)
    except InputError as error:
        raise InputError(f"{file.label}{',' if str(error).startswith('line ') else ':'} {error}") from None
    return Found(instance, f"its {_POINTS[kind]}")


def _root(file: TextFile) -> str:
    found = _ROOT.search(_COMMENT.sub("", file.text[:_HEAD_CHARACTERS]))
    return found[1].lower() if found else ""


class _GpxReader:
    """One pass through a GPX file."""

    def __init__(self, file: TextFile) -> None:
        self._file, self._parser = file, expat.ParserCreate()
        self._open: list[str] = []
        self._text: list[str] = []
        self._found: dict[str, list[Place]] = {kind: [] for kind in _POINTS}
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.StartDoctypeDeclHandler = self._refuse_declarations

    def read(self) -> dict[str, list[Place]]:
        text = self._file.text.lstrip()
        self._lines_above = self._file.text.count("\n", 0, len(self._file.text) - len(text))
        try:
            self._parser.Parse(text, True)
        except expat.ExpatError as error:
            raise self._error(f"the XML is damaged or cut off ({expat.ErrorString(error.code)})") from None
        return self._found

    @property
    def _line(self) -> int:
        return self._lines_above + self._parser.CurrentLineNumber

    def _error(self, cause: str) -> InputError:
        return self._file.error(cause, self._line)

    def _refuse_declarations(self, *_: object) -> None:
        raise self._error("a DOCTYPE could declare entities, which are not read. Remove it")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag := tag.rpartition(":")[2])
        self._text.clear()
        if len(self._open) > MAX_NESTING:
            raise self._error(f"the XML is nested more than {MAX_NESTING} deep")
        if tag in _POINTS:
            try:
                latitude, longitude = float(attributes["lat"]), float(attributes["lon"])
            except (KeyError, ValueError):
                raise self._error(f"this {tag} needs numbers for lat and lon") from None
            self._found[tag].append(Place(f"line {self._line}", latitude, longitude, None, {}))

    def _end(self, _: str) -> None:
        if self._open.pop() == "name" and self._open and self._open[-1] in _POINTS:
            places = self._found[self._open[-1]]
            places[-1] = places[-1]._replace(name=printable("".join(self._text)))
