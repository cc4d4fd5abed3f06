"""Amounts of memory, as people write them."""

import math
import numbers
import re

from distsolve.errors import InputError

MIB = 2**20
_SIZE = re.compile(r"(\d{1,20}(?:\.\d*)?|\.\d+) *(?:([KMGT])(I?B|I)?|B)?")


def parse_size(given: object) -> int:
    """Bytes, from a number or from text such as 800MiB, 1.5G or 2GB. Only kB, MB, GB and TB count in thousands."""
    size = math.nan
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        size = float(given)
    elif isinstance(given, str) and (found := _SIZE.fullmatch(given.strip().upper())):
        size = float(found[1]) * (1000 if found[3] == "B" else 1024) ** " KMGT".index(found[2] or " ")
    if not 1 <= size < math.inf:
        raise InputError(f"the memory limit must be a positive size, such as 800MiB or 2GiB, not {given!r}")
    return int(size)


def size_text(size: int) -> str:
    if size < MIB:
        return f"{size} bytes"
    return f"{size / 2**30:.2f} GiB" if size >= 2**30 else f"{size / MIB:.0f} MiB"


def time_text(seconds: float) -> str:
    """A time as 4:05, or as 1:04:05."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}" if minutes >= 60 else f"{minutes}:{second:02}"
