import json
from typing import TYPE_CHECKING, Annotated

import typer

from distsolve.analysis.table import aligned
from distsolve.cli.help import Command, Group
from distsolve.cli.messages import show
from distsolve.cli.options import JsonOption
from distsolve.sizes import size_text

if TYPE_CHECKING:
    from distsolve.runtime.cluster.own_nodes import OwnNode

cluster = typer.Typer(cls=Group, no_args_is_help=True, help="Start, inspect and stop the nodes of a Ray cluster.")

Host = Annotated[str | None, typer.Option(metavar="IP", help="This machine's address, as the other nodes reach it.")]
Cpus = Annotated[int | None, typer.Option(metavar="N", min=0, help="Cores to offer; all by default.")]
Block = Annotated[bool, typer.Option("--block", help="Stay in the foreground, and stop the node on a signal.")]


@cluster.command(cls=Command)
def head(
    host: Host = None,
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="Where the other nodes connect.")] = 6379,
    cpus: Cpus = None,
    block: Block = False,
) -> None:
    """Start a cluster's head on this machine. It makes a token if there is none."""
    from distsolve.runtime.cluster.own_nodes import start_head

    node = start_head(host, port, cpus)
    print(f"The head is at {node.address}. On each other machine, put a copy of this one's token, and run:")
    print(f"  distsolve cluster join {node.address}", flush=True)
    _stay(node, block)


@cluster.command(cls=Command)
def join(
    address: Annotated[str, typer.Argument(metavar="HOST:PORT", help="The head's address.")],
    host: Host = None,
    cpus: Cpus = None,
    block: Block = False,
) -> None:
    """Make this machine a node of a cluster. It needs the head's token."""
    from distsolve.runtime.cluster.own_nodes import join_cluster

    node = join_cluster(address, host, cpus)
    print(f"This machine is a node of the cluster at {node.address}.", flush=True)
    _stay(node, block)


@cluster.command(cls=Command)
def status(
    address: Annotated[
        str, typer.Option(metavar="HOST:PORT|auto", help="By default, the cluster that runs on this machine.")
    ] = "auto",
    as_json: JsonOption = False,
) -> None:
    """Show a cluster's live nodes, with their cores and free memory."""
    from distsolve.runtime.cluster.connections import survey_cluster

    nodes = survey_cluster(address)
    if as_json:
        keys = ("address", "cpus", "free_bytes", "fault")
        print(json.dumps({"nodes": [{key: getattr(node, key) for key in keys} for node in nodes]}))
    else:
        rows = [[node.address, str(node.cpus), size_text(node.free_bytes), node.fault or "ready"] for node in nodes]
        show(aligned([["node", "cores", "free memory", "state"], *rows]))


@cluster.command(cls=Command)
def stop() -> None:
    """Stop the nodes that `head` and `join` started on this machine, and no other Ray."""
    from distsolve.runtime.cluster.own_nodes import own_nodes

    nodes = own_nodes()
    for node in nodes:
        node.stop()
        print(f"Stopped this machine's node of the cluster at {node.address}.")
    if not nodes:
        print("distsolve has started no node on this machine.")


def _stay(node: "OwnNode", block: bool) -> None:
    if block:
        try:
            node.wait()
        finally:
            node.stop()
