"""What a table's headings say about its columns."""

import re
import unicodedata
from collections.abc import Sequence

_AXES = {
    "latitude": {"lat", "latitude", "latitud", "latitudine", "breite", "breitengrad"},
    "longitude": {"lon", "long", "lng", "longitude", "longitud", "longitudine", "lange", "laenge", "langengrad"},
    "x": {"x", "easting", "xcoord", "xpos", "posx", "coordx"},
    "y": {"y", "northing", "ycoord", "ypos", "posy", "coordy"},
    "z": {"z", "zcoord", "zpos", "posz", "coordz"},
}
# Each list has the likeliest first.
NAME_HEADINGS = ("name", "label", "city", "town", "place", "location", "site", "customer", "address", "id")
NUMBER_HEADINGS = ("id", "city", "city id", "node", "node id", "no", "nr", "#")
_MOST_WORDS, _MOST_COLUMNS, _MOST_COLUMNS_OF_ROADS = 4, 1000, 100
_END_HEADINGS = [
    *[("from", "to"), ("source", "target"), ("source", "destination"), ("origin", "destination"), ("start", "end")],
    *[("src", "dst"), ("src", "dest"), ("tail", "head"), ("u", "v"), ("i", "j"), ("von", "nach")],
    *[(f"{word}1", f"{word}2") for word in ("node", "city", "place", "id", "point", "stop", "vertex", "location")],
]
# Each is likelier than the next.
_LENGTH_WORDS = ("weight", "cost", "length", "distance", "dist", "duration", "time", "km", "miles", "minutes", "w", "d")
REVERSE_WORDS = {"reverse", "reversed", "rev", "back", "backward", "backwards", "return"}
WORDS_BESIDE_AN_END = {"id", "vid", "node", "city", "name", "index", "idx", "vertex", "stop", "location"}


def words_of(heading: str) -> list[str]:
    """Split a heading into lower-case words: 'pickupLat (°)' gives pickup and lat."""
    plain = unicodedata.normalize("NFKD", heading[:200]).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z]+\d*|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())


def axis_columns(headings: Sequence[str]) -> dict[str, list[int]]:
    """For each axis, the columns that could hold it. A heading that is only the axis wins over longer ones."""
    words = [words_of(heading) for heading in headings[:_MOST_COLUMNS]]
    found = {}
    for axis, synonyms in _AXES.items():
        mentions = [place for place, own in enumerate(words) if len(own) <= _MOST_WORDS and synonyms.intersection(own)]
        found[axis] = [place for place in mentions if len(words[place]) == 1] or mentions
    return found


def names_axes(cells: Sequence[str]) -> bool:
    """Whether a row is the header of a table of points."""
    if sum(cell[:1].isalpha() or cell[:1] in "_([" for cell in cells[:_MOST_COLUMNS] if cell) < 2:
        return False
    axes = axis_columns(cells)
    return any(axes[a] and axes[b] and axes[a] != axes[b] for a, b in (("x", "y"), ("latitude", "longitude")))


def end_columns(headings: Sequence[str]) -> tuple[int, int] | None:
    """The columns in which a road starts and ends."""
    if len(headings) > _MOST_COLUMNS_OF_ROADS:
        return None
    bare = [" ".join(word for word in words_of(heading) if word not in WORDS_BESIDE_AN_END) for heading in headings]
    return next(((bare.index(tail), bare.index(head)) for tail, head in _END_HEADINGS if {tail, head} <= {*bare}), None)


def names_roads(cells: Sequence[str]) -> bool:
    """Whether a row is the header of a table of roads."""
    return end_columns(cells) is not None and not names_axes(cells)


def length_columns(headings: Sequence[str]) -> list[int]:
    """The columns that could hold a road's length, the likeliest first."""
    words = [words_of(heading) for heading in headings[:_MOST_COLUMNS_OF_ROADS]]
    by_words = sorted(range(len(words)), key=lambda column: (len(words[column]), "total" not in words[column]))
    return list(dict.fromkeys(column for word in _LENGTH_WORDS for column in by_words if word in words[column]))


def columns_headed(headings: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The columns that have one of the `wanted` headings, in the order of `wanted`."""
    plain = [" ".join(words_of(heading)) for heading in headings]
    return [place for each in wanted for place, heading in enumerate(plain) if heading == each]
