"""Finding a Ray's nodes, and what each can offer."""

from dataclasses import replace
from typing import Any

from distsolve.machines.cluster.actor import NodeFindings, examine_node
from distsolve.machines.cluster.messages import NodeReport
from distsolve.version import __version__

# On a busy cluster or a slow disk, all nodes answer late. So a node is slow only beside the others.
_SECONDS_FOR_FIRST_ANSWER, _SECONDS_FOR_NEXT_ANSWER = 60.0, 20.0
_SAME_VERSION = "Every node needs the same version"


def on_node(node: str) -> Any:
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    return NodeAffinitySchedulingStrategy(node, soft=False)


class NodeSurvey:
    """A survey of a Ray's live nodes: their CPUs, memory and version of distsolve."""

    def __init__(self, *, inspects: bool, import_trial: bytes | None = None) -> None:
        """Unless it `inspects`, it reports only what Ray knows. Each node that it inspects must load `import_trial`."""
        self._import_trial = import_trial
        self._inspects = inspects
        self._asked: dict[str, Any] = {}
        self._inspected: dict[str, NodeReport] = {}

    def reports(self) -> list[NodeReport]:
        """Describe the live nodes. Only the first call waits for them, and it leaves slow ones for a later call."""
        import ray

        context = ray.get_runtime_context()
        alive = [_listed(node, context.get_node_id()) for node in ray.nodes() if node["Alive"]]
        alive.sort(key=lambda node: (node.address, node.id))
        if not self._inspects:
            return alive
        is_first = not self._asked
        for node in [each for each in alive if each.id not in self._asked]:
            task: Any = ray.remote(num_cpus=0, max_calls=1, scheduling_strategy=on_node(node.id))(examine_node)
            self._asked[node.id] = task.remote(context.get_session_name(), self._import_trial)
        if is_first:
            _wait_for_answers(list(self._asked.values()))
        for node in alive:
            if node.id not in self._inspected:
                self._hear_from(node)
        return [self._inspected[node.id] for node in alive if node.id in self._inspected]

    def _hear_from(self, node: NodeReport) -> None:
        import ray

        if not ray.wait([self._asked[node.id]], timeout=0)[0]:
            return
        try:
            found: NodeFindings = ray.get(self._asked[node.id])
        except ray.exceptions.RayTaskError as error:
            cause = str(error).strip().splitlines()[-1]
            fault = f"cannot run distsolve {__version__} ({cause}). {_SAME_VERSION}"
            self._inspected[node.id] = replace(node, fault=fault)
        except ray.exceptions.RayError:
            del self._asked[node.id]
        else:
            self._inspected[node.id] = replace(
                node,
                free_bytes=found.free_bytes,
                ray_bytes=found.ray_bytes,
                fault=_fault(found),
                workers=found.workers,
                cpu_percent=found.cpu_percent,
                most_actors=found.most_actors,
            )


def _wait_for_answers(awaited: list[Any]) -> None:
    import ray

    answered, awaited = ray.wait(awaited, timeout=_SECONDS_FOR_FIRST_ANSWER)
    while answered and awaited:
        answered, awaited = ray.wait(awaited, timeout=_SECONDS_FOR_NEXT_ANSWER)


def _fault(found: NodeFindings) -> str | None:
    if found.version != __version__:
        return f"has distsolve {found.version}, and this machine has {__version__}. {_SAME_VERSION}"
    if found.import_error:
        return f"cannot import your algorithm ({found.import_error}). Install the libraries that it uses on every node"
    return None


def _listed(node: dict[str, Any], drivers_node: str) -> NodeReport:
    cpus, memory, store = (int(node["Resources"].get(name, 0)) for name in ("CPU", "memory", "object_store_memory"))
    hosts_driver = node["NodeID"] == drivers_node
    return NodeReport(node["NodeID"], node["NodeManagerAddress"], cpus, memory, hosts_driver, store_bytes=store)
