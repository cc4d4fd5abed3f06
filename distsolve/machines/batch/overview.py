"""A cluster and its jobs together: what each node is doing, and whether the cluster may go down."""

import contextlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass

from distsolve.errors import InputError
from distsolve.machines.batch.control import jobs_on, stop_on
from distsolve.machines.batch.head import Head, find_head
from distsolve.machines.batch.job import WAITING
from distsolve.machines.cluster.connections import survey_cluster
from distsolve.machines.cluster.messages import NodeReport
from distsolve.machines.launchers.ssh import host_named
from distsolve.machines.launchers.ssh_record import latest_head, started_hosts
from distsolve.runs.status import RUNNING

_log = logging.getLogger("distsolve")


@dataclass(frozen=True)
class NodeState:
    """A node as `cluster status` shows it."""

    address: str
    cpus: int = 0
    free_bytes: int = 0
    fault: str | None = None
    workers: int = 0
    cpu_percent: float = 0.0
    host: str | None = None
    job: str | None = None


def node_states(address: str) -> list[NodeState]:
    """The live nodes, and then the hosts that `up` started and that have left."""
    started = latest_head()
    if started is None or address not in ("auto", started.address):
        reports, hosts = survey_cluster(address), {}
    else:
        reports = [NodeReport(**each) for each in started.host.ask("nodes", address=started.address)]
        hosts = {each.node: each.host.name for each in started_hosts() if each.address == started.address and each.node}
    job = _running_job() if any(report.workers for report in reports) else None
    live = [
        NodeState(
            address=report.address,
            cpus=report.cpus,
            free_bytes=report.free_bytes,
            fault=report.fault,
            workers=report.workers,
            cpu_percent=report.cpu_percent,
            host=hosts.pop(report.address, None),
            job=job if report.workers else None,
        )
        for report in reports
    ]
    return live + [
        NodeState(node, fault="has left. `cluster up` adds it again", host=host) for node, host in hosts.items()
    ]


def clear_for_shutdown(names: Sequence[str], command: tuple[str, ...] | None, *, force: bool) -> None:
    """Raise InputError if a job is going on a head that is to be stopped; or with `force`, stop the job."""
    recorded = started_hosts()
    workers_only = {each.host.name for each in recorded} - {each.host.name for each in recorded if each.is_head}
    hosts = [host_named(name, command) for name in names if name not in workers_only]
    for head in map(Head, hosts if names else {each.host for each in recorded if each.is_head}):
        try:
            found = [job for job in jobs_on(head) if job.address]
        except InputError:
            # Stopping its node will fail for the same cause, and say so.
            continue
        active = [job for job in found if job.is_active]
        if active and not force:
            going = ", ".join(f"{job.id} is {job.state}" for job in active)
            raise InputError(f"the cluster is in use: {going}. Wait, or give --force to stop and save that first")
        # One that waits would otherwise start when another stops.
        for job in sorted(active, key=lambda job: job.state != WAITING):
            stop_on(head, job.id)
            _log.info("Stopped the job %s.", job.id)
        if found:
            _log.info(
                "The folders of %d job(s) stay on %s. `distsolve pull JOB` still copies one.", len(found), head.name
            )


def _running_job() -> str | None:
    with contextlib.suppress(InputError):
        return next((job.id for job in jobs_on(find_head()) if job.state == RUNNING and job.address), None)
    return None
