"""Named places on the globe, as GeoJSON and GPX hold them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.left_out import ONE_TOUR, constraints_among, warn_of_unused
from distsolve.instances import checks
from distsolve.instances.checks import EntryError
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric

# Each detail takes a cell for every place, however few have it.
_MOST_DETAILS = 100


class Place(NamedTuple):
    """One stop. `source` says where in its file it stands, for messages."""

    source: str
    latitude: float
    longitude: float
    name: str | None
    details: Mapping[str, str]


def places_instance(places: Sequence[Place], name: str, metric: Metric | None, label: str) -> Instance:
    metric = metric or Metric.GREAT_CIRCLE
    try:
        points = checks.checked_points([place[1:3] for place in places], metric, np.arange(1, len(places) + 1))
    except EntryError as error:
        raise InputError(f"{places[error.index].source}: {error}") from None
    # The points of one feature share its details.
    distinct = {id(place.details): place.details for place in places}.values()
    headings = list(dict.fromkeys(heading for details in distinct for heading in details))
    warn_of_unused(label, "key", constraints_among(headings), ONE_TOUR)
    del headings[_MOST_DETAILS:]
    details = {heading: [place.details.get(heading, "") for place in places] for heading in headings}
    names = [place.name or "" for place in places] if any(place.name for place in places) else None
    return Instance(name, metric, points=points, names=names, details=details)
