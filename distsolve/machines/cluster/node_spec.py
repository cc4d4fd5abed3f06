"""The settings of a cluster node that is to be started, and the options of `ray start` that follow from them."""

from dataclasses import dataclass

from distsolve.errors import InputError
from distsolve.host.address import address_text, host_and_port
from distsolve.host.machine import usable_cores
from distsolve.host.network import LOOPBACK, listening_address, only_address
from distsolve.machines.cluster.joined_ray import OWN_MACHINE, reach
from distsolve.machines.cluster.ray_settings import object_store_bytes, room_for_matrices

_SERVICE_PORTS = (
    "node-manager-port",
    "object-manager-port",
    "runtime-env-agent-port",
    "dashboard-agent-grpc-port",
    "dashboard-agent-listen-port",
    "metrics-export-port",
)
# A core may have an idle worker beside its actor. Drivers and surveys take ports too.
_PORTS_PER_CPU, _SPARE_PORTS = 2, 12
# A node's store also holds the parcels that are on their way to other nodes.
_STORE_SCALE = 4


@dataclass(frozen=True)
class NodeOptions:
    """The choices that a head and a joining node share."""

    host: str | None = None
    cpus: int | None = None
    ports: range | None = None
    """Where its services and workers listen. By default the system picks free ports."""
    token: str | None = None
    """A token that another machine handed over. It is kept in the node's folder, and goes with it."""
    folder_name: str | None = None
    is_recorded: bool = True
    """Whether `cluster stop` finds it."""
    autoscaling_config: str | None = None


@dataclass(frozen=True)
class NodeSpec:
    """A node that is ready to be started."""

    address: str
    """The head's address."""
    is_head: bool
    host: str
    cpus: int
    ports: list[int]
    options: NodeOptions

    @property
    def address_for_ray(self) -> str:
        host, port = host_and_port(self.address)
        return address_text(OWN_MACHINE, port) if host == LOOPBACK else self.address

    def ray_options(self, folder: str) -> list[str]:
        if self.is_head:
            role = ["--head", f"--port={host_and_port(self.address)[1]}", "--include-dashboard=false"]
            role += ["--disable-usage-stats"]
            role += [f"--autoscaling-config={path}"] if (path := self.options.autoscaling_config) else []
        else:
            role = [f"--address={self.address_for_ray}"]
        # A node that joins over loopback finds that address by itself, but would not accept it.
        place = [f"--node-ip-address={self.host}"] if self.is_head or self.host != LOOPBACK else []
        store_bytes = max(object_store_bytes(self.cpus, _STORE_SCALE), room_for_matrices())
        sizes = [f"--num-cpus={self.cpus}", "--num-gpus=0", f"--object-store-memory={store_bytes}"]
        return [*role, *place, *sizes, *self._port_options(), f"--temp-dir={folder}", "--include-log-monitor=false"]

    def _port_options(self) -> list[str]:
        if not self.ports:
            # Ray's fixed defaults would collide where nodes share a machine.
            return ["--dashboard-agent-listen-port=0", "--min-worker-port=0", "--max-worker-port=0"]
        services = [f"--{name}={port}" for name, port in zip(_SERVICE_PORTS, self.ports, strict=False)]
        workers = self.ports[len(services) :]
        return [*services, f"--worker-port-list={','.join(map(str, workers))}"]


def head_spec(port: int, options: NodeOptions) -> NodeSpec:
    host = listening_address(options.host or only_address(), port)
    return _spec(address_text(host, port), host, options, is_head=True)


def joining_spec(address: str, options: NodeOptions) -> NodeSpec:
    contact = reach(address)
    host = listening_address(options.host) if options.host else contact.own_host
    return _spec(contact.head, host, options, is_head=False)


def _spec(address: str, host: str, options: NodeOptions, *, is_head: bool) -> NodeSpec:
    cpus = usable_cores() if options.cpus is None else options.cpus
    needed = len(_SERVICE_PORTS) + _PORTS_PER_CPU * cpus + _SPARE_PORTS
    if options.ports is not None and len(options.ports) < needed:
        raise InputError(f"a node of {cpus} core(s) needs a range of {needed} ports, not {len(options.ports)}")
    ports = [port for port in options.ports or () if port != host_and_port(address)[1]]
    # Ray takes the workers' ports as a list on a command line, so a wide range is cut short.
    ports = ports[: 4 * needed]
    for port in ports[: len(_SERVICE_PORTS)]:
        listening_address(host, port)
    return NodeSpec(address, is_head, host, cpus, ports, options)
