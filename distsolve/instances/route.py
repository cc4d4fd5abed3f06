"""Where a tour starts and ends, and whether it returns."""

from dataclasses import dataclass

import numpy as np

from distsolve.errors import InputError
from distsolve.instances.checks import Cities, EntryError, Ids, checked_fixed_edges, city_number


@dataclass(frozen=True)
class Route:
    """An open route is searched as a tour through one more city, the hub, whose neighbours are the route's ends."""

    open: bool = False
    start: int | None = None
    end: int | None = None
    """Only an open route has one."""

    def hub_edges(self, hub: int) -> Cities:
        """The fixed edges that tie the ends to the hub."""
        edges = [(hub, self.start), (self.end, hub)] if self.open else []
        return np.array([edge for edge in edges if None not in edge], np.int32).reshape(-1, 2)

    def check_possible(self, size: int, fixed_edges: Cities, *, directed: bool) -> None:
        for city in (self.start, self.end):
            if city is not None and not 0 <= city < size:
                raise InputError(f"the route names city {city}, which is out of range: cities are 0 to {size - 1}")
        if self.open and len(fixed_edges):
            try:
                checked_fixed_edges(np.concatenate([fixed_edges, self.hub_edges(size)]), size + 1, directed=directed)
            except EntryError:
                raise InputError("the fixed edges leave no open route with this start and end") from None

    def check_ends(self, tour: Cities, ids: Ids | None) -> None:
        """A closed tour is the same wherever it is begun."""
        for verb, wanted, stop in (("starts", self.start, 0), ("ends", self.end, len(tour) - 1)):
            if self.open and wanted is not None and tour[stop] != wanted:
                found, asked = city_number(int(tour[stop]), ids), city_number(wanted, ids)
                raise EntryError(f"the route {verb} at city {found}, and not at city {asked}", stop)

    def arranged(self, tour: Cities, *, directed: bool) -> Cities:
        """The same cycle, turned or reversed to suit the ends, if it can be."""
        for turned in (tour,) if directed else (tour, tour[::-1]):
            anchor, shift = (self.end, 1) if self.start is None else (self.start, 0)
            if anchor is not None:
                turned = np.roll(turned, -int(np.argmax(turned == anchor)) - shift)
            if self.end is None or turned[-1] == self.end:
                return np.ascontiguousarray(turned)
        return tour
