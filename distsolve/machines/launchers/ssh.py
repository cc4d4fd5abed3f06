"""Starting and stopping a cluster on hosts that `ssh` reaches."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from distsolve.errors import InputError
from distsolve.host.network import is_loopback
from distsolve.machines.cluster.access_token import ensure_token
from distsolve.machines.launchers.ssh_host import THIS_MACHINE, SshHost, versions
from distsolve.machines.launchers.ssh_record import StartedHost, add_started, save_started, started_hosts

# sshd on a jump host drops connections once more than ten are logging in.
_AT_ONCE = 8
_SURVEYS = 4


@dataclass(frozen=True)
class UpOptions:
    """The options of `cluster up`. `host` and `port` are the head's."""

    host: str | None
    port: int
    cpus: int | None
    ports: str | None


def bring_up(hosts: Sequence[SshHost], options: UpOptions) -> tuple[str, dict[str, int]]:
    """Start the nodes that are not running yet, with the first host as the head, or start none.

    Returns the head's address, and each host's cores.
    """
    head, *others = hosts
    described = _ask_all(hosts, _checked_description)
    shared = {"token": ensure_token(), "cpus": options.cpus, "ports": options.ports}
    nodes = {head: head.ask("head", port=options.port, host=options.host or _head_host(described), **shared)}
    address = nodes[head]["address"]

    def join(host: SshHost) -> None:
        nodes[host] = host.ask("join", address=address, head_is_new=nodes[head]["is_new"], **shared)

    try:
        add_started([StartedHost(host, address, host == head) for host in hosts])
        _ask_all(others, join)
        add_started([StartedHost(host, address, host == head, nodes[host]["host"]) for host in hosts])
        return address, _cores(head, address, nodes)
    except BaseException:
        _stop({(host, address) for host in hosts if host not in nodes or nodes[host]["is_new"]}, forgets_failed=False)
        raise


def bring_down(names: Sequence[str], command: tuple[str, ...] | None, *, force: bool) -> dict[str, int | InputError]:
    """Stop the nodes that `bring_up` started, or every node of ours on the hosts named.

    Returns how many each host has stopped, or why it could not. With `force`, such a host is forgotten all the same.
    """
    named: set[tuple[SshHost, Any]] = {(host_named(name, command), None) for name in names}
    return _stop(named or {(each.host, each.address) for each in started_hosts()}, forgets_failed=force)


def host_named(name: str, command: tuple[str, ...] | None = None) -> SshHost:
    """A host, with the command that `bring_up` was given for it unless another is named."""
    return SshHost(name, command or {each.host.name: each.host.command for each in started_hosts()}.get(name))


def _checked_description(host: SshHost) -> dict[str, Any]:
    description: dict[str, Any] = host.ask("describe")
    for name, ours in versions().items():
        if (theirs := description["versions"].get(name)) != ours:
            raise InputError(f"{host.name} has {name} {theirs}, and this machine has {ours}. The versions must match")
    return description


def _head_host(described: dict[SshHost, dict[str, Any]]) -> str | None:
    """The head's address on an SSH connection: one to it, or if it is this machine, one from it."""
    head, *others = described
    ends = [described[each]["caller"] for each in others] if head.name == THIS_MACHINE else [described[head]["own"]]
    return next((end for end in ends if end and not is_loopback(end) and "%" not in end), None)


def _cores(head: SshHost, address: str, nodes: dict[SshHost, Any]) -> dict[str, int]:
    for _ in range(_SURVEYS):
        cores = {node["address"]: node["cpus"] for node in head.ask("nodes", address=address)}
        if not (silent := [host.name for host, node in nodes.items() if node["host"] not in cores]):
            return {host.name: cores[node["host"]] for host, node in nodes.items()}
    raise InputError(f"the head cannot reach {', '.join(silent)}. Behind a firewall, open a range and give --ports")


def _stop(targets: set[tuple[SshHost, Any]], *, forgets_failed: bool) -> dict[str, int | InputError]:
    def stop(host: SshHost) -> int:
        return sum(host.ask("stop", address=address) for each, address in targets if each == host)

    outcomes = _outcomes(sorted({host for host, _ in targets}, key=lambda host: host.name), stop)
    gone = {(host.name, address) for host, address in targets if forgets_failed or isinstance(outcomes[host], int)}
    save_started(
        [each for each in started_hosts() if not gone & {(each.host.name, each.address), (each.host.name, None)}]
    )
    return {host.name: outcome for host, outcome in outcomes.items()}


def _ask_all(hosts: Sequence[SshHost], ask: Callable[[SshHost], Any]) -> dict[SshHost, Any]:
    """Ask every host, even if some fail. The error then has a line for each of those."""
    outcomes = _outcomes(hosts, ask)
    if failures := [str(each) for each in outcomes.values() if isinstance(each, InputError)]:
        raise InputError("\n".join(failures))
    return outcomes


def _outcomes(hosts: Sequence[SshHost], ask: Callable[[SshHost], Any]) -> dict[SshHost, Any]:
    """Each host's answer, or its InputError."""
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        asked = {host: pool.submit(ask, host) for host in hosts}
    return {
        host: error if isinstance(error := each.exception(), InputError) else each.result()
        for host, each in asked.items()
    }
