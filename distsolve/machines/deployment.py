"""Where a run's workers go: threads, a private Ray, the caller's Ray or a cluster; and whether they fit there."""

import logging
import math
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import psutil

from distsolve.algorithms.own_code import import_trial
from distsolve.errors import InputError
from distsolve.host.child import can_start_children
from distsolve.host.limits import FILES_FOR_RAY, FILES_PER_ACTOR, OPEN_FILES, limit_on
from distsolve.host.machine import free_bytes, usable_cores, within_grant
from distsolve.host.memory import MemoryWatch
from distsolve.host.processes import process_tree_bytes
from distsolve.machines.cluster.connection_process import JoinedRay, PrivateRay
from distsolve.machines.cluster.connections import PoolConnection, ProcessConnection, ThreadConnection, first_nodes
from distsolve.machines.cluster.messages import NodeReport, Readings
from distsolve.machines.cluster.ray_executor import ActorSpec, NodeQuota, RayExecutor
from distsolve.machines.cluster.ray_settings import bytes_kept_free_by_ray
from distsolve.machines.threads import InProcessExecutor
from distsolve.problem.encoding import Encoding
from distsolve.search.executor import Executor
from distsolve.search.planning.capacity import Capacity
from distsolve.search.planning.footprint import CONNECTION_BYTES, PRIVATE_RAY_BYTES, Footprint
from distsolve.search.planning.forecast import largest_stage, needs_all_workers, typical_seconds
from distsolve.search.settings import Settings
from distsolve.search.worker_news import Heartbeat
from distsolve.sharding.memory_plan import Node
from distsolve.sizes import size_text

_log = logging.getLogger("distsolve")
# Below any of these, a private Ray would cost more to start than it could give. It takes 6 s of one core.
_FEWEST_CITIES_FOR_RAY = 2000
_FEWEST_SECONDS_FOR_RAY = 7.0
# The larger the instance, the more tour those seconds are worth. So the least time grows with it, within bounds.
_WORKER_SECONDS_PER_CITY, _FEWEST_WORKER_SECONDS, _AMPLE_WORKER_SECONDS = 7e-4, 24.0, 60.0
# Threads share the GIL between kernels, so a small instance gains nothing from many.
_MOST_THREADS_FOR_SMALL = 4
_CITIES_FOR_EACH_THREAD, _MOST_THREADS = 5000, 16
# A private Ray is used if memory allows it this share of the workers, and of the islands' memory, that threads have.
_SHARE_OF_THREADS_WORTH_RAY = 0.75
_HERE = "this machine"


class LocalDeployment:
    """Workers on this machine: threads, or the actors of a private Ray."""

    home = _HERE

    def __init__(self, encoding: Encoding, settings: Settings, seconds: float | None) -> None:
        self.waits_for_actors, self._seconds = settings.waits_for_workers, seconds
        is_small = encoding.problem.size < _FEWEST_CITIES_FOR_RAY
        wanted = settings.workers or (min(usable_cores(), _MOST_THREADS_FOR_SMALL) if is_small else usable_cores())
        self.workers_asked = wanted
        in_threads, on_ray = (Footprint.of(encoding, settings, on_ray=on_ray) for on_ray in (False, True))
        held = process_tree_bytes(psutil.Process())
        # What a calling program holds is not the run's.
        self._callers_bytes = max(0, held - in_threads.driver_bytes)
        self._kept_free_by_ray = bytes_kept_free_by_ray()

        def capacity(footprint: Footprint, ray_bytes: int) -> Capacity:
            free = free_bytes() - self._kept_free_by_ray * footprint.on_ray
            usable = _within_limit(within_grant(free + held) - self._callers_bytes, settings)
            planned = Capacity(footprint, wanted)
            planned.place_on([Node(_HERE, _HERE, wanted, usable, footprint.driver_bytes + ray_bytes)])
            return planned

        self.capacity = capacity(in_threads, 0)
        if not self.capacity.workers:
            raise self.capacity.refusal(self.capacity.nodes[0])
        # A study of scaling measures Ray, however short its runs.
        limits = (seconds, None if settings.waits_for_workers else typical_seconds(self.capacity))
        is_brief = min(each or math.inf for each in limits) < _fewest_seconds_for_ray(encoding.problem.size, wanted)
        # Threads share a matrix or roads with the driver, where actors would need a copy.
        suits_threads = wanted == 1 or is_small or is_brief or encoding.instance.points is None
        if settings.allows_private_ray and can_start_children() and not suits_threads:
            with_ray = capacity(on_ray, CONNECTION_BYTES + PRIVATE_RAY_BYTES)
            if _is_worth_ray(with_ray, self.capacity, seconds):
                self.capacity = with_ray
            else:
                _log.info("The search can use the memory that Ray would take, so the workers are threads.")
        self._workers = self.capacity.workers[_HERE]
        if self._workers < wanted:
            _log.warning("The memory allows only %d of %d workers.", self._workers, wanted)
        self._connection: PoolConnection | None = None

    def start(self, kernel_modules: list[str], note_readings: Callable[[Readings], None]) -> Executor:
        if not self.capacity.footprint.on_ray:
            return InProcessExecutor(self._workers)
        stage, footprint = largest_stage(self.capacity, self._seconds), self.capacity.footprint
        table_bytes = footprint.table_bytes(stage.recipes(footprint.settings), stage.cities)
        self._connection = ProcessConnection(PrivateRay(self._workers, table_bytes * (stage.shards == 1)))
        return RayExecutor(self._connection, ActorSpec(kernel_modules, self._workers, note_readings), self._allot)

    def heartbeats(self, executor: Executor, memory: MemoryWatch) -> Mapping[str, Sequence[Heartbeat]]:
        """The run's memory as one reading, since all of the run is in the driver's process tree."""
        held = memory.in_tree - self._callers_bytes - self.capacity.nodes[0].fixed_bytes
        free = memory.free - self._kept_free_by_ray * self.capacity.footprint.on_ray
        return {_HERE: [Heartbeat(0, held, free, time.monotonic())]}

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _allot(self, reports: list[NodeReport]) -> list[NodeQuota]:
        held = _actor_bytes(self.capacity, self._seconds)
        return [_quota(report, self._workers, held) for report in reports]


