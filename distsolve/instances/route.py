"""Where a tour starts and ends, and whether it returns."""

from dataclasses import dataclass

import numpy as np

from distsolve.errors import InputError
from distsolve.instances.checks import Cities, EntryError, Ids, checked_fixed_edges, city_number


@dataclass(frozen=True)
class Route:
    """The shape of a tour: closed or open, with any given start and end.

    An open route is searched as a tour through one more city, the hub, whose neighbours are the route's ends.
    """

    open: bool = False
    """Whether the route does not return to its start."""
    start: int | None = None
    """The first city, numbered from 0, or None for any."""
    end: int | None = None
    """The last city, or None for any. Only an open route has one."""

    def hub_edges(self, hub: int) -> Cities:
        """List the fixed edges that tie the given ends to the hub.

        Args:
            hub: The hub's city number.

        Returns:
            An array of shape (k, 2), which is empty for a closed tour.
        """
        edges = [(hub, self.start), (self.end, hub)] if self.open else []
        return np.array([edge for edge in edges if None not in edge], np.int32).reshape(-1, 2)

    def check_possible(self, size: int, fixed_edges: Cities, *, directed: bool) -> None:
        """Check that an instance can have this route.

        Args:
            size: The instance's number of cities.
            fixed_edges: Its fixed edges, of shape (k, 2).
            directed: Whether their direction counts.

        Raises:
            InputError: An end is out of range, or the fixed edges leave no such route.
        """
        for city in (self.start, self.end):
            if city is not None and not 0 <= city < size:
                raise InputError(f"the route names city {city}, which is out of range: cities are 0 to {size - 1}")
        if self.open and len(fixed_edges):
            try:
                checked_fixed_edges(np.concatenate([fixed_edges, self.hub_edges(size)]), size + 1, directed=directed)
            except EntryError:
                raise InputError("the fixed edges leave no open route with this start and end") from None

    def check_ends(self, tour: Cities, ids: Ids | None) -> None:
        """Check that an open route has the given ends. A closed tour may begin anywhere.

        Args:
            tour: The cities in visiting order.
            ids: The number by which a message calls each city, or None to count from 0.

        Raises:
            InputError: The tour starts or ends at another city.
        """
        for verb, wanted, stop in (("starts", self.start, 0), ("ends", self.end, len(tour) - 1)):
            if self.open and wanted is not None and tour[stop] != wanted:
                found, asked = city_number(int(tour[stop]), ids), city_number(wanted, ids)
                raise EntryError(f"the route {verb} at city {found}, and not at city {asked}", stop)

    def arranged(self, tour: Cities, *, directed: bool) -> Cities:
        """Rotate or reverse a cycle to suit the given ends.

        Args:
            tour: The cities in visiting order.
            directed: Whether the direction counts, so that the cycle may not be reversed.

        Returns:
            The same cycle with those ends, or `tour` as it is if that cannot be done.
        """
        for turned in (tour,) if directed else (tour, tour[::-1]):
            anchor, shift = (self.end, 1) if self.start is None else (self.start, 0)
            if anchor is not None:
                turned = np.roll(turned, -int(np.argmax(turned == anchor)) - shift)
            if self.end is None or turned[-1] == self.end:
                return np.ascontiguousarray(turned)
        return tour
