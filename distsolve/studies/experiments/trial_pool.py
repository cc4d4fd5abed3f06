"""Many trials at once: on this machine's cores, or on a cluster's."""

import contextlib
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from distsolve.algorithms.own_code import import_trial
from distsolve.errors import InputError, SolverError
from distsolve.host.machine import usable_cores
from distsolve.machines.cluster.connection_process import JoinedRay
from distsolve.machines.cluster.connections import ProcessConnection, first_nodes
from distsolve.machines.cluster.messages import NodeReport
from distsolve.machines.cluster.ray_executor import ActorSpec, NodeQuota, RayExecutor
from distsolve.machines.deployment import refuse_faulty_nodes
from distsolve.machines.threads import InProcessExecutor
from distsolve.search.executor import Executor
from distsolve.search.worker_news import Lost
from distsolve.studies.experiments.trial import Trial, TrialHost
from distsolve.studies.experiments.trial_process import Outcome

_POLL_SECONDS = 0.5
_ATTEMPTS = 3


@contextlib.contextmanager
def trial_executor(
    address: str | None, cores_each: int, at_once: int | None, algorithms: Iterable[type] = ()
) -> Iterator[Executor]:
    """Open an executor whose workers are TrialHosts. `at_once` bounds their number on each machine."""
    with contextlib.ExitStack() as stack:
        if address is None:
            hosts: list[TrialHost] = []

            def new_host() -> TrialHost:
                hosts.append(TrialHost())
                stack.callback(hosts[-1].close)
                return hosts[-1]

            yield InProcessExecutor(at_once or max(1, usable_cores() // cores_each), host=new_host)
            return

        def allot(reports: list[NodeReport]) -> list[NodeQuota]:
            places = [(node, node.cpus // cores_each) for node in reports if not node.fault]
            return [NodeQuota(node, min(count, at_once or count), 0) for node, count in places]

        joined = JoinedRay(address, import_trial(algorithms))
        connection = stack.enter_context(contextlib.closing(ProcessConnection(joined)))
        nodes = first_nodes(connection, address)
        refuse_faulty_nodes(nodes.reports)
        if not any(quota.actors for quota in allot(nodes.reports)):
            raise InputError(f"no node of the cluster has the {cores_each} core(s) that a cell needs")
        executor = RayExecutor(connection, ActorSpec([], 0, host=TrialHost, cpus=cores_each), allot)
        executor.note_nodes(nodes)
        yield executor


def run_trials(executor: Executor, makers: Sequence[Callable[[], Trial]]) -> Iterator[tuple[int, str | None, Outcome]]:
    """Yields each trial's index, node and outcome as it ends. One whose worker is lost goes to another."""
    waiting, attempts = deque(range(len(makers))), Counter[int]()
    running: dict[int, tuple[int, str | None]] = {}
    while waiting or running:
        for worker in executor.workers:
            if waiting and worker not in running:
                node = executor.node_of(worker).address if isinstance(executor, RayExecutor) else None
                running[worker] = (index := waiting.popleft(), node)
                executor.submit(worker, makers[index]())
        if isinstance(executor, RayExecutor) and not executor.has_actors:
            raise SolverError("the cluster has no workers left. The same command goes on from here")
        for news in executor.collect(_POLL_SECONDS):
            if news.worker not in running:
                continue
            index, node = running.pop(news.worker)
            attempts[index] += 1
            if not isinstance(news, Lost):
                yield index, node, news.outcome if isinstance(news.outcome, Outcome) else Outcome(str(news.outcome))
            elif attempts[index] < _ATTEMPTS:
                waiting.appendleft(index)
            else:
                yield index, node, Outcome(f"it lost {_ATTEMPTS} workers ({news.cause})")