class ClusterDeployment:
    """Workers on a Ray that is already running: a cluster, or the caller's.

    It connects at once, so that a wrong address is refused before anything else is done.
    """

    def __init__(self, encoding: Encoding, settings: Settings, seconds: float | None) -> None:
        self._settings, self._seconds = settings, seconds
        self.capacity = Capacity(Footprint.of(encoding, settings, on_ray=True), settings.workers)
        self.waits_for_actors = settings.address is None or settings.waits_for_workers or needs_all_workers(settings)
        self._known: dict[str, NodeReport] | None = None
        self.workers_asked = settings.workers or 1
        """Those that the user gave, or else the most cores that the cluster has offered."""
        trial, address = import_trial(recipe.algorithm for recipe in settings.recipes), settings.address
        self._connection: PoolConnection = (
            ProcessConnection(JoinedRay(address, trial), rejoins=True) if address else ThreadConnection(trial)
        )
        try:
            self._first_nodes = first_nodes(self._connection, settings.address or "the caller's Ray")
            self._accept(self._first_nodes.reports)
            self.home = next((node.address for node in self._first_nodes.reports if node.hosts_driver), _HERE)
        except BaseException:
            self.close()
            raise

    def start(self, kernel_modules: list[str], note_readings: Callable[[Readings], None]) -> Executor:
        spec = ActorSpec(kernel_modules, 1, note_readings, threads_without_ray=self._move_home)
        executor = RayExecutor(self._connection, spec, self._allot)
        executor.note_nodes(self._first_nodes)
        return executor

    def heartbeats(self, executor: Executor, memory: MemoryWatch) -> Mapping[str, Sequence[Heartbeat]]:
        return executor.heartbeats

    def close(self) -> None:
        self._connection.close()

    def _accept(self, reports: list[NodeReport]) -> None:
        refuse_faulty_nodes(reports)
        self._allot(reports)
        nodes = self.capacity.nodes
        for node in nodes:
            if node.room < 0 and any(report.hosts_driver and report.id == node.id for report in reports):
                raise self.capacity.refusal(node)
        if self.capacity.workers:
            self._warn_of_shortfalls(reports)
            return
        if with_cpus := [node for node in nodes if node.cpus]:
            raise self.capacity.refusal(max(with_cpus, key=lambda node: node.room))
        _log.warning("The cluster has no CPUs yet. This process searches until a node joins.")

    def _warn_of_shortfalls(self, reports: list[NodeReport]) -> None:
        placed, cores = sum(self.capacity.workers.values()), sum(node.cpus for node in self.capacity.nodes)
        if placed < self.workers_asked:
            cause = "The cluster's cores allow" if placed == cores else "The memory allows"
            _log.warning("%s only %d of %d workers.", cause, placed, self.workers_asked)
        if (others := sum(report.workers for report in reports)) and others + placed > cores:
            _log.warning("Another run has %d of the cluster's %d cores. `distsolve submit` would wait.", others, cores)
        most_files = limit_on(OPEN_FILES, is_hard=True)
        if self._settings.address and (needed := FILES_FOR_RAY + FILES_PER_ACTOR * placed) > most_files:
            _log.warning("%d workers may need %d open files, and `ulimit -Hn` allows %d.", placed, needed, most_files)
        self._warn_of_node_limits([report for report in reports if report.id in self.capacity.workers])

    def _warn_of_node_limits(self, reports: list[NodeReport]) -> None:
        """Nodes are usually alike, so each warning names only the first."""
        workers, matrix_bytes = self.capacity.workers, self.capacity.footprint.matrix_bytes
        cramped = (each for each in reports if each.most_actors is not None and each.most_actors < workers[each.id])
        if node := next(cramped, None):
            _log.warning(
                "On %s, `ulimit -u` allows the threads of only about %d of %d workers. Raise it for the node.",
                node.address,
                node.most_actors,
                workers[node.id],
            )
        if node := next((each for each in reports if each.store_bytes < matrix_bytes), None):
            _log.warning(
                "On %s, Ray's object store holds %s, so the matrix of %s will go to Ray's temporary folder.",
                node.address,
                size_text(node.store_bytes),
                size_text(matrix_bytes),
            )

    def _move_home(self) -> int:
        """Plan for threads on this machine, since Ray is lost. Returns their number."""
        held = process_tree_bytes(psutil.Process())
        usable = _within_limit(within_grant(free_bytes() + held), self._settings)
        self.capacity.place_on([Node(_HERE, self.home, usable_cores(), usable, self.capacity.footprint.driver_bytes)])
        return self.capacity.workers.get(_HERE) or 1

    def _allot(self, reports: list[NodeReport]) -> list[NodeQuota]:
        self._announce({report.id: report for report in reports})
        usable = [report for report in reports if not report.fault]
        if self._settings.nodes is not None:
            spare = [report.id for report in usable if report.cpus][self._settings.nodes :]
            usable = [replace(report, cpus=0) if report.id in spare else report for report in usable]
        self.workers_asked = self._settings.workers or max(self.workers_asked, sum(report.cpus for report in usable))
        self.capacity.place_on([self._node(report) for report in usable])
        held = _actor_bytes(self.capacity, self._seconds)
        return [_quota(report, self.capacity.workers.get(report.id, 0), held) for report in usable]

    def _announce(self, live: dict[str, NodeReport]) -> None:
        known, self._known = live if self._known is None else self._known, live
        for report in (live[node] for node in live.keys() - known.keys()):
            _log.warning("Node %s joined%s.", report.address, f", but {report.fault}" if report.fault else "")
        for report in (known[node] for node in known.keys() - live.keys()):
            _log.warning("Node %s left.", report.address)

    def _node(self, report: NodeReport) -> Node:
        footprint = self.capacity.footprint
        # The object store holds a matrix once on each node. It gets there through a copy in the link process.
        driver_bytes = footprint.driver_bytes + CONNECTION_BYTES + footprint.matrix_bytes if report.hosts_driver else 0
        fixed_bytes = report.ray_bytes + driver_bytes + footprint.matrix_bytes
        usable = _within_limit(report.free_bytes + report.ray_bytes, self._settings)
        return Node(report.id, report.address, report.cpus, usable, fixed_bytes)


