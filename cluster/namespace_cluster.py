"""Ray nodes that the product's own commands start, each on a test host of its own."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

from cluster.namespaces import Host, Network

_CLUSTER = [sys.executable, "-m", "distsolve", "cluster"]


class Cluster:
    def __init__(self, network: Network) -> None:
        self.network, self.head = network, network.add_host()
        self.head.run(*_CLUSTER, "head", "--cpus", 1, check=True)
        self.address = f"{self.head.address}:6379"

    def host_with_token(self) -> Host:
        host = self.network.add_host()
        shutil.copytree(self.head.folder / ".ray", host.folder / ".ray")
        return host

    def join(self, *cpus: int) -> list[Host]:
        hosts = [self.host_with_token() for _ in cpus]
        with ThreadPoolExecutor() as pool:
            joined = [
                pool.submit(host.run, *_CLUSTER, "join", self.address, "--cpus", count, check=True)
                for host, count in zip(hosts, cpus, strict=True)
            ]
        for each in joined:
            each.result()
        return hosts
