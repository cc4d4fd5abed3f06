"""Finding a Ray's nodes, and what each can offer."""

import time
from dataclasses import replace
from typing import Any

from distsolve.runtime.cluster.actor import describe_node
from distsolve.runtime.model.messages import NodeReport
from distsolve.version import __version__

_LONGEST_WAIT_FOR_A_NODE = 10.0


def on_node(node: str) -> Any:
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    return NodeAffinitySchedulingStrategy(node, soft=False)


class NodeSurvey:
    """A survey of a Ray's live nodes: their CPUs, memory and version of distsolve."""

    def __init__(self, *, inspects: bool) -> None:
        """Unless it `inspects`, it reports only what Ray knows, and runs nothing on the nodes."""
        self._inspects = inspects
        self._asked: dict[str, Any] = {}
        self._inspected: dict[str, NodeReport] = {}

    def reports(self) -> list[NodeReport]:
        """Describe the live nodes. One that is slow to answer is left for a later call."""
        import ray

        context = ray.get_runtime_context()
        alive = [_listed(node, context.get_node_id()) for node in ray.nodes() if node["Alive"]]
        alive.sort(key=lambda node: (node.address, node.id))
        if not self._inspects:
            return alive
        fresh = [node for node in alive if node.id not in self._asked]
        for node in fresh:
            task: Any = ray.remote(num_cpus=0, max_calls=1, scheduling_strategy=on_node(node.id))(describe_node)
            self._asked[node.id] = task.remote(context.get_session_name())
        deadline = time.monotonic() + (_LONGEST_WAIT_FOR_A_NODE if fresh else 0.0)
        for node in alive:
            if node.id not in self._inspected:
                self._hear_from(node, max(0.0, deadline - time.monotonic()))
        return [self._inspected[node.id] for node in alive if node.id in self._inspected]

    def _hear_from(self, node: NodeReport, timeout: float) -> None:
        import ray

        if not ray.wait([self._asked[node.id]], timeout=timeout)[0]:
            return
        try:
            version, free_bytes, ray_bytes = ray.get(self._asked[node.id])
        except ray.exceptions.RayTaskError as error:
            cause = str(error).strip().splitlines()[-1]
            self._inspected[node.id] = replace(node, fault=f"cannot run distsolve {__version__} ({cause})")
        except ray.exceptions.RayError:
            del self._asked[node.id]
        else:
            fault = None if version == __version__ else f"has distsolve {version}, and this machine has {__version__}"
            self._inspected[node.id] = replace(node, free_bytes=free_bytes, ray_bytes=ray_bytes, fault=fault)


def _listed(node: dict[str, Any], drivers_node: str) -> NodeReport:
    cpus, memory = (int(node["Resources"].get(name, 0)) for name in ("CPU", "memory"))
    return NodeReport(node["NodeID"], node["NodeManagerAddress"], cpus, memory, node["NodeID"] == drivers_node)
