"""One window of a bound: a small linear programme that chooses the multipliers of some near nodes anew."""

import time
from typing import NamedTuple

import numpy as np
from scipy.sparse import vstack

from distsolve.bounds.cuts import Cuts, broken_cuts, incidence, rows_of
from distsolve.bounds.relaxation import Relaxation, StalledError
from distsolve.kernels.arrays import Flags, Floats, IntTable, Longs

# A round adds a few dozen cuts at most, so a larger window needs more rounds.
_FEWEST_ROUNDS, _NODES_FOR_EACH_ROUND = 8, 30


class Window(NamedTuple):
    """Some nodes, with the edges that touch them and the cuts that lie among them. One more node is all the others."""

    ends: IntTable
    reduced_costs: Floats
    """An edge that leaves the window has half of its own. So windows that are solved together never clash."""
    is_fixed: Flags
    reaches: Floats
    """For each node, the most that its charge may rise. Edges beyond that have not been priced."""
    cuts: Cuts
    multipliers: Longs
    seed: int


class Revision(NamedTuple):
    """What a window's values change by, and the cuts that take the place of its own."""

    changes: Longs
    cuts: Cuts
    multipliers: Longs


def solve_window(window: Window, seconds: float) -> Revision | None:
    """None if the programme was not solved, and the window stays as it is. No cuts are added after `seconds`."""
    deadline = time.monotonic() + seconds
    size = len(window.reaches)
    ways_out = np.column_stack([np.arange(size), np.full(size, size)]).astype(np.int32)
    ends = np.concatenate([window.ends, ways_out])
    edges_at, generator = incidence(size + 1, ends), np.random.default_rng(window.seed)
    old = rows_of(window.cuts, edges_at)
    costs = np.append(window.reduced_costs, window.reaches) + window.multipliers @ old.factors
    programme = Relaxation(size, ends, costs)
    programme.restrict(
        np.append(window.is_fixed, np.zeros(size)), np.append(np.ones(len(window.ends)), np.full(size, 3.0))
    )
    programme.add(old)
    rows = [old]
    rounds = max(_FEWEST_ROUNDS, size // _NODES_FOR_EACH_ROUND)
    try:
        while (relaxed := programme.solve()) is not None and len(rows) <= rounds and time.monotonic() < deadline:
            found = broken_cuts(size + 1, ends, relaxed.values, programme.tight_cuts(), generator)
            if not len(found.cut_sizes):
                break
            rows.append(rows_of(found, edges_at))
            programme.add(rows[-1])
    except StalledError:
        return None
    if relaxed is None:
        return None
    multipliers = np.floor(relaxed.of_cuts).astype(np.int64)
    in_rows = multipliers @ vstack([each.degrees for each in rows]) - window.multipliers @ old.degrees
    kept = np.flatnonzero(multipliers > 0)
    changes = np.floor(relaxed.of_nodes - in_rows[:size]).astype(np.int64)
    return Revision(changes, programme.cuts.chosen(kept), multipliers[kept])
