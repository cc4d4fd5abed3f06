"""Where a run's instance came from, so that it can be loaded again."""

import json
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.load import load_instance
from distsolve.formats.reading import Mark
from distsolve.instances.generators import is_generator_spec
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import parse_metric
from distsolve.instances.roads import Network, Roads
from distsolve.runs.files import INPUT_FOLDER, replacing

_COPY = "instance.npz"
_PARTS = ("points", "matrix", "fixed_edges", "ids", "directed", "previous")


@dataclass(frozen=True)
class Origin:
    """The source of a run's instance, and how it was asked to be read."""

    source: str | None
    """A file's full path or a generator. Anything else cannot be had again, and is copied into the run folder."""
    distance: str | None
    missing: Mark | None = None
    revisit: bool = False
    read_as: str | None = None

    @classmethod
    def of(
        cls,
        given: object,
        distance: str | None,
        missing: Mark | None = None,
        revisit: bool = False,
        read_as: str | None = None,
    ) -> "Origin":
        reading = (distance, missing.item() if isinstance(missing, np.generic) else missing, revisit, read_as)
        if isinstance(given, str) and is_generator_spec(given):
            return cls(given, *reading)
        if isinstance(given, str | os.PathLike) and os.fspath(given) != "-":
            path = Path(given).absolute()
            if path.is_file() and not path.is_relative_to("/dev/fd") and path != Path("/dev/stdin"):
                return cls(str(path), *reading)
        return cls(None, *reading)

    def keep(self, instance: Instance, folder: Path) -> None:
        if self.source is None:
            parts = {name: getattr(instance, name) for name in _PARTS}
            texts = {"names": instance.names, "details": instance.details}
            if roads := instance.roads:
                parts |= _road_parts("road", roads)
            if network := instance.network:
                parts |= _road_parts("network", network.roads) | {"stops": network.stops, "junction_ids": network.ids}
                texts["junction_names"] = network.names
            arrays = {name: part for name, part in parts.items() if part is not None}
            labels = np.frombuffer(json.dumps(texts).encode(), "u1")
            with replacing(folder / _COPY) as file:
                np.savez(file, name=instance.name, metric=str(instance.metric), labels=labels, **arrays)

    def load(self, folder: Path) -> Instance:
        if self.source is not None:
            if not (is_generator_spec(self.source) or Path(self.source).is_file()):
                raise InputError(f"the run's instance, {self.source}, is gone. If it has moved, give --instance PATH")
            return load_instance(
                self.source, self.distance, missing=self.missing, revisit=self.revisit, read_as=self.read_as
            )
        try:
            with np.load(folder / _COPY, allow_pickle=False) as saved:
                arrays = {name: saved[name] for name in saved.files}
            name, metric, directed = (arrays.pop(key).item() for key in ("name", "metric", "directed"))
            labels = json.loads(arrays.pop("labels").tobytes()) if "labels" in arrays else {}
            if "road_keys" in arrays:
                arrays["roads"] = _pop_roads("road", arrays)
            if "stops" in arrays:
                junctions = arrays.pop("stops"), arrays.pop("junction_ids"), labels.pop("junction_names")
                arrays["network"] = Network(_pop_roads("network", arrays), *junctions)
            return Instance(name, parse_metric(metric), directed=directed, **labels, **arrays)
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
            raise InputError(f"{folder / _COPY}: the run's copy of its instance is missing or damaged") from None


def in_copy_of_job(source: str, run_folder: Path) -> str:
    """An instance's file. If that was sent with a job, and this is a copy of the job's folder, it is the copy's."""
    parts = Path(source).parts
    if INPUT_FOLDER not in parts or os.path.isfile(source):  # noqa: PTH113
        return source
    # A study's runs lie two levels down.
    job_folders = (run_folder.absolute(), run_folder.absolute().parent.parent)
    copies = (job.joinpath(*parts[at:]) for job in job_folders for at, part in enumerate(parts) if part == INPUT_FOLDER)
    return next((str(copy) for copy in copies if os.path.isfile(copy)), source)  # noqa: PTH113


def _road_parts(prefix: str, roads: Roads) -> dict[str, Any]:
    return {f"{prefix}_size": roads.size, f"{prefix}_keys": roads.keys, f"{prefix}_lengths": roads.lengths}


def _pop_roads(prefix: str, arrays: dict[str, Any]) -> Roads:
    size = int(arrays.pop(f"{prefix}_size"))
    tails, heads = np.divmod(arrays.pop(f"{prefix}_keys"), size)
    return Roads.from_edges(size, tails, heads, arrays.pop(f"{prefix}_lengths"))
