"""Picking the smallest values in the same way on every processor."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolve.kernels.arrays import Flags, Ints, Longs


def among_smallest(values: NDArray[Any], count: int) -> Flags:
    """Which values are the `count` smallest. Of equal ones, the first are taken.

    numpy's `argpartition` orders ties by the processor's vector instructions, so a run could not be repeated elsewhere.
    """
    if not 0 < count < len(values):
        return np.full(len(values), count > 0)
    largest = np.partition(values, count - 1)[count - 1]
    is_taken: Flags = values < largest
    is_taken[np.flatnonzero(values == largest)[: count - np.count_nonzero(is_taken)]] = True
    return is_taken


def stable_ranking(lengths: Longs) -> Ints:
    """A stable argsort. Where each length fits in one word with its index, a plain sort is several times faster."""
    bits = len(lengths).bit_length()
    if lengths.min(initial=0) < 0 or lengths.max(initial=0) >> (63 - bits):
        return np.argsort(lengths, kind="stable").astype(np.int32)
    keys = lengths << bits
    keys |= np.arange(len(lengths), dtype=np.int32)
    keys.sort()
    keys &= (1 << bits) - 1
    return keys.astype(np.int32)
