import contextlib
import json
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from distsolve.cli.command import Command, Group
from distsolve.cli.messages import say, show
from distsolve.cli.options import JsonOption, NodeCommand, Ports, command_words, port_range_or_none
from distsolve.drawing.table import aligned
from distsolve.errors import InputError
from distsolve.sizes import size_text

if TYPE_CHECKING:
    from distsolve.machines.cluster.node_spec import NodeSpec

cluster = typer.Typer(cls=Group, no_args_is_help=True, help="Start, inspect and stop the nodes of a Ray cluster.")

Host = Annotated[str | None, typer.Option(metavar="IP", help="This machine's address, as the other nodes reach it.")]
Cpus = Annotated[int | None, typer.Option(metavar="N", min=0, help="Cores to offer; all by default.")]
Block = Annotated[bool, typer.Option("--block", help="Stay in the foreground, and take the node along on exit.")]
Port = Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="Where the other nodes connect to the head.")]
Program = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="Where distsolve is on the hosts, if not on PATH or where it is here."),
]


@cluster.command(cls=Command)
def up(
    hosts: Annotated[
        list[str],
        typer.Argument(metavar="HOST...", help="As ssh names them; localhost needs no ssh. The first is the head."),
    ],
    host: Annotated[str | None, typer.Option(metavar="IP", help="The head's address, as the others reach it.")] = None,
    port: Port = 6379,
    cpus: Cpus = None,
    ports: Ports = None,
    program: Program = None,
    command: NodeCommand = None,
) -> None:
    """Start a cluster over SSH. Hosts that are already in it stay as they are."""
    from distsolve.machines.launchers.ssh import UpOptions, bring_up
    from distsolve.machines.launchers.ssh_host import SshHost

    port_range_or_none(ports)
    names = list(dict.fromkeys(hosts))
    words = _words(program, command)
    address, cores = bring_up([SshHost(name, words) for name in names], UpOptions(host, port, cpus, ports))
    show(aligned([["host", "cores"], *([name, str(cores[name])] for name in names)]))
    print(f"The head is at {address}. From this machine, or from any of these hosts, run:")
    print("  distsolve submit solve INSTANCE")
    print("`distsolve cluster down` on this machine stops them all.")


@cluster.command(cls=Command)
def down(
    hosts: Annotated[
        list[str] | None, typer.Argument(metavar="[HOST...]", help="By default, those that `up` started from here.")
    ] = None,
    program: Program = None,
    command: NodeCommand = None,
    force: Annotated[
        bool, typer.Option("--force", help="Stop any jobs first, and forget any host that does not answer.")
    ] = False,
) -> None:
    """Stop a cluster over SSH. It ends only the nodes that distsolve started, and no other Ray."""
    from distsolve.machines.batch.overview import clear_for_shutdown
    from distsolve.machines.launchers.ssh import bring_down

    words = _words(program, command)
    clear_for_shutdown(hosts or [], words, force=force)
    outcomes = bring_down(hosts or [], words, force=force)
    if not outcomes:
        print("No cluster was started from this machine. Name its hosts.")
    for name, count in outcomes.items():
        if isinstance(count, int):
            show(f"{name}: {'stopped' if count else 'no node was running'}")
    if failures := "\n".join(str(each) for each in outcomes.values() if isinstance(each, InputError)):
        if not force:
            raise InputError(f"{failures}\nIf a host is gone for good, `cluster down --force` forgets it")
        say(f"{failures}\nThose hosts are forgotten. If one is still up, run `distsolve cluster stop` on it.")


@cluster.command(cls=Command, hidden=True)
def answer(for_head: str | None = None) -> None:
    """Carry out the requests on standard input: here, or through Ray on the head at that address."""
    from distsolve.machines.batch.service import JobService
    from distsolve.machines.cluster.head_relay import on_head

    here = contextlib.closing(JobService())
    with on_head(for_head, f"{JobService.__module__}:{JobService.__name__}") if for_head else here as carry_out:
        for request in sys.stdin:
            print(carry_out(request), flush=True)


@cluster.command(cls=Command)
def head(
    host: Host = None,
    port: Port = 6379,
    cpus: Cpus = None,
    block: Block = False,
    ports: Ports = None,
    autoscaling_config: Annotated[
        Path | None, typer.Option(metavar="FILE", exists=True, resolve_path=True, help="For Ray's launcher, `ray up`.")
    ] = None,
) -> None:
    """Start a cluster's head on this machine. It makes a token if there is none."""
    from distsolve.machines.cluster.node_spec import NodeOptions, head_spec

    config = None if autoscaling_config is None else str(autoscaling_config)
    spec = head_spec(port, NodeOptions(host, cpus, port_range_or_none(ports), autoscaling_config=config))
    advice = "On each other machine, put a copy of this one's token, and run:"
    _run_node(spec, f"The head is at {spec.address}. {advice}\n  distsolve cluster join {spec.address}", block)


@cluster.command(cls=Command)
def join(
    address: Annotated[str, typer.Argument(metavar="HOST:PORT", help="The head's address.")],
    host: Host = None,
    cpus: Cpus = None,
    block: Block = False,
    ports: Ports = None,
) -> None:
    """Make this machine a node of a cluster. It needs the head's token."""
    from distsolve.machines.cluster.node_spec import NodeOptions, joining_spec

    spec = joining_spec(address, NodeOptions(host, cpus, port_range_or_none(ports)))
    _run_node(spec, f"This machine is a node of the cluster at {spec.address}.", block)


@cluster.command(cls=Command)
def status(
    address: Annotated[
        str,
        typer.Option(metavar="HOST:PORT|auto", help="By default, the cluster that `up` started, or that runs here."),
    ] = "auto",
    as_json: JsonOption = False,
) -> None:
    """Show a cluster's nodes: their cores, their free memory, and what they are doing."""
    from distsolve.machines.batch.overview import node_states

    nodes = node_states(address)
    if as_json:
        show(json.dumps({"nodes": [asdict(node) for node in nodes]}))
        return
    rows = [["node", "cores", "workers", "processor", "free memory", "state"]]
    for node in nodes:
        name = f"{node.host} ({node.address})" if node.host else node.address
        doing = f"runs {node.job or 'a run that is not a job'}" if node.workers else "ready"
        figures = [str(node.cpus), str(node.workers), f"{node.cpu_percent:.0f}%", size_text(node.free_bytes)]
        rows.append([name, *figures, node.fault or doing])
    show(aligned(rows))


@cluster.command(cls=Command)
def stop() -> None:
    """Stop the nodes that distsolve started on this machine, and no other Ray."""
    from distsolve.machines.cluster.own_nodes import own_nodes

    nodes = own_nodes()
    for node in nodes:
        node.stop()
        print(f"Stopped this machine's node of the cluster at {node.address}.")
    if not nodes:
        print("distsolve has started no node on this machine.")


def _words(program: str | None, command: str | None) -> tuple[str, ...] | None:
    if program and command is not None:
        raise InputError("give --program or --command, not both")
    return (program,) if program else command_words(command)


def _run_node(spec: "NodeSpec", announcement: str, block: bool) -> None:
    from distsolve.machines.cluster.node_keeper import held_node, start_lasting_node

    if not block:
        start_lasting_node(spec)
        show(announcement)
        return
    with held_node(spec) as node:
        show(announcement)
        while node.is_running():
            time.sleep(1)
