"""A tour opened at one edge and rearranged on trial, while its arrays stay as they are.

A city's rank is its number of steps from the path's first free end, before any change. Cuts divide the ranks into
segments, and each segment knows where it now lies. So a reversal costs the number of cuts, however long it is.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir

from distsolve.kernels.arrays import Ints
from distsolve.kernels.jit import inlined

_LANES = 16
_NO_START = 2**31 - 1


class OpenPath(NamedTuple):
    """Segments in the order of their ranks. A city's place on the path is `offset + sign * rank`."""

    starts: Ints  # each segment's first rank; then the number of cities; then _NO_START
    signs: Ints
    offsets: Ints


def new_open_path(most_cuts: int) -> OpenPath:
    starts, signs, offsets = np.full((3, most_cuts + 2 * _LANES), _NO_START, np.int32)
    return OpenPath(starts, signs, offsets)


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def _count_at_most(_: Any, values: Any, first: Any, bound: Any) -> Any:
    """How many of the 16 values from `first` on are at most `bound`. numba would not vectorise so short a loop."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(ir.IntType(32), _LANES)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        loaded = builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), lanes.as_pointer()), align=4)
        bounds = builder.insert_element(lanes(None), builder.trunc(arguments[2], lanes.element), lanes.element(0))
        is_at_most = builder.icmp_signed("<=", loaded, builder.shuffle_vector(bounds, bounds, lanes(None)))
        return builder.zext(builder.ctpop(builder.bitcast(is_at_most, ir.IntType(_LANES))), ir.IntType(64))

    return numba.int64(values, numba.int64, numba.int64), build


@inlined
def open_path(path: OpenPath, size: int) -> None:
    """Begin with one segment. The path must be new or closed."""
    path.starts[0], path.starts[1], path.signs[0], path.offsets[0] = 0, size, 1, 0


@inlined
def close_path(path: OpenPath, segments: int) -> None:
    for segment in range(2, segments + 1):
        path.starts[np.uintp(segment)] = _NO_START


@inlined
def segment_of(path: OpenPath, segments: int, rank: int) -> int:
    segment = _count_at_most(path.starts, 1, rank)
    first = 1 + _LANES
    while first < segments:
        segment += _count_at_most(path.starts, first, rank)
        first += _LANES
    return int(segment)


@inlined
def place_of(path: OpenPath, segment: int, rank: int) -> int:
    return int(path.offsets[np.uintp(segment)] + path.signs[np.uintp(segment)] * rank)


@inlined
def holds(path: OpenPath, segment: int, rank: int) -> bool:
    return bool((path.starts[np.uintp(segment)] <= rank) & (rank < path.starts[np.uintp(segment + 1)]))


@inlined
def cut_before(path: OpenPath, segments: int, rank: int) -> None:
    """Begin a further segment at this rank."""
    starts, signs, offsets = path
    old = segments
    while starts[np.uintp(old)] > rank:
        here, above, below = np.uintp(old), np.uintp(old + 1), np.uintp(old - 1)
        starts[above], signs[here], offsets[here] = starts[here], signs[below], offsets[below]
        old -= 1
    starts[np.uintp(old + 1)] = rank


@inlined
def reverse_places(path: OpenPath, segments: int, first: int, last: int) -> None:
    """Reverse a stretch of the path that consists of whole segments."""
    for segment in range(segments):
        at = np.uintp(segment)
        sign, offset = path.signs[at], path.offsets[at]
        is_inside = np.uint32(offset + sign * path.starts[at] - first) <= np.uint32(last - first)
        path.signs[at] = -sign if is_inside else sign
        path.offsets[at] = first + last - offset if is_inside else offset
