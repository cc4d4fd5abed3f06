"""A cluster's address, as the user writes it."""

import re

from distsolve.errors import InputError

_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):(\d{1,5})", re.ASCII)


def host_and_port(address: object) -> tuple[str, int]:
    found = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if not found or not 0 < int(found[3]) < 2**16:
        raise InputError(f"a cluster's address is HOST:PORT, such as head:6379, or auto; not {address!r}")
    return found[1] or found[2], int(found[3])
