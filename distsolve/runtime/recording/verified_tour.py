"""The best tour, checked and measured against the instance itself, with none of the search's code."""

import logging
import math
import warnings
from pathlib import Path

from distsolve.errors import InputError, SolverError
from distsolve.formats.tour_writer import tour_file_content
from distsolve.instances.catalogue import gap_percent, listing_of
from distsolve.instances.feasibility import roads_text
from distsolve.instances.revisiting import revisiting_advice
from distsolve.kernels.arrays import Ints
from distsolve.problem.encoding import Encoding

_log = logging.getLogger("distsolve")
# As a share of the tour's length.
_COARSEST_ROUNDING = 1e-3


class VerifiedTour:
    """The shortest tour that has passed the instance's own checks, with its length in the instance's units."""

    def __init__(self, encoding: Encoding, given: Ints | None) -> None:
        """`given` is the user's tour, or that of a checkpoint. The result is never longer."""
        self._encoding = encoding
        self._listing = listing_of(instance := encoding.instance)
        self.length: int | float = math.inf
        if given is not None:
            self.tour = given if instance.route.open else encoding.from_first_city(given)
            self.length = instance.tour_length(given)

    @property
    def gap_percent(self) -> float | None:
        return gap_percent(self.length, self._listing.length if self._listing else None)

    @property
    def gap_basis(self) -> str | None:
        return self._listing.basis if self._listing else None

    def offer(self, order: Ints) -> None:
        """Take a tour of the problem. Raises SolverError if it is invalid, or shorter than a proven optimum."""
        self._take(self._encoding.decode(order))

    def offer_other(self, tour: Ints) -> None:
        """Take a tour of the instance that is not the search's."""
        self._take(tour)

    def check_against(self, bound: float | None) -> None:
        """Raise SolverError if a lower bound is above this tour, or above a published one."""
        known = min(self.length, self._listing.length if self._listing and self._listing.fingerprint else math.inf)
        if bound is not None and bound > known:
            raise SolverError(f"the lower bound {bound} is above a tour of length {known}: a bug in distsolve")

    def _take(self, tour: Ints) -> None:
        instance, listing = self._encoding.instance, self._listing
        try:
            instance.check_tour(tour)
        except InputError as error:
            raise SolverError(f"the search made an invalid tour, which is a bug in distsolve: {error}") from error
        length = instance.tour_length(tour)
        if listing and not listing.fingerprint and length < listing.length:
            # It only has that instance's name.
            self._listing = listing = None
        if listing and listing.is_proven and length < listing.length:
            raise SolverError(f"the length {length} is below the optimum {listing.length}: a bug in distsolve")
        # The search's lengths are rounded and capped, and a resumed round may start from before the saved tour.
        if length <= self.length:
            self.tour, self.length = tour, length

    def remark(self, *, is_exact: bool) -> None:
        """Tell the user if the final tour is too short for the search's rounding, takes a huge road, or is a record."""
        instance, ordinary = self._encoding.instance, self._encoding.longest_ordinary
        if not is_exact and 0 < abs(self.length) < self._encoding.rounding / _COARSEST_ROUNDING:
            warnings.warn(
                f"the lengths span too wide a range, or are too small: the search rounds each to a multiple of "
                f"{1 / self._encoding.problem.scale:.2g}, so this tour may be far from the shortest. "
                "Shorten the longest lengths, or change the units",
                stacklevel=2,
            )
        if ordinary is not None:
            steps = instance.steps(self.tour)
            if len(huge := steps[instance.distances(*steps.T) > ordinary]):
                sentences = [
                    f"the tour takes {len(huge):,} road(s) far longer than the others: {roads_text(instance, huge)}",
                    "If such a number means no road, name it with --missing",
                    revisiting_advice(instance),
                ]
                warnings.warn(". ".join(filter(None, sentences)), stacklevel=2)
        if self._listing and self.length < self._listing.length:
            _log.warning("This verified tour is shorter than the best known, %d: a new record.", self._listing.length)

    def file_content(self, path: Path) -> bytes:
        """The tour in the format that the path's ending asks for."""
        return tour_file_content(path, self._encoding.instance, self.tour, self.length)
