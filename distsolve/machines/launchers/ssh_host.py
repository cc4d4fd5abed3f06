"""A host that `ssh` reaches, and the requests about its nodes that it answers."""

import contextlib
import importlib.metadata
import os
import platform
import shlex
import sysconfig
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from distsolve.host.address import host_and_port, port_range
from distsolve.host.child import COMMAND
from distsolve.machines.cluster.connections import survey_cluster
from distsolve.machines.cluster.node_keeper import start_lasting_node
from distsolve.machines.cluster.node_spec import NodeOptions, head_spec, joining_spec
from distsolve.machines.cluster.own_nodes import own_nodes
from distsolve.machines.launchers.conversation import Conversation, last_line
from distsolve.version import __version__

THIS_MACHINE = "localhost"
# Several hosts are asked at once, so none may prompt.
_SSH = ["ssh", "-T", "-o", "BatchMode=yes", "-o", "ConnectTimeout=10", "-o", "ServerAliveInterval=10"]
# A user's config may set these up for logins. They would replace our command, or fail on a port that is in use.
_SSH += ["-o", "RemoteCommand=none", "-o", "ClearAllForwardings=yes"]
_SSH_FAILED, _NOT_EXECUTABLE, _NOT_FOUND = 255, 126, 127


@dataclass(frozen=True)
class SshHost:
    """A host as `ssh` names it, and the words that start distsolve there if the user gave any."""

    name: str
    command: tuple[str, ...] | None = None

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "SshHost":
        """An earlier release recorded one word, as `program`."""
        words = [record["program"]] if record.get("program") else record.get("command")
        return cls(record["name"], tuple(words) if words else None)

    def ask(self, action: str, **details: object) -> Any:
        """Have the host carry out an action. Any failure is an InputError that names the host."""
        with contextlib.closing(self.open()) as conversation:
            conversation.send(action, **details)
            # An earlier release answers only then, and must be able to tell its version.
            conversation.end_requests()
            return conversation.result()

    def open(self, *, is_named: bool = True) -> Conversation:
        return Conversation(self._command(), self.name if is_named else None, self._cause)

    def _command(self) -> list[str]:
        if self.name == THIS_MACHINE:
            return [*COMMAND, "cluster", "answer"]
        # A shell without a terminal seldom has the user's environment on its PATH.
        usual_places = f'PATH="$PATH":{shlex.quote(sysconfig.get_path("scripts"))}:"$HOME/.local/bin"'
        script = f"{usual_places}; exec {shlex.join(self.command or ['distsolve'])} cluster answer"
        return [*_SSH, "--", self.name, shlex.join(["sh", "-c", script])]

    def _cause(self, code: int, errors: str) -> str:
        cause = last_line(code, errors)
        if code == _SSH_FAILED:
            return f"ssh failed ({cause}). `ssh {self.name}` must work without a question or a password"
        if code in (_NOT_EXECUTABLE, _NOT_FOUND):
            if self.command:
                return f"cannot run {shlex.join(self.command)} there ({cause})"
            return "distsolve is not installed there. Install it, or give its path with --program"
        if "No such command" in errors or "takes only the requests" in errors:
            return f"it has an older distsolve, and this machine has {__version__}. The versions must match"
        return f"distsolve failed there ({cause})"


def versions() -> dict[str, str]:
    return {"distsolve": __version__, "Ray": importlib.metadata.version("ray"), "Python": platform.python_version()}


def _describe() -> dict[str, Any]:
    """The versions, and the two ends of the SSH connection. Releases must agree on these keys."""
    caller, _, own, *_ = [*os.environ.get("SSH_CONNECTION", "").split(), None, None, None]
    return {"versions": versions(), "caller": caller, "own": own}


def _start_head(port: int, **options: Any) -> dict[str, Any]:
    for node in own_nodes():
        host, its_port = host_and_port(node.address)
        if its_port == port and node.is_head() and options["host"] in (None, host):
            return {"address": node.address, "host": host, "is_new": False}
    spec = head_spec(port, _node_options(**options))
    start_lasting_node(spec)
    return {"address": spec.address, "host": spec.host, "is_new": True}


def _join(address: str, head_is_new: bool, **options: Any) -> dict[str, Any]:
    # A node of an earlier head at this address lingers for a minute.
    for node in own_nodes():
        if node.address == address and not node.is_head() and (head_is_new or not node.is_running()):
            node.stop()
    if any(node.address == address for node in own_nodes()):
        return {"host": joining_spec(address, NodeOptions()).host, "is_new": False}
    spec = joining_spec(address, _node_options(**options))
    start_lasting_node(spec)
    return {"host": spec.host, "is_new": True}


def _nodes(address: str) -> list[dict[str, Any]]:
    return [asdict(node) for node in survey_cluster(address)]


def _stop(address: str | None) -> int:
    nodes = [node for node in own_nodes() if address in (None, node.address)]
    for node in nodes:
        node.stop()
    return len(nodes)


def _node_options(token: str, cpus: int | None, ports: str | None, host: str | None = None) -> NodeOptions:
    return NodeOptions(host, cpus, port_range(ports) if ports else None, token)


NODE_ACTIONS: dict[str, Callable[..., object]] = {
    "describe": _describe,
    "head": _start_head,
    "join": _join,
    "nodes": _nodes,
    "stop": _stop,
}
