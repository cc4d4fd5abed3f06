"""Numbers that stand for "no road": those that the user names, and those that look as if they were meant so."""

from dataclasses import replace

import numpy as np

from distsolve.errors import InputError
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Numbers
from distsolve.instances.roads import Roads, connected_parts

_PAIRS_SAMPLED = 100
_EDGES_PER_CHUNK = 1 << 18
# Huge lengths are at least 2 ** _HUGE_BITS times all the others.
_HUGE_BITS = 7


def without_mark(instance: Instance, mark: float) -> Instance:
    """The instance in which each road of this length is missing."""
    if instance.matrix is not None:
        return replace(instance, matrix=None, roads=Roads.from_matrix(instance.matrix, instance.matrix != mark))
    if instance.roads is None:
        raise InputError("--missing is for a matrix or a list of roads, but this instance has coordinates")
    kept = instance.roads.lengths != mark
    return replace(instance, roads=Roads(instance.size, instance.roads.keys[kept], instance.roads.lengths[kept]))


def suspected_sentinel(matrix: Numbers) -> str | None:
    """A warning, if a matrix seems to use zeros or a negative number for roads that are missing or not filled in."""
    size, lowest = len(matrix), matrix.min()
    if lowest < 0:
        if (count := np.count_nonzero(matrix == lowest)) < np.count_nonzero(matrix < 0):
            return None
        return (
            f"{count:,} distances are {lowest:g}, and count as such. If that means no road, give --missing={lowest:g}"
        )
    zeros = matrix.size - np.count_nonzero(matrix) - size
    if not zeros or zeros == matrix.size - size:
        return None
    if 2 * zeros >= matrix.size - size and not (np.tril(matrix).any() and np.triu(matrix).any()):
        return (
            "one triangle of the matrix is all zero, so every step in one direction is free. If the distances are the "
            "same both ways, pass matrix + matrix.T, or in a file leave that triangle blank"
        )
    least = matrix.min(where=matrix > 0, initial=matrix.max())
    # Among small whole numbers, some zeros are to be expected.
    if least == 1 and zeros <= 1.5 * np.count_nonzero(matrix == 1):
        return None
    # Two cities on one spot are equally far from each other city.
    pairs = np.argwhere(matrix == 0)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]][:: zeros // _PAIRS_SAMPLED + 1]
    if 2 * sum(np.allclose(matrix[a], matrix[b], rtol=0.01, atol=least) for a, b in pairs) > len(pairs):
        return None
    return f"{zeros:,} distances off the diagonal are 0, and count as such. If that means no road, give --missing 0"


def longest_ordinary(instance: Instance) -> float | None:
    """The longest of the ordinary lengths, if the others are huge beside them, as numbers written for "no road" are.

    Ordinary roads join most of the cities. That tells them from the tiny lengths between copies of a city.
    """
    roads, size = instance.roads, instance.size
    lengths = roads.lengths if roads else instance.matrix
    if lengths is None:
        return None
    lengths, exponents = lengths.ravel(), set[int]()
    for start in range(0, len(lengths), _EDGES_PER_CHUNK):
        chunk = lengths[start : start + _EDGES_PER_CHUNK]
        # The bits of a positive float, less its fraction, are its exponent.
        exponents.update(np.flatnonzero(np.bincount(chunk[chunk > 0].astype(np.float64).view(np.int64) >> 52)).tolist())
    used = np.array(sorted(exponents), np.int64)
    for exponent in used[:-1][np.diff(used) > _HUGE_BITS].tolist():
        edges = np.flatnonzero(lengths < 2.0 ** (exponent - 1021))
        parts = connected_parts(size, *np.divmod(roads.keys[edges] if roads else edges, size))
        if 2 * np.bincount(parts).max() > size:
            return float(lengths[edges].max())
    return None
