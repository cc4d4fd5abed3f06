"""Test hosts on one Linux machine. It needs root, util-linux and iproute2.

Each host has its own network, processes, home and temporary folder. They meet on a bridge inside an outer
network namespace, which has no route out. Ending a host's first process ends all that it runs.
"""

import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Self

import psutil

# A shell, because process 1 must collect orphans.
_FIRST_PROCESS = 'mount --bind "$1" "$2" && echo && while :; do sleep 1000; done'


def why_unavailable() -> str | None:
    if missing := [tool for tool in ("ip", "nsenter", "unshare") if not shutil.which(tool)]:
        return f"network namespaces need {' and '.join(missing)}"
    trial = subprocess.run(["unshare", "--net", "--mount", "--pid", "--fork", "true"], capture_output=True)
    return "making namespaces is not permitted here; it needs root" if trial.returncode else None


class Host:
    def __init__(self, network: "Network", number: int) -> None:
        self.address = f"10.77.0.{number + 1}"
        self.folder = network.folder / str(number)
        """Its home and temporary folder, as seen from outside. Every host knows its own by the same path."""
        self.folder.mkdir()
        self._network, self._cable, self.home = network, f"cable{number}", network.folder / "h"
        isolation = ["--net", "--mount", "--pid", "--uts", "--fork", "--mount-proc", "--kill-child"]
        command = network.inside("unshare", *isolation, "sh", "-c", _FIRST_PROCESS, "sh", self.folder, self.home)
        self._holder = _held(command)
        (self._first,) = self._holder.children()
        network.ip("link", "add", self._cable, "type", "veth", "peer", "name", "eth0", "netns", self._first.pid)
        network.ip("link", "set", self._cable, "master", "bridge0", "up")
        for words in (f"address add {self.address}/24 dev eth0", "link set eth0 up", "link set lo up"):
            self.run("ip", *words.split(), check=True)

    def start(self, *command: object, environment: dict[str, str] | None = None) -> subprocess.Popen[str]:
        own = {"HOME": str(self.home), "TMPDIR": str(self.home), "XDG_STATE_HOME": ""} | (environment or {})
        entry = ["nsenter", f"--target={self._first.pid}", "--net", "--mount", "--pid", "--uts"]
        in_home = ["sh", "-c", 'cd "$HOME" && exec "$@"', "sh"]
        pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([*entry, *in_home, *map(str, command)], env=os.environ | own, **pipes)

    def run(
        self, *command: object, environment: dict[str, str] | None = None, check: bool = False
    ) -> subprocess.CompletedProcess[str]:
        process = self.start(*command, environment=environment)
        output, errors = process.communicate(timeout=300)
        if check and process.returncode:
            raise RuntimeError(f"{command} failed on {self.address}: {errors}")
        return subprocess.CompletedProcess(process.args, process.returncode, output, errors)

    def replace_file(self, path: str, text: str) -> None:
        """Give this host a system file of its own. The machine's stays as it is."""
        own = self._network.folder / f"{self.address}-{Path(path).name}"
        own.write_text(text)
        self.run("mount", "--bind", own, path, check=True)

    def daemons(self) -> list[psutil.Process]:
        """What its finished commands left running."""
        found = []
        for process in self._first.children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                found += [process] * (process.name() != "sleep" and process.status() != psutil.STATUS_ZOMBIE)
        return found

    def cut_off(self) -> None:
        self._network.ip("link", "set", self._cable, "nomaster")

    def kill(self) -> None:
        if self._holder.returncode is None:
            self._holder.kill()
            self._holder.wait()


class Network:
    def __init__(self) -> None:
        # Short, since Ray's sockets go below it.
        self.folder = Path(tempfile.mkdtemp(prefix="n", dir="/tmp"))
        (self.folder / "h").mkdir()
        self._holder = _held(["unshare", "--net", "sh", "-c", "echo && exec sleep infinity"])
        self._hosts: list[Host] = []
        self.ip("link", "add", "bridge0", "up", "type", "bridge")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for host in self._hosts:
            host.kill()
        self._holder.kill()
        self._holder.wait()
        time.sleep(0.2)
        shutil.rmtree(self.folder, ignore_errors=True)

    def add_host(self) -> Host:
        self._hosts.append(Host(self, len(self._hosts)))
        return self._hosts[-1]

    def inside(self, *command: object) -> list[str]:
        return ["nsenter", f"--target={self._holder.pid}", "--net", *map(str, command)]

    def ip(self, *arguments: object) -> None:
        subprocess.run(self.inside("ip", *arguments), check=True)


def _held(command: list[str]) -> psutil.Popen:
    """Start a process that holds namespaces open. It prints a line once it is inside them."""
    holder = psutil.Popen(command, stdout=subprocess.PIPE)
    with holder.stdout:
        if not holder.stdout.readline():
            raise RuntimeError(f"{command} failed")
    return holder
