"""The two ends of a request to a host: `ssh` here, and `distsolve cluster answer` there.

A request is JSON on standard input, so that the token is on no command line.
"""

import importlib.metadata
import json
import os
import platform
import shlex
import subprocess
import sysconfig
from dataclasses import dataclass
from typing import Any

from distsolve.errors import InputError
from distsolve.runtime.cluster.connections import survey_cluster
from distsolve.runtime.cluster.node_keeper import start_lasting_node
from distsolve.runtime.cluster.node_spec import NodeOptions, head_spec, joining_spec
from distsolve.runtime.cluster.own_nodes import own_nodes
from distsolve.runtime.host.child import COMMAND
from distsolve.runtime.model.address import host_and_port, port_range
from distsolve.version import __version__

THIS_MACHINE = "localhost"
# A login script may print lines of its own.
_ANSWER = "distsolve answers: "
# Several hosts are asked at once, so none may prompt.
_SSH = ["ssh", "-T", "-o", "BatchMode=yes", "-o", "ConnectTimeout=10", "-o", "ServerAliveInterval=10"]
_SSH_FAILED, _NOT_EXECUTABLE, _NOT_FOUND = 255, 126, 127


@dataclass(frozen=True)
class SshHost:
    """A host as `ssh` names it, and the path of distsolve there if the user gave one."""

    name: str
    program: str | None = None

    def ask(self, action: str, **details: object) -> Any:
        """Have the host carry out an action. Any failure is an InputError that names the host."""
        request = json.dumps({"action": action, **details})
        try:
            done = subprocess.run(self._command(), input=request, capture_output=True, text=True, errors="replace")
        except OSError as error:
            raise InputError(f"{self.name}: cannot run ssh: {error.strerror}") from None
        if _ANSWER not in done.stdout:
            raise InputError(f"{self.name}: {self._cause(done)}")
        answer = json.loads(done.stdout.rpartition(_ANSWER)[2].partition("\n")[0])
        if "error" in answer:
            raise InputError(f"{self.name}: {answer['error']}")
        return answer["result"]

    def _command(self) -> list[str]:
        if self.name == THIS_MACHINE:
            return [*COMMAND, "cluster", "answer"]
        # A shell without a terminal seldom has the user's environment on its PATH.
        usual_places = f'PATH="$PATH":{shlex.quote(sysconfig.get_path("scripts"))}:"$HOME/.local/bin"'
        script = f"{usual_places}; exec {shlex.quote(self.program or 'distsolve')} cluster answer"
        return [*_SSH, "--", self.name, shlex.join(["sh", "-c", script])]

    def _cause(self, done: subprocess.CompletedProcess[str]) -> str:
        last_line = (done.stderr.strip().splitlines() or [f"exit code {done.returncode}"])[-1]
        if done.returncode == _SSH_FAILED:
            return f"ssh failed ({last_line}). `ssh {self.name}` must work without a question or a password"
        if done.returncode in (_NOT_EXECUTABLE, _NOT_FOUND):
            return f"{self.program or 'distsolve'} is not installed there. Install it, or give its path with --program"
        if "No such command" in done.stderr:
            return f"it has an older distsolve, and this machine has {__version__}. The versions must match"
        return f"distsolve failed there ({last_line})"


def versions() -> dict[str, str]:
    return {"distsolve": __version__, "Ray": importlib.metadata.version("ray"), "Python": platform.python_version()}


def answer(request: str) -> str:
    """Carry out a request on this machine, and return the line that answers it."""
    try:
        details = json.loads(request)
        action = _ACTIONS[details.pop("action")]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("this command takes only the requests of `distsolve cluster up` and `down`") from None
    try:
        return _ANSWER + json.dumps({"result": action(**details)})
    except (InputError, OSError) as error:
        return _ANSWER + json.dumps({"error": str(error)})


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


def _survey(address: str) -> dict[str, int]:
    return {node.address: node.cpus for node in survey_cluster(address)}


def _stop(address: str | None) -> int:
    nodes = [node for node in own_nodes() if address in (None, node.address)]
    for node in nodes:
        node.stop()
    return len(nodes)


def _node_options(token: str, cpus: int | None, ports: str | None, host: str | None = None) -> NodeOptions:
    return NodeOptions(host, cpus, port_range(ports) if ports else None, token)


_ACTIONS: dict[str, Any] = {"describe": _describe, "head": _start_head, "join": _join, "survey": _survey, "stop": _stop}
