"""Workers for many small jobs that keep nothing between them, on the executors that a search uses."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from distsolve.host.child import can_start_children
from distsolve.host.machine import usable_cores
from distsolve.machines.cluster.connection_process import JoinedRay, PrivateRay
from distsolve.machines.cluster.connections import ProcessConnection, first_nodes
from distsolve.machines.cluster.messages import NodeReport
from distsolve.machines.cluster.ray_executor import ActorSpec, NodeQuota, RayExecutor
from distsolve.machines.deployment import refuse_faulty_nodes
from distsolve.machines.threads import InProcessExecutor
from distsolve.search.executor import Executor
from distsolve.search.planning.footprint import CONNECTION_BYTES, PRIVATE_RAY_BYTES
from distsolve.search.settings import Settings
from distsolve.sharding.memory_plan import Demand, Node, place_workers
from distsolve.sizes import MIB

_ACTOR_BYTES = 220 * MIB
# Threads share the GIL for about two fifths of a job, so two actors outrun three of them.
# A private Ray takes some seconds to start.
_MOST_THREADS, _FEWEST_SECONDS_FOR_RAY = 3, 20.0


@dataclass(frozen=True)
class SmallJobs:
    """The jobs' kernels, the time that they will take, and the memory beside the driver's."""

    kernel_modules: list[str]
    seconds: float
    spare_bytes: float


@contextlib.contextmanager
def small_job_executor(jobs: SmallJobs, settings: Settings) -> Iterator[Executor]:
    """The cluster's actors if there is an address; or else those of a private Ray, or threads."""
    wanted = settings.workers or usable_cores()
    fitting = min(wanted, int((jobs.spare_bytes - CONNECTION_BYTES - PRIVATE_RAY_BYTES) // _ACTOR_BYTES))
    is_worth_ray = fitting > 1 and jobs.seconds >= _FEWEST_SECONDS_FOR_RAY and can_start_children()
    if settings.address is None and not is_worth_ray:
        yield InProcessExecutor(min(wanted, _MOST_THREADS))
        return
    placed: dict[str, int] = {}

    def allot(reports: list[NodeReport]) -> list[NodeQuota]:
        if settings.address is None:
            return [NodeQuota(report, fitting, 0) for report in reports]
        nodes = [_node(report, jobs, settings) for report in reports if not report.fault]
        placed.update(place_workers(nodes, Demand(_ACTOR_BYTES, 0, 0, 1), settings.workers, placed))
        return [NodeQuota(report, placed.get(report.id, 0), 0) for report in reports]

    connection = ProcessConnection(JoinedRay(settings.address) if settings.address else PrivateRay(fitting))
    with contextlib.closing(connection):
        executor = RayExecutor(connection, ActorSpec(jobs.kernel_modules, 1), allot)
        if settings.address is not None:
            refuse_faulty_nodes((nodes := first_nodes(connection, settings.address)).reports)
            executor.note_nodes(nodes)
        yield executor


def _node(report: NodeReport, jobs: SmallJobs, settings: Settings) -> Node:
    usable = min(report.free_bytes + report.ray_bytes, settings.memory_limit or 2**62)
    usable = min(usable, int(jobs.spare_bytes) - CONNECTION_BYTES) if report.hosts_driver else usable
    return Node(report.id, report.address, report.cpus, usable, report.ray_bytes)
