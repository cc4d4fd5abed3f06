import shutil

import pytest

from cluster.namespace_cluster import Cluster
from cluster.namespaces import Network, why_unavailable
from distsolve.kernels.cache import cache_root
from distsolve.user_cache import CACHE_VARIABLE
from tests.support import go_without


def require_tools(tools):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        go_without(f"these tests need {', '.join(missing)}")


@pytest.fixture(scope="module")
def network():
    if reason := why_unavailable():
        go_without(reason)
    with Network() as made, pytest.MonkeyPatch.context() as patch:
        # The one thing that the hosts share, or each would spend half a minute compiling.
        patch.setenv(CACHE_VARIABLE, str(cache_root()))
        yield made


@pytest.fixture(scope="module")
def cluster(network):
    return Cluster(network)
