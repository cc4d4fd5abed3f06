"""distsolve's own commands, called from Python. They make and time every run."""

import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from distsolve import InputError
from distsolve.formats.data_folders import locate
from distsolve.runs.recorded_run import RecordedRun

COMMAND = [sys.executable, "-m", "distsolve"]
CORES, SEEDS = 2, 3
LINKERN_SOURCE = (
    "measured in a separate run, on one core of a similar virtual machine; "
    "each figure is good to about a fifth of its value"
)
# Every solver inherits this, so a larger machine gives each the same cores.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])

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


def require(instances: Iterable[str]) -> None:
    """End at once if a public instance is missing, and say how to get it."""
    if len(available(names := list(dict.fromkeys(instances)))) < len(names):
        sys.exit(2)


def available(instances: Iterable[str]) -> list[str]:
    """Those that are at hand. It says how to get the others."""
    found = []
    for name in instances:
        try:
            locate(name)
            found.append(name)
        except InputError as error:
            print(f"{error}\ninstances/README.md says where it is published.", file=sys.stderr)
    return found


def new_folder(name: str) -> Path:
    """The runs are kept, for `distsolve report`."""
    (parent := Path("distsolve-runs").absolute()).mkdir(exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=f"{name}-", dir=parent))


def distsolve(*arguments: object, may_fail: bool = False) -> str:
    done = subprocess.run([*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, text=True)
    if done.returncode and not (may_fail and done.stdout):
        sys.exit(done.returncode)
    return done.stdout


def bench(
    instances: Sequence[Entry],
    algorithms: Sequence[Entry] = ("auto",),
    *,
    count_start_up: bool = False,
    may_fail: bool = False,
    **settings: Any,
) -> dict[tuple[str, str], Sample]:
    """By the labels of the instance and the algorithm. If cells `may_fail`, those that do are left out."""
    folder, plan = new_folder("bench"), {"instances": instances, "algorithms": algorithms, **settings}
    (folder / "plan.toml").write_text(tomli_w.dumps(plan))
    options = ["--output", folder, "--json", *["--count-start-up"] * count_start_up]
    groups = defaultdict(list)
    for row in json.loads(distsolve("bench", folder / "plan.toml", *options, may_fail=may_fail))["cells"]:
        if not row["error"]:
            groups[row["instance"], row["algorithm"]].append(row)
    return {key: Sample(folder, rows) for key, rows in groups.items()}


def bench_one(instance: str, algorithm: str = "auto", **settings: Any) -> Sample:
    """As `distsolve solve` would run it: in a new process, on both cores."""
    (sample,) = bench(
        [instance], [algorithm], count_start_up=True, **{"workers": CORES, "seeds": 1} | settings
    ).values()
    return sample


def solve(instance: object, *options: object, seed: int = 1) -> dict[str, Any]:
    """The result of one run of `distsolve solve`, on both cores."""
    settings = ("--workers", CORES, "--seed", seed, "--run-dir", new_folder("solve"), "--json")
    return json.loads(distsolve("solve", instance, *options, *settings))


def scale(*arguments: object) -> dict[str, Any]:
    return json.loads(distsolve("scale", *arguments, "--output", new_folder("scale"), "--json"))
