"""A coarse copy of a whole tour: its longest edges, with each path between them as one fixed edge."""

import numpy as np

from distsolve.kernels.arrays import NO_CITY, Ints
from distsolve.problem.ranking import among_smallest
from distsolve.problem.search_problem import Problem, fixed_partners, select_cities


class CoarseCopy:
    """The problem of joining the paths that are left when a tour loses its `edges` longest edges.

    Its cities are the ends of the paths. Their nearest neighbours lie far apart, so its moves reach across
    distances that no candidate list of the whole problem spans. Its cities in rising order are the tour itself.
    """

    def __init__(self, problem: Problem, order: Ints, edges: int, centre: int | None = None) -> None:
        """With a `centre`, the edges that the tour loses are those nearest to that city."""
        following = np.roll(order, -1)
        lengths = problem.distances(order, following if centre is None else np.full_like(order, centre))
        lengths = lengths if centre is None else lengths.max() - lengths
        if problem.fixed.max() != NO_CITY:
            lengths[problem.is_fixed(order, following)] = -1
        cuts = np.flatnonzero(among_smallest(-lengths, edges))
        cuts = cuts[lengths[cuts] >= 0]
        # From here on the tour begins after a cut, so that no path wraps around.
        start = cuts[0] + 1 if len(cuts) else 0
        self._order = np.roll(order, -start)
        lasts = np.append(cuts[1:] - start, len(order) - 1)
        firsts = np.append(0, lasts[:-1] + 1)
        self._slots = np.union1d(firsts, lasts)
        self._paths = np.searchsorted(lasts, self._slots)
        self._sizes = lasts - firsts + 1
        tied = np.flatnonzero(np.diff(self._paths) == 0)
        fixed = fixed_partners(len(self._slots), np.column_stack([tied, tied + 1]))
        self.problem = Problem(select_cities(problem.geometry, self._order[self._slots]), fixed, scale=problem.scale)

    def expanded(self, coarse_order: Ints) -> Ints:
        """The whole tour that a tour of the copy stands for."""
        paths = self._paths[coarse_order]
        is_entry = paths != np.roll(paths, 1)
        if not is_entry.any():
            return self._order
        entries, sizes = coarse_order[is_entry], self._sizes[paths[is_entry]]
        signs = np.where((entries > 0) & (self._paths[entries - 1] == self._paths[entries]), -1, 1)
        offsets = self._slots[entries] - signs * (np.cumsum(sizes) - sizes)
        slots = np.repeat(signs.astype(np.int32), sizes)
        slots *= np.arange(len(slots), dtype=np.int32)
        slots += np.repeat(offsets.astype(np.int32), sizes)
        return self._order[slots]
