"""distsolve's own `bench`, `scale` and `compare`, called from Python. They make and time every run."""

import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distsolve.analysis.recorded_run import RecordedRun
from distsolve.formats.data_folders import DATA_VARIABLE

COMMAND = [sys.executable, "-m", "distsolve"]
CORES = 2
ROOT = Path(__file__).resolve().parents[1]

if (_tests_data := ROOT.parent / "shared" / "tsplib").is_dir():
    os.environ.setdefault(DATA_VARIABLE, str(_tests_data))

Entry = str | Mapping[str, Any]
"""An instance or an algorithm, as a plan for `bench` has it."""


@dataclass(frozen=True)
class Sample:
    """The cells of one instance and algorithm, seed by seed."""

    folder: Path
    rows: list[dict[str, Any]]

    def __getitem__(self, column: str) -> list[Any]:
        return [row[column] for row in self.rows]

    @property
    def runs(self) -> Iterator[RecordedRun]:
        return (RecordedRun(self.folder / run_dir) for run_dir in self["run_dir"])

    @property
    def peak_mib(self) -> int:
        return max(self["peak_memory_bytes"]) >> 20


def new_folder(name: str) -> Path:
    """The runs are kept, for `distsolve report`."""
    (parent := Path("distsolve-runs").absolute()).mkdir(exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=f"{name}-", dir=parent))


def distsolve(*arguments: object) -> str:
    done = subprocess.run([*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(done.returncode)
    return done.stdout


def bench(
    instances: Sequence[Entry],
    algorithms: Sequence[Entry] = ("auto",),
    *,
    count_start_up: bool = False,
    **settings: Any,
) -> dict[tuple[str, str], Sample]:
    """By the labels of the instance and the algorithm."""
    folder, plan = new_folder("bench"), {"instances": instances, "algorithms": algorithms, **settings}
    (folder / "plan.toml").write_text("".join(f"{key} = {_toml(value)}\n" for key, value in plan.items()))
    options = ["--output", folder, "--json", *["--count-start-up"] * count_start_up]
    groups = defaultdict(list)
    for row in json.loads(distsolve("bench", folder / "plan.toml", *options))["cells"]:
        groups[row["instance"], row["algorithm"]].append(row)
    return {key: Sample(folder, rows) for key, rows in groups.items()}


def bench_one(instance: str, algorithm: str = "auto", **settings: Any) -> Sample:
    """As `distsolve solve` would run it: in a new process, on both cores."""
    (sample,) = bench(
        [instance], [algorithm], count_start_up=True, **{"workers": CORES, "seeds": 1} | settings
    ).values()
    return sample


def scale(*arguments: object) -> dict[str, Any]:
    return json.loads(distsolve("scale", *arguments, "--output", new_folder("scale"), "--json"))


def compare(results: Path) -> dict[str, Any]:
    return json.loads(distsolve("compare", results, "--output", results / "comparison", "--json"))


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items() if each is not None) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list | tuple) else json.dumps(value)
