"""This machine's network addresses. Nothing here sends a packet."""

import contextlib
import ipaddress
import os
import socket

import psutil

from distsolve.errors import InputError

LOOPBACK = "127.0.0.1"


def is_loopback(host: str) -> bool:
    """Whether this is a numeric address that only this machine can reach."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def outward_addresses() -> list[str]:
    """The IPv4 addresses at which other machines may reach this one."""
    is_up = {name: stats.isup for name, stats in psutil.net_if_stats().items()}
    return [
        entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET and is_up.get(name) and not is_loopback(entry.address)
    ]


def only_address() -> str:
    addresses = outward_addresses()
    if len(addresses) > 1:
        raise InputError(f"this machine has several addresses: choose one of {', '.join(addresses)} with --host")
    return addresses[0] if addresses else LOOPBACK


def outward_address_towards(host: str) -> str | None:
    """The address from which this machine would send to a host, unless that is unknown or loopback."""
    with contextlib.suppress(OSError, UnicodeError), socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect((host, 9))
        return None if is_loopback(own := probe.getsockname()[0]) else str(own)
    return None


def listening_address(host: str, port: int = 0) -> str:
    """The numeric address of a name of this machine, if it can listen there.

    Debian resolves a machine's own name to 127.0.1.1, where no other machine can reach it.
    """
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as listener:
            address = str(listener.getsockname()[0])
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such host"
        raise InputError(f"cannot listen on {host}{f':{port}' if port else ''}: {cause}") from None
    is_own_name = is_loopback(address) and not is_loopback(host) and host != "localhost"
    return listening_address(only_address(), port) if is_own_name else address


def free_port(host: str) -> int:
    with socket.create_server((host, 0)) as listener:
        return int(listener.getsockname()[1])
