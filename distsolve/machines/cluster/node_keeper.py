"""The process that keeps a node of a cluster, and starting a node through one.

The keeper is the ancestor of all the node's processes. It clears them and their folder away when Ray ends, when it is
asked to, or when the command that holds the node dies, even by SIGKILL.
"""

import contextlib
import shutil
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from multiprocessing.connection import Connection, wait

import psutil

from distsolve.errors import InputError
from distsolve.host.child import adopt_orphans, end_processes, reap_children, start_child, with_descendants
from distsolve.host.interrupts import catching_interrupts
from distsolve.host.processes import NODE_KEEPER
from distsolve.machines.cluster import node_process
from distsolve.machines.cluster.node_spec import NodeSpec
from distsolve.machines.cluster.own_nodes import OwnNode, identities
from distsolve.machines.cluster.ray_settings import make_ray_folder

_POLL_SECONDS = 0.2
_LET_GO = "let go"


def start_lasting_node(spec: NodeSpec) -> OwnNode:
    """Start a node that outlives this process."""
    node, channel = _start(spec)
    with channel:
        channel.send(_LET_GO)
    return node


@contextlib.contextmanager
def held_node(spec: NodeSpec) -> Iterator[OwnNode]:
    """Run a node for the length of the block, or of this process."""
    node, channel = _start(spec)
    with channel:
        try:
            yield node
        finally:
            node.stop()


def _start(spec: NodeSpec) -> tuple[OwnNode, Connection]:
    keeper, channel = start_child(sys.modules[__name__], NODE_KEEPER)
    folder = make_ray_folder(spec.options.folder_name)
    try:
        answer: OwnNode | str = "the node's processes were killed while it started"
        with contextlib.suppress(EOFError, OSError):
            channel.send((spec, folder))
            answer = channel.recv()
        if isinstance(answer, str):
            raise InputError(answer)
    except BaseException:
        channel.close()
        psutil.wait_procs([keeper], 5)
        end_processes(with_descendants([keeper]))
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return answer, channel


def main(holder: Connection) -> None:
    adopt_orphans()
    spec, folder = holder.recv()
    node = OwnNode(spec.address, folder, identities([psutil.Process()]))
    with catching_interrupts() as interrupted, contextlib.suppress(EOFError, OSError):
        try:
            starter, channel = start_child(node_process, "node starter")
            channel.send((spec, folder))
            while not (ready := wait([holder, channel], _POLL_SECONDS)) and not interrupted():
                pass
            if ready != [channel]:
                return
            if failure := channel.recv():
                holder.send(failure)
                return
            node = replace(node, started=node.started + identities(starter.children(recursive=True)))
            starter.kill()
            if spec.options.is_recorded:
                node.record()
            holder.send(node)
            is_held = True
            while node.is_running() and not interrupted():
                # The holder's death raises EOFError.
                is_held = is_held and not (holder.poll() and holder.recv() == _LET_GO)
                reap_children()
                time.sleep(_POLL_SECONDS)
        finally:
            node.stop()
