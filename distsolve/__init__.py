"""distsolve finds short tours of very large travelling salesman instances, on Ray and numba.

The names in `__all__` are the whole public interface, with the members that the API reference shows.
"""

import importlib

from distsolve.errors import InputError, SolverError
from distsolve.version import __version__

# Importing typing would double the time in which the command cannot yet handle Ctrl-C.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from distsolve.algorithms.local_search import Solution
    from distsolve.algorithms.protocol import Algorithm, DealingAlgorithm, Task
    from distsolve.algorithms.toolbox import Toolbox
    from distsolve.api import lower_bound, replay, resume, solve
    from distsolve.cli.submission import submit
    from distsolve.formats.load import load_instance
    from distsolve.instances.instance import Instance
    from distsolve.instances.metrics import Metric
    from distsolve.instances.route import Route
    from distsolve.machines.batch.control import jobs, pull, stop, watch
    from distsolve.machines.batch.job import Job
    from distsolve.problem.search_problem import Problem
    from distsolve.runs.status import NodeLoad
    from distsolve.runtime.result import Bound, Progress, Result
    from distsolve.studies.public import Run, Study, compare, open_run, open_study, run_study

__all__ = [
    "Algorithm",
    "Bound",
    "DealingAlgorithm",
    "InputError",
    "Instance",
    "Job",
    "Metric",
    "NodeLoad",
    "Problem",
    "Progress",
    "Result",
    "Route",
    "Run",
    "Solution",
    "SolverError",
    "Study",
    "Task",
    "Toolbox",
    "__version__",
    "compare",
    "jobs",
    "load_instance",
    "lower_bound",
    "open_run",
    "open_study",
    "pull",
    "replay",
    "resume",
    "run_study",
    "solve",
    "stop",
    "submit",
    "watch",
]

# Loaded on first use, so that `distsolve --help` does not wait for numba.
_HOMES = {
    "Algorithm": "algorithms.protocol",
    "Bound": "runtime.result",
    "DealingAlgorithm": "algorithms.protocol",
    "Instance": "instances.instance",
    "Job": "machines.batch.job",
    "Metric": "instances.metrics",
    "NodeLoad": "runs.status",
    "Problem": "problem.search_problem",
    "Progress": "runtime.result",
    "Result": "runtime.result",
    "Route": "instances.route",
    "Run": "studies.public",
    "Solution": "algorithms.local_search",
    "Study": "studies.public",
    "Task": "algorithms.protocol",
    "Toolbox": "algorithms.toolbox",
    "compare": "studies.public",
    "jobs": "machines.batch.control",
    "load_instance": "formats.load",
    "lower_bound": "api",
    "open_run": "studies.public",
    "open_study": "studies.public",
    "pull": "machines.batch.control",
    "replay": "api",
    "resume": "api",
    "run_study": "studies.public",
    "solve": "api",
    "stop": "machines.batch.control",
    "submit": "cli.submission",
    "watch": "machines.batch.control",
}


def __getattr__(name: str) -> "Any":
    if name not in _HOMES:
        raise AttributeError(f"module 'distsolve' has no attribute {name!r}")
    return getattr(importlib.import_module(f"distsolve.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
