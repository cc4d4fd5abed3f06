"""The cells of a study: each instance with each algorithm, seed and varied value, and the settings of that run."""

import hashlib
import itertools
import logging
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from distsolve.algorithms.presets import telling_preset
from distsolve.errors import InputError
from distsolve.formats.choice import Found
from distsolve.formats.load import SetOfInstancesError
from distsolve.instances.catalogue import fingerprint, known_optimum
from distsolve.instances.generators import is_generator_spec
from distsolve.runs.files import safe_file_name
from distsolve.runtime.launch import Given
from distsolve.search.settings import AlgorithmChoice, Settings, make_settings, takes_parameter
from distsolve.studies.experiments.bench_plan import BenchPlan, Entry
from distsolve.studies.experiments.cell_settings import settings_text
from distsolve.studies.experiments.orders import refuse_pipe, target_at_gap
from distsolve.studies.experiments.results import FAILED, CellResult

_log = logging.getLogger("distsolve")
_INPUT_KEYS = ("distance", "read_as", "missing", "revisit", "stops")
_OF_OUTSIDE_SOLVERS = (*_INPUT_KEYS, "time_limit", "workers", "nodes")
_LARGEST_SEED = 2**63 - 1


@dataclass(frozen=True)
class Cell:
    """One run of a study: an instance, an algorithm, a seed, and a value of each setting that is varied."""

    row: CellResult
    """All that is known before it runs. It counts as failed until then."""
    given: Given
    settings: Settings | None
    """None if its instance cannot be used, and the row says why."""
    clock_slowdown: float = 1.0
    """Above 1, the cell simulates a core for each worker."""
    run_dir: Path | None = None
    command: tuple[str, ...] | None = None
    """That of an outside solver. Of the settings, only the time limit, the seed and the workers then count."""

    @property
    def key(self) -> tuple[str, str, int, str | None]:
        return self.row.key


def make_cells(plan: BenchPlan, data_dir: str | None, *, is_fresh: bool, node_cores: Sequence[int] = ()) -> list[Cell]:
    """List the cells of a plan. `node_cores` are those of each of the cluster's nodes.

    A wrong setting is refused here. An instance that cannot be used only fails its own cells.
    """
    labels = _instance_labels(plan.instances)
    for kind, names in (("instances", labels), ("algorithms", [each.label or each.name for each in plan.algorithms])):
        if (repeated := Counter(names).most_common(1)[0])[1] > 1:
            raise InputError(f"two {kind} are called {repeated[0]}: leave one out, or give each a label in a TOML file")
    if not 0 <= min(plan.seeds) <= max(plan.seeds) <= _LARGEST_SEED:
        raise InputError(f"seeds must be from 0 to {_LARGEST_SEED}")
    cells: list[Cell] = []
    for label, entry in zip(labels, plan.instances, strict=True):
        refuse_pipe(entry.name)
        try:
            cells += _cells_of(plan, entry, label, data_dir, is_fresh, node_cores)
        except SetOfInstancesError as error:
            _log.info("Read %s as a set of %s instances.", label, f"{error.size:,}")
            for number in range(1, error.size + 1):
                member = replace(entry, name=f"{entry.name}#{number}")
                cells += _cells_of(plan, member, f"{label}#{number}", data_dir, is_fresh, node_cores, is_quiet=True)
    # Seed by seed, so that a benchmark cut short has even samples.
    return sorted(cells, key=lambda cell: plan.seeds.index(cell.row.seed))


def _cells_of(
    plan: BenchPlan,
    source: Entry,
    label: str,
    data_dir: str | None,
    is_fresh: bool,
    node_cores: Sequence[int],
    *,
    is_quiet: bool = False,
) -> Iterator[Cell]:
    loaded: dict[Given, Found] = {}
    for algorithm, variant, values in _configurations(plan, source):
        of_input = {key: values.pop(key) for key in _INPUT_KEYS if key in values}
        given = Given(source.name, data_dir=data_dir, **of_input)
        gap = values.pop("target_gap", None)
        try:
            base = _settings(algorithm, values, node_cores)
        except InputError as error:
            raise InputError(f"{plan.label}: {error}" if plan.label else error) from None
        row, settings = CellResult(label, algorithm.label or algorithm.name, 0, FAILED, variant=variant), None
        row = row._replace(preset=telling_preset(base.algorithm_names, base.preset))
        try:
            if given not in loaded:
                loaded[given] = given.find(is_quiet=is_quiet)
            instance, given_length = loaded[given].instance, loaded[given].given_length
            settings = base if gap is None else replace(base, target=target_at_gap(instance, gap, given_length))
            described = settings_text(settings, counts_start_up=is_fresh, command=algorithm.command)
            row = row._replace(
                optimum=known_optimum(instance) or given_length, cities=instance.size, settings=described
            )
            row = row._replace(fingerprint=fingerprint(instance))
        except SetOfInstancesError:
            raise
        except InputError as error:
            row = row._replace(error=str(error))
        for seed in plan.seeds:
            yield Cell(
                row._replace(seed=seed), given, settings and replace(settings, seed=seed), command=algorithm.command
            )


