"""A run's folder: its settings, versions, best tour and trace."""

import datetime
import importlib.metadata
import json
import platform
import re
import secrets
from pathlib import Path
from typing import Any

from distsolve.errors import InputError
from distsolve.problem.instance import Instance
from distsolve.runs.files import replace_file
from distsolve.runs.trace import FORMAT_VERSION, Trace
from distsolve.version import __version__

_RECORD = "run.json"
_LIBRARIES = ("numba", "numpy", "pyarrow", "ray")


def default_run_dir(instance: Instance) -> Path:
    """A new name under ./distsolve-runs. The instance's name comes from a file, so it may hold anything."""
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", instance.name).strip("-")[:40] or "run"
    return Path("distsolve-runs") / f"{name}-{datetime.datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


class RunFolder:
    def __init__(self, path: Path, record: dict[str, Any]) -> None:
        self.path, self._record = path, record

    @classmethod
    def create(cls, path: Path, instance: Instance, settings: dict[str, Any]) -> "RunFolder":
        """Make the folder, or use one that holds no run yet."""
        versions = {"distsolve": __version__, "python": platform.python_version()}
        record = {
            "format_version": FORMAT_VERSION,
            "started": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            "instance": {"name": instance.name, "cities": instance.size, "metric": str(instance.metric)},
            "settings": settings,
            "versions": versions | {name: importlib.metadata.version(name) for name in _LIBRARIES},
        }
        folder = cls(path.absolute(), record)
        try:
            if path.exists() and not path.is_dir():
                raise InputError(f"cannot use {path} as the run folder: it is a file")
            if (path / _RECORD).exists() or folder.tour_path.exists():
                raise InputError(f"{path} already holds a run: name another run folder, or remove it")
            path.mkdir(parents=True, exist_ok=True)
            folder.save_result(None)
        except OSError as error:
            raise InputError(f"cannot write the run folder {path}: {error.strerror}. Name another one") from None
        return folder

    @property
    def tour_path(self) -> Path:
        return self.path / "best.tour"

    def save_trace(self, trace: Trace) -> None:
        for name, content in trace.as_parquet().items():
            replace_file(self.path / name, content)

    def save_result(self, result: dict[str, Any] | None) -> None:
        text = json.dumps({**self._record, "result": result}, indent=2, default=str)
        replace_file(self.path / _RECORD, f"{text}\n".encode())
