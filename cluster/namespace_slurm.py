"""A real Slurm on test hosts. It needs Debian's slurmctld, slurmd, slurm-client and munge.

The nodes are unequal: see _NODES. Each one's own name resolves to 127.0.1.1, as on Debian. They share only `work`.
"""

import os
import secrets
import sysconfig
import time

from cluster.namespaces import Network

TOOLS = ("slurmctld", "slurmd", "sbatch", "munged")
# The cores of each node, and the threads of each core.
_NODES = {"node1": (1, 2), "node2": (2, 2), "node3": (1, 2)}


class Slurm:
    def __init__(self, network: Network) -> None:
        self.hosts = {name: network.add_host() for name in _NODES}
        self.work, self._state = network.folder / "work", network.folder / "slurm"
        for folder in (self.work, self._state):
            folder.mkdir()
        self._first = self.hosts["node1"]
        path = f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}"
        self._environment = {"SLURM_CONF": str(self._state / "slurm.conf"), "PATH": path}
        (self._state / "slurm.conf").write_text(self._configuration())
        self._start_munge()
        for name, host in self.hosts.items():
            host.run("hostname", name, check=True)
            others = "".join(f"{each.address} {other}\n" for other, each in self.hosts.items() if other != name)
            host.replace_file("/etc/hosts", f"127.0.0.1 localhost\n127.0.1.1 {name}\n{others}")
        self.run("slurmctld")
        for host in self.hosts.values():
            host.run("slurmd", environment=self._environment, check=True)
        self.wait_until_idle()

    def run(self, *command: object, **variables: str) -> str:
        return self._first.run(*command, environment=self._environment | variables, check=True).stdout.strip()

    def submit(self, *arguments: object, **variables: str) -> str:
        """Returns the job's id. Its log is slurm-ID.out in `work`."""
        return self.run("sbatch", "--parsable", f"--chdir={self.work}", *arguments, **variables)

    def log(self, job: str) -> str:
        path = self.work / f"slurm-{job}.out"
        return path.read_text() if path.exists() else ""

    def is_queued(self, job: str) -> bool:
        return job in self.run("squeue", "--noheader", "--format=%A").split()

    def exit_code(self, job: str) -> int:
        """Wait for a job's end."""
        while self.is_queued(job):
            time.sleep(0.5)
        self.wait_until_idle()
        code, signal = self.run("scontrol", "show", "job", job).partition(" ExitCode=")[2].split()[0].split(":")
        return int(code) or -int(signal)

    def cancel_jobs(self) -> None:
        """End any that are left, which would hold up the next."""
        self.run("scancel", "--partition=all")
        self.wait_until_idle()

    def wait_until_idle(self) -> None:
        for _ in range(120):
            if self.run("sinfo", "--noheader", "--states=idle", "--format=%D %t") == f"{len(self.hosts)} idle":
                return
            time.sleep(0.5)
        raise RuntimeError(f"the nodes did not come free: see the logs in {self._state}")

    def _start_munge(self) -> None:
        (self._state / "munge.key-file").touch(mode=0o600)
        (self._state / "munge.key-file").write_bytes(secrets.token_bytes(64))
        files = ("socket", "key-file", "pid-file", "log-file", "seed-file")
        self.run("munged", "--force", *(f"--{name}={self._state}/munge.{name}" for name in files))

    def _configuration(self) -> str:
        state = self._state
        settings = {
            "ClusterName": "test",
            "SlurmctldHost": f"node1({self._first.address})",
            "SlurmUser": "root",
            "AuthInfo": f"socket={state}/munge.socket,cred_expire=5",
            "ProctrackType": "proctrack/linuxproc",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_Core_Memory",
            "MpiDefault": "none",
            "SlurmdParameters": "config_overrides",
            "SchedulerParameters": "batch_sched_delay=0",
            "StateSaveLocation": state,
            "SlurmdSpoolDir": state / "%n",
            "SlurmctldPidFile": state / "controller.pid",
            "SlurmctldLogFile": state / "controller.log",
            "SlurmdPidFile": state / "%n.pid",
            "SlurmdLogFile": state / "%n.log",
        }
        lines = [f"{name}={value}" for name, value in settings.items()]
        for name, (cores, threads) in _NODES.items():
            shape = f"Sockets=1 CoresPerSocket={cores} ThreadsPerCore={threads} RealMemory=4000"
            lines.append(f"NodeName={name} NodeAddr={self.hosts[name].address} {shape}")
        return "\n".join([*lines, "PartitionName=all Nodes=ALL Default=YES", ""])
