"""Tours as bytes, for sending and saving: their differences from the tour 0, 1, 2 and so on.

A shard numbers its cities along a good tour, so another good tour is mostly runs of consecutive numbers. Each run
is stored as two numbers of seven bits a byte: the jump to its first city, and its length. The lowest bit of each
is a sign.
"""

import numpy as np

from distsolve.kernels.arrays import Bytes, Ints
from distsolve.kernels.jit import inlined, kernel

_MOST_BYTES_PER_CITY = 6


def packed(order: Ints) -> bytes:
    """A tour's bytes."""
    buffer = np.empty(_MOST_BYTES_PER_CITY * len(order), np.uint8)
    return buffer[: write_runs(np.require(order, np.int32, ["C", "W"]), buffer)].tobytes()


def unpacked(data: bytes, size: int) -> Ints | None:
    """The `size` cities that were packed, or None if the bytes hold anything else."""
    order = np.empty(size, np.int32)
    return order if read_runs(np.frombuffer(bytearray(data), np.uint8), order) else None


@inlined
def _write_number(buffer: Bytes, place: int, number: int) -> int:
    while number >= 128:
        buffer[np.uintp(place)] = number & 127 | 128
        place, number = place + 1, number >> 7
    buffer[np.uintp(place)] = number
    return place + 1


@inlined
def _read_number(buffer: Bytes, place: int) -> tuple[int, int]:
    """The number, or -1 if it does not end; and the place after it."""
    number = 0
    for index in range(min(5, len(buffer) - place)):
        number |= (buffer[place + index] & 127) << 7 * index
        if buffer[place + index] < 128:
            return number, place + index + 1
    return -1, len(buffer)


@kernel
def write_runs(order: Ints, buffer: Bytes) -> int:
    """Returns the bytes written."""
    place = start = previous = 0
    while start < len(order):
        stop = start + 1
        step = -1 if stop < len(order) and order[stop] < order[start] else 1
        while stop < len(order) and order[np.uintp(stop)] == order[np.uintp(stop - 1)] + step:
            stop += 1
        jump = order[start] - previous
        place = _write_number(buffer, place, 2 * abs(jump) + (jump < 0))
        place = _write_number(buffer, place, 2 * (stop - start) + (step < 0))
        start, previous = stop, order[stop - 1]
    return place


@kernel
def read_runs(buffer: Bytes, order: Ints) -> bool:
    """Returns whether the runs fill `order` exactly, with cities that exist."""
    place = written = previous = 0
    while place < len(buffer):
        jump, place = _read_number(buffer, place)
        run, place = _read_number(buffer, place)
        first, count, step = previous + (jump >> 1) * (1 - 2 * (jump & 1)), run >> 1, 1 - 2 * (run & 1)
        previous = first + step * (count - 1)
        if run < 2 or written + count > len(order) or min(first, previous) < 0 or max(first, previous) >= len(order):
            return False
        for index in range(count):
            order[np.uintp(written + index)] = first + step * index
        written += count
    return written == len(order)
