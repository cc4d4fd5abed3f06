"""The record of the hosts that `cluster up` has started from this machine."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from distsolve.machines.cluster.own_nodes import state_folder
from distsolve.machines.launchers.ssh_host import SshHost
from distsolve.runs.files import replace_file

_log = logging.getLogger("distsolve")


@dataclass(frozen=True)
class StartedHost:
    """A host with a node of the cluster at `address`."""

    host: SshHost
    address: str
    is_head: bool = False
    node: str | None = None
    """The node's own address, once it has joined."""


def started_hosts() -> list[StartedHost]:
    """The latest come last."""
    try:
        entries = json.loads(_path().read_bytes())
        return [StartedHost(**entry | {"host": SshHost.from_record(entry["host"])}) for entry in entries]
    except FileNotFoundError:
        return []
    except (AttributeError, KeyError, TypeError, ValueError):
        _log.warning("%s is damaged, so `cluster down` needs the names of the hosts.", _path())
        return []


def latest_head() -> StartedHost | None:
    return next((each for each in reversed(started_hosts()) if each.is_head), None)


def add_started(hosts: Sequence[StartedHost]) -> None:
    new = {(each.host.name, each.address) for each in hosts}
    save_started([*(each for each in started_hosts() if (each.host.name, each.address) not in new), *hosts])


def save_started(hosts: Sequence[StartedHost]) -> None:
    if not hosts:
        _path().unlink(missing_ok=True)
        return
    _path().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    replace_file(_path(), json.dumps([asdict(each) for each in hosts]).encode())


def _path() -> Path:
    return state_folder() / "ssh-hosts.json"
