"""A cluster's address and a range of ports, as the user writes them."""

import os
import re

from distsolve.errors import InputError

_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):(\d{1,5})", re.ASCII)


def host_and_port(address: object) -> tuple[str, int]:
    found = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if not found or not 0 < int(found[3]) < 2**16:
        raise InputError(f"a cluster's address is HOST:PORT, such as head:6379, or auto; not {address!r}")
    return found[1] or found[2], int(found[3])


def address_or_ray_jobs(address: str | None) -> str | None:
    """The user's address. Without one, a command that `ray job submit` has started uses that job's cluster."""
    is_ray_job = "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ and "RAY_ADDRESS" in os.environ
    return address or ("auto" if is_ray_job else None)


def address_text(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def port_range(text: str) -> range:
    first, _, last = text.partition("-")
    if not (text.isascii() and first.isdigit() and last.isdigit() and 1024 <= int(first) <= int(last) < 2**16):
        raise InputError(f"ports are a range within 1024-65535, such as 20000-20099; not {text!r}")
    return range(int(first), int(last) + 1)
