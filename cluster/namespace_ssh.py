"""Test hosts that run a real sshd, and a user's machine with a key and a config for them. It needs openssh-server."""

import os
import shutil
from pathlib import Path

from cluster.namespaces import Host, Network

TOOLS = ("sshd", "ssh", "ssh-keygen")


class Lab:
    def __init__(self, network: Network, passed_on: tuple[str, ...] = ()) -> None:
        """The variables in `passed_on` are set for each login, as they are here."""
        self._network, self.hosts = network, dict[str, Host]()
        self._variables = " ".join(f"{name}={os.environ[name]}" for name in passed_on if name in os.environ)
        self.desk = self._new_machine()
        self.desk.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", ".ssh/lab_key", check=True)

    def add_host(self, name: str, *, accepts_key: bool = True) -> Host:
        """A machine that the user knows as `name`, through ~/.ssh/config alone."""
        host = self.hosts[name] = self._new_machine()
        keys, home = host.folder / ".ssh", host.home
        host.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", ".ssh/host_key", check=True)
        if accepts_key:
            shutil.copy(self.desk.folder / ".ssh" / "lab_key.pub", keys / "authorized_keys")
        settings = [f"HostKey {home}/.ssh/host_key", "PidFile none", "StrictModes no"]
        (keys / "sshd_config").write_text("\n".join([*settings, f"SetEnv TMPDIR={home} {self._variables}", ""]))
        host.run("sh", "-c", "mount -t tmpfs none /run && mkdir /run/sshd", check=True)
        host.run(shutil.which("sshd"), "-f", home / ".ssh" / "sshd_config", check=True)
        self.name(name, host.address)
        with (self.desk.folder / ".ssh" / "known_hosts").open("a") as known:
            known.write(f"{host.address} {(keys / 'host_key.pub').read_text()}")
        return host

    def name(self, name: str, address: str) -> None:
        with (self.desk.folder / ".ssh" / "config").open("a") as config:
            config.write(f"Host {name}\n  HostName {address}\n  IdentityFile ~/.ssh/lab_key\n")

    def _new_machine(self) -> Host:
        host = self._network.add_host()
        (host.folder / ".ssh").mkdir(mode=0o700)
        # ssh and sshd take the home folder from here, and not from HOME.
        others = [line for line in Path("/etc/passwd").read_text().splitlines() if not line.startswith("root:")]
        host.replace_file("/etc/passwd", "\n".join([f"root:x:0:0::{host.home}:/bin/bash", *others, ""]))
        host.replace_file("/etc/shadow", "root:*:19000::::::\n")
        return host
