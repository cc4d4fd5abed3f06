"""A study's traces in IOHprofiler's format, which IOHanalyzer reads. An evaluation there is a millisecond here."""

import io
import json
import math
import zipfile
from collections.abc import Sequence

from distsolve.runs.files import safe_file_name
from distsolve.studies.experiments.results import CellResult, with_tag
from distsolve.studies.findings.curves import Curve, grouped

_FORMAT_VERSION = "0.3.5"
# Only functions of one dimension are shown together, and the readers allow none above 65,535.
_DIMENSION = 1


def ioh_archive(curves: Sequence[Curve]) -> bytes:
    """A zip file with a folder for each configuration. Each instance is a function."""
    numbers = {name: number for number, name in enumerate(grouped(curves, lambda row: row.instance), 1)}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for place, (configuration, own) in enumerate(grouped(curves, _name_of).items(), 1):
            for instance, runs in grouped(own, lambda row: row.instance).items():
                folder, function = f"{place}-{safe_file_name(configuration)}", f"f{numbers[instance]}"
                name = f"{function}_{safe_file_name(instance)}"
                data = f"data_{name}/IOHprofiler_{function}_DIM{_DIMENSION}.dat"
                about = {
                    "version": _FORMAT_VERSION,
                    "suite": "distsolve",
                    "function_id": numbers[instance],
                    "function_name": instance,
                    "maximization": False,
                    "algorithm": {"name": configuration, "info": "an evaluation is a millisecond of wall time"},
                    "attributes": ["evaluations", "raw_y"],
                    "scenarios": [{"dimension": _DIMENSION, "path": data, "runs": [_about(run) for run in runs]}],
                }
                archive.writestr(f"{folder}/IOHprofiler_{name}.json", json.dumps(about, indent=1))
                archive.writestr(f"{folder}/{data}", "".join(map(_lines, runs)))
    return buffer.getvalue()


def _name_of(row: CellResult) -> str:
    return with_tag(row.configuration, row.preset)


def _milliseconds(seconds: float) -> int:
    return max(1, math.ceil(1000 * seconds))


def _about(run: Curve) -> dict[str, object]:
    best = {"evals": _milliseconds(run.time_to(run.length) or 0.0), "y": run.length, "x": []}
    return {"instance": 1, "evals": _milliseconds(run.end), "best": best}


def _lines(run: Curve) -> str:
    """A reader knows a new run by its first evaluation, so the first tour also stands there."""
    points = {1: float(run.lengths[0])} | dict(zip(map(_milliseconds, run.seconds), run.lengths.tolist(), strict=True))
    return "evaluations raw_y\n" + "".join(f"{time} {length!r}\n" for time, length in points.items())
