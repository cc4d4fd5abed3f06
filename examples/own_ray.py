"""Solve in a Ray that you start yourself. distsolve uses it, and leaves it running.

A plain ray.init() listens on every interface and requests cloud metadata addresses. This one stays on the machine.
"""

import os
from unittest import mock

import distsolve

# Ray reads these when it is imported.
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # in spite of its name: loopback only, on Linux too
os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"

import ray

# The API server makes the metadata request even with usage statistics off, and no public option leaves it out.
with mock.patch("ray._private.node.Node.start_api_server"):
    ray.init(address="local", num_cpus=2, include_dashboard=False, object_store_memory=200 * 2**20)

try:
    result = distsolve.solve("uniform:2000", workers=2, rounds=1, seed=1)
    print(f"length {result.length} on {result.workers} workers")
    print(f"Ray is still running: {ray.is_initialized()}")
finally:
    ray.shutdown()
