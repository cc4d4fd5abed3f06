"""The best tour, checked and measured against the instance itself, with none of the search's code."""

from pathlib import Path

from distsolve.errors import InputError, SolverError
from distsolve.formats.tour_file import tour_file_content
from distsolve.instances.catalogue import gap_percent, known_optimum
from distsolve.kernels.arrays import Ints
from distsolve.problem.encoding import Encoding


class VerifiedTour:
    """The shortest tour that has passed the instance's own checks, with its length in the instance's units."""

    def __init__(self, encoding: Encoding, given: Ints | None) -> None:
        """`given` is the user's tour, or that of a checkpoint. The result is never longer."""
        self._encoding, self._has_given = encoding, given is not None
        self._optimum = known_optimum(instance := encoding.instance)
        self.length: int | float = float("inf")
        if given is not None:
            self.tour = given if instance.route.open else encoding.from_first_city(given)
            self.length = instance.tour_length(given)

    @property
    def gap_percent(self) -> float | None:
        return gap_percent(self.length, self._optimum)

    def offer(self, order: Ints) -> None:
        """Take a tour of the problem. Raises SolverError if it is invalid, or shorter than the optimum."""
        instance, tour = self._encoding.instance, self._encoding.decode(order)
        try:
            instance.check_tour(tour)
        except InputError as error:
            raise SolverError(f"the search made an invalid tour, which is a bug in distsolve: {error}") from error
        length = instance.tour_length(tour)
        if self._optimum is not None and length < self._optimum:
            raise SolverError(f"the length {length} is below the optimum {self._optimum}: a bug in distsolve")
        # A resumed round of fixed work starts from before the saved tour.
        if length <= self.length or not self._has_given:
            self.tour, self.length = tour, length

    def file_content(self, path: Path) -> bytes:
        """The tour in the format that the path's ending asks for."""
        return tour_file_content(path, self._encoding.instance, self.tour, self.length)
