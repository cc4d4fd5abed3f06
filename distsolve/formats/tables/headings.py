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
_MOST_WORDS, _MOST_COLUMNS = 4, 1000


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


def columns_headed(headings: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The columns that have one of the `wanted` headings, in the order of `wanted`."""
    plain = [" ".join(words_of(heading)) for heading in headings]
    return [place for each in wanted for place, heading in enumerate(plain) if heading == each]