Deployment = LocalDeployment | ClusterDeployment


def deploy(encoding: Encoding, settings: Settings, seconds: float | None) -> Deployment:
    """Plan the workers, or raise InputError if none fits. No worker is started yet."""
    ray = sys.modules.get("ray")
    is_worth_ray = settings.workers != 1 and (settings.workers or encoding.problem.size >= _FEWEST_CITIES_FOR_RAY)
    if settings.address or (ray is not None and ray.is_initialized() and is_worth_ray):
        return ClusterDeployment(encoding, settings, seconds)
    return LocalDeployment(encoding, settings, seconds)


def refuse_faulty_nodes(reports: list[NodeReport]) -> None:
    for report in reports:
        if report.fault and report.cpus:
            raise InputError(f"node {report.address} {report.fault}")


def _within_limit(free: int, settings: Settings) -> int:
    return min(free, settings.memory_limit or free)


def _fewest_seconds_for_ray(cities: int, workers: int) -> float:
    """Each actor's start costs seconds of its own core. So more workers make Ray pay sooner only through the GIL."""
    worker_seconds = min(max(_FEWEST_WORKER_SECONDS, _WORKER_SECONDS_PER_CITY * cities), _AMPLE_WORKER_SECONDS)
    suits_threads = workers <= min(cities / _CITIES_FOR_EACH_THREAD, _MOST_THREADS)
    return max(_FEWEST_SECONDS_FOR_RAY, worker_seconds / (2 if suits_threads else workers))


def _is_worth_ray(with_ray: Capacity, in_threads: Capacity, seconds: float | None) -> bool:
    """Whether Ray's own processes leave the search nearly all that it would have without them."""
    if with_ray.workers.get(_HERE, 0) < max(2, _SHARE_OF_THREADS_WORTH_RAY * in_threads.workers[_HERE]):
        return False
    on_ray, on_threads = largest_stage(with_ray, seconds), largest_stage(in_threads, seconds)
    has_same_shards = on_ray.shard_cities >= on_threads.shard_cities
    return has_same_shards and on_ray.predicted_bytes >= _SHARE_OF_THREADS_WORTH_RAY * on_threads.predicted_bytes


def _actor_bytes(capacity: Capacity, seconds: float | None) -> int:
    return capacity.demand.worker_bytes + largest_stage(capacity, seconds).predicted_bytes


def _quota(node: NodeReport, actors: int, held_bytes: int) -> NodeQuota:
    """A node's actors. Ray would never place one that declared more memory than the node has."""
    return NodeQuota(node, actors, min(held_bytes, node.schedulable_bytes // max(1, actors)))