def _configurations(plan: BenchPlan, source: Entry) -> Iterator[tuple[Entry, str | None, dict[str, Any]]]:
    """Each algorithm with each combination of the values that are given as lists, and a text that names these."""
    for algorithm in plan.algorithms:
        values = {**plan.settings, **source.settings, **algorithm.settings}
        if algorithm.command:
            params, values = {}, {key: values[key] for key in values if key in _OF_OUTSIDE_SOLVERS}
        else:
            params = {**_shared_params(plan, source, algorithm), **algorithm.settings.get("params", {})}
            del values["params"]
        for chosen_params, chosen in itertools.product(_combinations(params), _combinations(values)):
            lists = ((params, chosen_params), (values, chosen))
            named = [f"{key}={each[key]}" for given, each in lists for key in given if _is_varied(given[key])]
            yield algorithm, ", ".join(named) or None, chosen | {"params": chosen_params}


def _is_varied(value: object) -> bool:
    return isinstance(value, list) and len(set(map(str, value))) > 1


def _combinations(values: Mapping[str, Any]) -> list[dict[str, Any]]:
    choices = [
        {str(one): one for one in each}.values() if isinstance(each, list) else [each] for each in values.values()
    ]
    return [dict(zip(values, chosen, strict=True)) for chosen in itertools.product(*choices)]


def _settings(algorithm: Entry, values: dict[str, Any], node_cores: Sequence[int]) -> Settings:
    """A cell has one worker by default, or with `nodes`, all the cores of those."""
    nodes, workers = values.pop("nodes", None), values.pop("workers", None)
    if algorithm.command and "time_limit" not in values:
        raise InputError(f"{algorithm.name} is an outside solver, which needs a time_limit")
    if nodes is not None and not node_cores:
        raise InputError("nodes are those of a cluster: give --address, or use `distsolve submit`")
    if nodes is not None and not 1 <= nodes <= len(node_cores):
        raise InputError(f"the cluster has {len(node_cores)} node(s) with cores, so a cell cannot have {nodes}")
    cores = sum(node_cores[:nodes])
    workers = (cores if nodes else 1) if workers is None else workers
    if node_cores and workers > cores:
        raise InputError(
            f"{nodes or len(node_cores)} node(s) offer {cores} core(s), which is too few for {workers} workers"
        )
    return replace(make_settings(algorithm=_islands(algorithm), workers=workers, seed=0, **values), nodes=nodes)


def _islands(algorithm: Entry) -> AlgorithmChoice:
    """The algorithms of an entry's mixed islands. A plus sign joins them, since a comma separates entries."""
    if algorithm.command:
        return "auto"
    return algorithm.algorithm or [name.strip() for name in re.split("[+,]", algorithm.name)]


def _shared_params(plan: BenchPlan, source: Entry, algorithm: Entry) -> Mapping[str, Any]:
    """The shared parameters that this algorithm has. One that no algorithm has is kept, to be refused."""

    def is_taken(by: Entry, key: str) -> bool:
        preset = {"preset": "tuned", **plan.settings, **source.settings, **by.settings}["preset"]
        return not by.command and takes_parameter(_islands(by), preset, key)

    shared = {**plan.settings["params"], **source.settings.get("params", {})}
    return {
        key: value
        for key, value in shared.items()
        if is_taken(algorithm, key) or not any(is_taken(other, key) for other in plan.algorithms)
    }


def _instance_labels(entries: list[Entry]) -> list[str]:
    """A file's name, since the names inside files are not distinct; or its path, if that is not either."""
    short = [entry.name if is_generator_spec(entry.name) else _short_name(entry.name) for entry in entries]
    counts = Counter(short)
    return [
        entry.label or (name if counts[name] == 1 else entry.name) for entry, name in zip(entries, short, strict=True)
    ]


def _short_name(path: str) -> str:
    """A file's name without its ending, but with the number of a set's member."""
    file = path if Path(path).is_file() else re.sub(r"#\d+$", "", path)
    return Path(file.removesuffix(".gz")).stem + path[len(file) :]


def folder_of(cell: Cell) -> Path:
    """A cell's run folder, within the benchmark's. A digest separates names that look alike once made safe."""
    if cell.run_dir is not None:
        return cell.run_dir
    instance, algorithm, seed, variant = cell.key
    digest = hashlib.sha256(repr(cell.key if variant else cell.key[:3]).encode()).hexdigest()[: 10 if variant else 6]
    return Path("runs") / f"{safe_file_name(instance)}-{safe_file_name(algorithm)}-{seed}-{digest}"
