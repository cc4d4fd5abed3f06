import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from cluster.namespaces import Network, why_unavailable
from distsolve.kernels.cache import cache_root
from distsolve.user_cache import CACHE_VARIABLE
from tests.support import COMMAND


class Cluster:
    """Ray nodes that the product's own commands start, each on a host of its own."""

    def __init__(self, network):
        self.network, self.head = network, network.add_host()
        self.head.run(*COMMAND, "cluster", "head", "--cpus", 1, check=True)
        self.address = f"{self.head.address}:6379"

    def host_with_token(self):
        host = self.network.add_host()
        shutil.copytree(self.head.folder / ".ray", host.folder / ".ray")
        return host

    def join(self, *cpus):
        hosts = [self.host_with_token() for _ in cpus]
        with ThreadPoolExecutor() as pool:
            joined = [
                pool.submit(host.run, *COMMAND, "cluster", "join", self.address, "--cpus", count, check=True)
                for host, count in zip(hosts, cpus, strict=True)
            ]
        for each in joined:
            each.result()
        return hosts


@pytest.fixture(scope="module")
def network():
    if reason := why_unavailable():
        (pytest.fail if os.environ.get("DISTSOLVE_REQUIRE_NAMESPACES") else pytest.skip)(reason)
    with Network() as made, pytest.MonkeyPatch.context() as patch:
        # The one thing that the hosts share, or each would spend half a minute compiling.
        patch.setenv(CACHE_VARIABLE, str(cache_root()))
        yield made


@pytest.fixture(scope="module")
def cluster(network):
    return Cluster(network)
