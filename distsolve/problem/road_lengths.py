"""The lengths that the search gives to huge and missing roads, so that the others keep their precision."""

import numpy as np
from numpy.typing import NDArray

from distsolve.instances.metrics import Numbers

# Past this many times the ordinary lengths, huge ones would use up too many of a length's bits.
_WIDEST_RANGE = 2.0**20


def tamed(lengths: Numbers, is_huge: NDArray[np.bool_], steps: int) -> Numbers:
    """Shorten the huge lengths, but leave each longer than any tour of so many ordinary steps. None may be negative.

    Taking the same amount from all of them changes no tour's rank, if they then still outweigh their own differences.
    Where they differ by more than that and must be shortened, only their order is kept.
    """
    huge, longest_ordinary = lengths[is_huge], lengths.max(where=~is_huge, initial=0).item()
    least, most, kind = huge.min().item(), huge.max().item(), lengths.dtype.type
    shortened = lengths.copy()
    if (floor := (steps + 1) * (longest_ordinary + (most - least))) < least:
        shortened[is_huge] = huge - huge.min() + kind(floor)
    elif most > _WIDEST_RANGE * longest_ordinary:
        shortened[is_huge] = min(least, (steps + 1) * longest_ordinary) * (1 + np.log2(huge / least))
    return shortened
