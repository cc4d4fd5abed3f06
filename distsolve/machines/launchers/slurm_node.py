"""A node that joins a Slurm job's cluster: the `srun` that the first node holds, and the task that it starts.

`srun` answers SIGTERM by killing its task outright. So a task is asked to end by closing its standard input.
"""

import collections
import contextlib
import os
import select
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from distsolve.errors import SolverError
from distsolve.host.child import COMMAND
from distsolve.machines.cluster.node_keeper import held_node
from distsolve.machines.cluster.node_spec import NodeOptions, joining_spec
from distsolve.machines.cluster.ray_settings import new_folder_name

_JOINED = "distsolve: joined"
_FOLDER_VARIABLE = "DISTSOLVE_NODE_FOLDER"
_EPILOG = Path(__file__).with_name("slurm-epilog")
# This is for all the nodes together. It must fit into the shortest margin before the job's end.
_SECONDS_TO_LEAVE, _SECONDS_TO_BE_KILLED = 7.0, 2.0


@dataclass(frozen=True)
class StepOptions:
    """How the job's nodes are started."""

    ports: range | None
    command: Sequence[str]
    """The words that start distsolve on the other nodes."""


class JobStep:
    """The `srun` that runs one node."""

    def __init__(self, node: str, cores: int, address: str, choices: StepOptions) -> None:
        self.node = node
        self.joined_at: float | None = None
        self._last_lines: collections.deque[str] = collections.deque(maxlen=4)
        options = ["--nodes=1", "--ntasks=1", f"--nodelist={node}", "--whole", "--cpu-bind=none"]
        options += ["--export=ALL", "--input=all", f"--task-epilog={_EPILOG}"]
        task = [*choices.command, "slurm", "node", address, f"--cpus={cores}"]
        task += [f"--ports={ports[0]}-{ports[-1]}"] if (ports := choices.ports) else []
        try:
            self._srun = subprocess.Popen(
                ["srun", *options, *task],
                env=os.environ | {_FOLDER_VARIABLE: new_folder_name()},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                start_new_session=True,
            )
        except OSError as error:
            raise SolverError(f"cannot run srun: {error.strerror}") from None
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def failure(self) -> str | None:
        """Why it has ended, if it has."""
        if (code := self._srun.poll()) is None:
            return None
        self._reader.join(1)
        return "\n  ".join([f"srun for node {self.node} ended with code {code}", *self._last_lines])

    def ask_to_leave(self) -> None:
        assert self._srun.stdin
        with contextlib.suppress(OSError):
            self._srun.stdin.close()

    def kill(self) -> None:
        self._srun.terminate()

    def has_left_by(self, moment: float) -> bool:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._srun.wait(max(0.0, moment - time.monotonic()))
        return self._srun.poll() is not None

    def _read(self) -> None:
        for line in map(str.strip, self._srun.stdout or ()):
            if line.endswith(_JOINED):
                self.joined_at = time.monotonic()
            elif line:
                self._last_lines.append(line)


def end_steps(steps: Sequence[JobStep]) -> None:
    """Have the nodes leave. Those that hang are given up together, so that they cannot use up the job's last time."""
    for step in steps:
        step.ask_to_leave()
    until = time.monotonic() + _SECONDS_TO_LEAVE
    for step in steps:
        # One that has not joined does not read its input yet.
        if step.joined_at is None or not step.has_left_by(until):
            step.kill()
    until = time.monotonic() + _SECONDS_TO_BE_KILLED
    for step in steps:
        step.has_left_by(until)


def compile_kernels() -> None:
    """Compile in a process of its own, whose memory is given back. A failure shows again in the run."""
    subprocess.run([*COMMAND, "warmup"], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, check=False)


def serve_as_node(address: str, cores: int | None, ports: range | None) -> None:
    """The task: be a node of the cluster until standard input closes. The job was given `cores` on this node."""
    if cores is not None:
        # A step's own figure counts every thread of a core, even if the job asked for one.
        os.environ["SLURM_CPUS_ON_NODE"] = str(cores)
    compile_kernels()
    options = NodeOptions(ports=ports, folder_name=os.environ.get(_FOLDER_VARIABLE), is_recorded=False)
    with held_node(joining_spec(address, options)) as node:
        print(_JOINED, flush=True)
        while not select.select([sys.stdin], [], [], 1)[0]:
            if not node.is_running():
                raise SolverError("Ray has ended on this node")
