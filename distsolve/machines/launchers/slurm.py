"""A command on a cluster of all the nodes of a Slurm job. It runs on the job's first node, which is the head."""

import contextlib
import logging
import math
import os
import signal
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from distsolve.errors import SolverError
from distsolve.host.child import COMMAND, exit_code
from distsolve.host.interrupts import catching_interrupts
from distsolve.host.network import free_port
from distsolve.machines.cluster.access_token import MODE_VARIABLE, TOKEN_VARIABLE, new_token, own_token
from distsolve.machines.cluster.connections import survey_cluster
from distsolve.machines.cluster.node_keeper import held_node
from distsolve.machines.cluster.node_spec import NodeOptions, head_spec
from distsolve.machines.launchers.slurm_job import Allocation
from distsolve.machines.launchers.slurm_node import JobStep, StepOptions, compile_kernels, end_steps

_log = logging.getLogger("distsolve")
_INTERRUPTED = 128 + signal.SIGINT
_POLL_SECONDS, _SECONDS_BETWEEN_NOTICES = 0.2, 30.0
# A search that fills the job's time ends by itself so long before it would be stopped.
_SECONDS_TO_SPARE = 5.0
# A node is slow only beside others that have joined. The first may have to compile, so it gets a share of the job.
_SECONDS_FOR_NEXT_NODE, _SHARE_FOR_FIRST_NODE, _MOST_SECONDS_FOR_FIRST_NODE = 20.0, 0.02, 300.0


def batch_script() -> str:
    return Path(__file__).with_name("slurm.sbatch").read_text()


class Work(Protocol):
    """A distsolve command for a job's cluster."""

    needs_every_node: bool
    """Whether it measures given numbers of nodes. Any other work begins without slow nodes, and outlives bad ones."""

    def arguments(self, address: str, seconds: float | None) -> list[str]:
        """The whole command, given the cluster's address and the time that the job has for a search."""

    def is_done_as_planned(self) -> bool:
        """After a stop at the job's margin: whether it only had to fill the job's time."""

    def has_got_further(self) -> bool:
        """After such a stop: whether the same command would go on from further than this one did."""


def run_in_job(job: Allocation, options: StepOptions, work: Work) -> int:
    """Start the cluster, do the work on it, clear it away, and return the exit code."""
    with _cluster(job, options, needs_every_node=work.needs_every_node) as (address, steps):
        seconds = None if job.stop_at is None else max(1.0, job.stop_at - time.monotonic() - _SECONDS_TO_SPARE)
        code, is_at_margin = _run([*COMMAND, *work.arguments(address, seconds)], job, steps)
    if not is_at_margin or code != _INTERRUPTED:
        return code
    return end_at_margin(job, work)


def end_at_margin(job: Allocation, work: Work) -> int:
    """Requeue the job if its stopped work needs that, and return the exit code."""
    if work.is_done_as_planned():
        return 0
    if not work.has_got_further():
        _log.warning("The work would get no further in a job of this length, so it is not requeued.")
        return _INTERRUPTED
    _log.warning("The work is not done, so the job goes back in the queue.")
    if not job.requeue():
        _log.warning("Slurm does not requeue this job. Submit another, with RUN_DIR set to its folder.")
    return _INTERRUPTED


def _run(command: list[str], job: Allocation, steps: list[JobStep]) -> tuple[int, bool]:
    """Returns the command's exit code, and whether it was stopped because the job's time was nearly up."""
    with catching_interrupts() as interrupted, subprocess.Popen(command) as process:
        while process.poll() is None and not interrupted() and not _is_out_of_time(job):
            _drop_failed(steps)
            time.sleep(_POLL_SECONDS)
        if is_at_margin := process.poll() is None and not interrupted():
            _log.warning("The job's time is nearly up, so the work stops here and is saved.")
        process.terminate()
    return exit_code(process.returncode), is_at_margin


@contextlib.contextmanager
def _cluster(job: Allocation, options: StepOptions, *, needs_every_node: bool) -> Iterator[tuple[str, list[JobStep]]]:
    # srun hands the environment on, so the nodes need not share a home folder.
    os.environ.update({TOKEN_VARIABLE: own_token() or new_token(), MODE_VARIABLE: "token"})
    compile_kernels()
    host = job.head_host()
    ports = options.ports
    spec = head_spec(ports[0] if ports else free_port(host), NodeOptions(host, ports=ports, is_recorded=False))
    steps: list[JobStep] = []
    with held_node(spec):
        try:
            steps.extend(JobStep(node, cores, spec.address, options) for node, cores in job.other_nodes.items())
            if needs_every_node:
                _wait_for_every_node(job, spec.address, steps)
            else:
                _wait_for_prompt_nodes(job, steps)
            joined = 1 + len(steps) - len(_missing(steps))
            _log.info("The cluster has %d of the job's %d node(s).", joined, 1 + len(job.other_nodes))
            yield spec.address, steps
        finally:
            end_steps(steps)


def _wait_for_prompt_nodes(job: Allocation, steps: list[JobStep]) -> None:
    """Wait for as long as nodes keep joining."""
    began = time.monotonic()
    for_first = min(_SHARE_FOR_FIRST_NODE * ((job.stop_at or math.inf) - began), _MOST_SECONDS_FOR_FIRST_NODE)
    while missing := _missing(steps):
        arrivals = [step.joined_at for step in steps if step.joined_at is not None]
        until = max(arrivals, default=began + for_first) + _SECONDS_FOR_NEXT_NODE
        if time.monotonic() > until or _is_out_of_time(job):
            _log.warning("The work begins without %s. A node that joins later is still used.", ", ".join(missing))
            return
        time.sleep(_POLL_SECONDS)
        _drop_failed(steps)


def _wait_for_every_node(job: Allocation, address: str, steps: list[JobStep]) -> None:
    """Wait until every node answers, for as long as the job has time and no `srun` has failed."""
    next_notice = time.monotonic() + _SECONDS_BETWEEN_NOTICES
    while (missing := ", ".join(_missing(steps))) or len(survey_cluster(address)) <= len(steps):
        if failure := next(filter(None, (step.failure() for step in steps)), None):
            raise SolverError(failure)
        if _is_out_of_time(job):
            raise SolverError(f"the job's time ran out while waiting for {missing or 'the nodes to answer'}")
        if time.monotonic() > next_notice:
            next_notice += _SECONDS_BETWEEN_NOTICES
            _log.info("Waiting for %s.", missing or "the nodes to answer")
        time.sleep(_POLL_SECONDS)


def _missing(steps: list[JobStep]) -> list[str]:
    return [step.node for step in steps if step.joined_at is None]


def _drop_failed(steps: list[JobStep]) -> None:
    for step in [each for each in steps if each.failure()]:
        _log.warning("%s\nThe job goes on without %s.", step.failure(), step.node)
        steps.remove(step)


def _is_out_of_time(job: Allocation) -> bool:
    return job.stop_at is not None and time.monotonic() > job.stop_at
