"""Finding the machine that keeps the jobs, and opening a conversation with it."""

import contextlib
import json
import socket
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from distsolve.host.child import COMMAND
from distsolve.machines.cluster.own_nodes import own_nodes, state_folder
from distsolve.machines.launchers.conversation import Conversation, last_line
from distsolve.machines.launchers.ssh import host_named
from distsolve.machines.launchers.ssh_host import THIS_MACHINE, SshHost
from distsolve.machines.launchers.ssh_record import latest_head
from distsolve.runs.files import replace_file, safe_file_name


@dataclass(frozen=True)
class Head:
    """The machine that keeps the jobs: a cluster's head, or this one."""

    host: SshHost | None
    """None if it is reached through Ray."""
    address: str | None = None
    """The cluster that it should be running."""

    @property
    def name(self) -> str:
        if self.host is None:
            return f"the head at {self.address}"
        return "this machine" if self.host.name == THIS_MACHINE else self.host.name

    @contextlib.contextmanager
    def conversation(self) -> Iterator[Conversation]:
        if self.host is None:
            opened = Conversation([*COMMAND, "cluster", "answer", f"--for-head={self.address}"], None, last_line)
        else:
            opened = self.host.open(is_named=self.host.name != THIS_MACHINE)
        with contextlib.closing(opened):
            yield opened


@dataclass(frozen=True)
class Receipt:
    """What the machine that submitted a job keeps, so that it finds the job even after `cluster down`."""

    host: SshHost | None
    destination: str | None
    """The folder that the user named for the run or study."""


def find_head(name: str | None = None, job: str | None = None) -> Head:
    """The host of that name; or else the one to which the job was sent; or else the head of the cluster in use."""
    if name is not None:
        return Head(host_named(name))
    if job is not None and (receipt := receipt_of(job)) and receipt.host:
        return Head(receipt.host)
    if started := latest_head():
        return Head(started.host, started.address)
    nodes = [node for node in own_nodes() if node.is_running()]
    if nodes and not any(node.is_head() for node in nodes):
        return Head(None, nodes[0].address)
    return Head(SshHost(THIS_MACHINE))


def save_receipt(job: str, receipt: Receipt) -> None:
    _receipt_path(job).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    replace_file(_receipt_path(job), json.dumps(asdict(receipt)).encode())


def hosts_with_jobs() -> list[str]:
    """Those to which this machine has sent a job."""
    receipts = (receipt_of(path.stem) for path in _receipt_path("any").parent.glob("*.json"))
    return sorted({receipt.host.name for receipt in receipts if receipt and receipt.host})


def receipt_of(job: str) -> Receipt | None:
    with contextlib.suppress(AttributeError, KeyError, OSError, TypeError, ValueError):
        values: dict[str, Any] = json.loads(_receipt_path(job).read_bytes())
        return Receipt(values["host"] and SshHost.from_record(values["host"]), values["destination"])
    return None


def _receipt_path(job: str) -> Path:
    """It is named for the host, since "this machine" is another one elsewhere in a shared home folder."""
    return state_folder() / f"submitted-{socket.gethostname()}" / f"{safe_file_name(job)}.json"
