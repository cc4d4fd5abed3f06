"""The lengths to compare: from studies, from run folders, or from tables made elsewhere."""

import itertools
import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from distsolve.algorithms.presets import MEANINGS, telling_preset
from distsolve.errors import InputError
from distsolve.formats.tables.delimited import read_sheet
from distsolve.formats.tables.headings import columns_headed
from distsolve.formats.tables.numerals import read_numbers
from distsolve.formats.tables.parquet import PARQUET_MARK, read_parquet
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import read_raw
from distsolve.runs.folder import runs_in
from distsolve.runs.recorded_run import RecordedRun
from distsolve.runs.row_files import FORMAT_VERSION
from distsolve.safe_text import unguarded
from distsolve.studies.experiments.cell_settings import are_same_settings
from distsolve.studies.experiments.results import DONE, RESULTS_FILE, CellResult, with_tag
from distsolve.studies.experiments.study_rows import is_study, study_rows

_INSTANCE = ("instance", "tsp instance", "problem")
_LARGEST_LENGTH = 1e150


@dataclass(frozen=True)
class Samples:
    """The tour lengths of each algorithm on each instance, with the known optima.

    Instances and algorithms keep the order in which they first appear.
    """

    lengths: dict[str, dict[str, list[float]]]  # by instance, then by algorithm
    optima: dict[str, float]
    algorithms: list[str]
    failed: int
    references: dict[str, float] = field(default_factory=dict)
    """For an instance with no optimum, a length to use in place of the best one here."""
    presets: dict[str, str] = field(default_factory=dict)
    """That of each algorithm which has a choice of them."""
    colours: dict[str, str] = field(default_factory=dict)
    """By default, each algorithm has the next."""

    def title(self, algorithm: str) -> str:
        return with_tag(algorithm, self.presets.get(algorithm))

    def reference(self, instance: str) -> float:
        """The optimum, or else the best length that any run found."""
        shortest = min(map(min, self.lengths[instance].values()))
        return self.optima.get(instance, self.references.get(instance, shortest))

    def deviation(self, instance: str, length: float) -> float | None:
        reference = self.reference(instance)
        return 100 * (length - reference) / abs(reference) if reference else 0.0 if not length else None


def read_samples(paths: Sequence[Path]) -> Samples:
    paths = [each for path in paths for each in (runs_in(path) if path.is_dir() and not is_study(path) else [path])]
    files = [path / RESULTS_FILE if (path / RESULTS_FILE).is_file() else path for path in paths]
    sources = {path: _rows(path) for path in {path.resolve(): path for path in files}.values()}
    runs = [path for path in sources if (path / "run.json").exists()]
    sources |= {path: [row] for path, row in zip(runs, _told_apart([sources[path][0] for path in runs]), strict=True)}
    return samples_of(sources, runs)


def samples_of(sources: dict[Path, list[CellResult]], runs: Sequence[Path] = ()) -> Samples:
    """`runs` are those of the sources that are folders of single runs."""
    rivals = _rival_algorithms(sources)
    lengths: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    contents: dict[str, str] = {}
    algorithms: dict[str, set[str]] = defaultdict(set)
    optima, failed = {}, 0
    for path, rows in sources.items():
        for row in rows:
            if row.length is None:
                failed += 1
                continue
            if row.fingerprint and contents.setdefault(row.instance, row.fingerprint) != row.fingerprint:
                raise InputError(f"{path}: its {row.instance} is another instance than the one of that name before it")
            source = "single runs" if path in runs else path.parent if path.name == RESULTS_FILE else path
            name = f"{row.configuration} ({source})" if row.configuration in rivals else row.configuration
            lengths[row.instance][name].append(row.length)
            algorithms[name].update(filter(None, [row.preset]))
            if row.optimum is not None:
                optima[row.instance] = row.optimum
    if not lengths:
        raise InputError(f"{next(iter(sources))}: there is no finished run to compare")
    ordered = {instance: {name: own[name] for name in algorithms if name in own} for instance, own in lengths.items()}
    presets = {name: " and ".join(sorted(own)) for name, own in algorithms.items() if own}
    return Samples(ordered, optima, list(algorithms), failed, presets=presets)


def _rival_algorithms(sources: dict[Path, list[CellResult]]) -> set[str]:
    """The algorithms that two sources ran with one seed, or with other settings. They are never pooled."""
    seen: dict[object, Path] = {}
    settings: dict[tuple[str, str], str] = {}
    rivals = set()
    for path, rows in sources.items():
        for row in rows:
            is_repeat = row.seed >= 0 and seen.setdefault(row.key, path) != path
            first = settings.setdefault((row.instance, row.configuration), row.settings) if row.settings else None
            if is_repeat or (first and not _are_alike(first, str(row.settings))):
                rivals.add(row.configuration)
    return rivals


def _are_alike(first: str, second: str) -> bool:
    return first == second or are_same_settings(first, second) or are_same_settings(second, first)


def _told_apart(runs: list[CellResult]) -> list[CellResult]:
    """Single runs, each with the settings in which it differs from others of its algorithm on its instance."""
    conditions = [json.loads(row.settings or "{}") for row in runs]
    repeats: Counter[object] = Counter()
    for row, own in zip(runs, conditions, strict=True):
        repeats[sameness := (row.key, row.settings)] += 1
        own |= {"repeat_of_seed": repeats[sameness] - 1} if repeats[sameness] > 1 else {}
    # An algorithm keeps its name across the instances, so a setting that differs on any of them is named on all.
    named: dict[str, dict[str, None]] = defaultdict(dict)
    for (row, own), (other, its) in itertools.product(zip(runs, conditions, strict=True), repeat=2):
        if row[:2] == other[:2]:
            named[row.algorithm] |= dict.fromkeys(key for key in own if own[key] != its.get(key))
    variants = (
        ", ".join(f"{key}={_shown(own.get(key))}" for key in sorted(named[row.algorithm]))
        for row, own in zip(runs, conditions, strict=True)
    )
    return [row._replace(variant=variant or None) for row, variant in zip(runs, variants, strict=True)]


def _shown(value: object) -> str:
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _conditions(run: RecordedRun) -> dict[str, Any]:
    """All that makes two runs unlike, apart from their instance and seed."""
    launches = [each["settings"] for each in run.folder.launches()]
    conditions = {key: value for key, value in launches[0].items() if key not in ("seed", "address", "algorithms")}
    for algorithm in launches[0]["algorithms"]:
        if isinstance(algorithm, dict):
            prefix = f"{algorithm.get('name')}." * (len(launches[0]["algorithms"]) > 1)
            conditions |= {prefix + key: value for key, value in algorithm.get("parameters", {}).items()}
    conditions["workers"] = run.entry("result", "workers")
    conditions["version"] = run.entry("versions", "distsolve")
    if isinstance(start := run.entry("initial_tour"), dict):
        conditions["initial_tour"] = f"{_shown(start.get('length'))} [{str(start.get('sha256'))[:6]}]"
    if len(launches) > 1:
        conditions["resumed_for"] = "+".join(_shown(each.get("time_limit")) for each in launches[1:])
    if run.entry("result", "stop_reason") == "interrupted":
        conditions["interrupted_after"] = round(run.figure("result", "seconds") or 0, 1)
    if run.clock_slowdown > 1:
        conditions["simulated"] = run.clock_slowdown
    return {key: value for key, value in conditions.items() if value is not None and value is not False}


def _rows(path: Path) -> list[CellResult]:
    if path.is_dir():
        if is_study(path):
            return study_rows(path)
        if not (path / "run.json").exists():
            raise InputError(f"{path} is the folder of neither a study nor a run: it has no {RESULTS_FILE}")
        run = RecordedRun(path)
        seed = int(run.figure("settings", "seed") or 0)
        row = CellResult(run.name, str(run.entry("result", "algorithm")), seed, DONE, run.figure("result", "length"))
        row = row._replace(optimum=run.figure("instance", "optimum"), fingerprint=run.entry("instance", "fingerprint"))
        row = row._replace(preset=telling_preset(run.algorithm, run.preset))
        return [row._replace(settings=json.dumps(_conditions(run), sort_keys=True))]
    raw = read_raw(path)
    if raw.data.startswith(PARQUET_MARK):
        return _sheet_rows(read_parquet(raw))
    file = raw.as_text()
    file.warn_if_names_are_guessed()
    return _sheet_rows(
        read_sheet(file, lambda cells: len(cells) > 1 and bool(columns_headed(cells, _INSTANCE)), wants_numbers=1)
    )


def _sheet_rows(sheet: Sheet) -> list[CellResult]:
    """Read a table in which a row is a run, or an instance with a column for each algorithm."""
    header = sheet.header or []

    def column(*headings: str) -> int | None:
        return next(iter(columns_headed(header, headings)), None)

    def texts(*headings: str) -> list[str]:
        found = column(*headings)
        return [""] * sheet.size if found is None else list(map(unguarded, sheet.cells(found)))

    algorithm, length, optimum = column("algorithm", "method"), column("length", "cost"), column("optimum")
    if column(*_INSTANCE) is None or (algorithm is None) != (length is None):
        raise sheet.error("the columns must be instance, algorithm and length; or instance, and one for each algorithm")
    version = max((int(cell) for cell in texts("format version") if cell.isdecimal() and len(cell) < 9), default=0)
    if max(version, sheet.format_version) > FORMAT_VERSION:
        raise sheet.error("its format is that of a newer distsolve. Upgrade to open it")
    instances, has_failed = texts(*_INSTANCE), [cell not in ("", DONE) for cell in texts("status")]
    if "" in instances or (algorithm is not None and "" in texts("algorithm", "method")):
        names = instances if "" in instances else texts("algorithm", "method")
        raise sheet.error("an instance or an algorithm has no name", names.index(""))
    optima = [None] * sheet.size if optimum is None else _lengths(sheet, [optimum], [True] * sheet.size)[0]
    if length is None:
        others = set(
            columns_headed(header, (*_INSTANCE, "optimum", "cities", "size", "n", "seed", "run", "no", "sl", "#"))
        )
        columns = [place for place, heading in enumerate(header) if heading and place not in others]
        return [
            CellResult(instances[row], unguarded(header[place]), -1, DONE, value, optimum=optima[row])
            for place, values in zip(columns, _lengths(sheet, columns, [True] * sheet.size), strict=True)
            for row, value in enumerate(values)
            if value is not None
        ]
    variants = ["" if cell in ("nan", "None") else cell for cell in texts("variant")]
    seeds = [int(cell) if cell.isdecimal() and len(cell) < 30 else -1 for cell in texts("seed")]
    keys = zip(instances, texts("algorithm", "method"), seeds, strict=True)
    figures = zip(
        _lengths(sheet, [length], has_failed)[0], optima, texts("fingerprint"), texts("settings"), strict=True
    )
    rows = (
        CellResult(*key, DONE, None if is_failed else value, optimum=best, fingerprint=content, settings=settings)
        for key, (value, best, content, settings), is_failed in zip(keys, figures, has_failed, strict=True)
    )
    named = zip(rows, variants, texts("preset"), strict=True)
    return [row._replace(variant=variant or None, preset=_known_preset(preset)) for row, variant, preset in named]


def _known_preset(cell: str) -> str | None:
    return cell if cell in MEANINGS else None


def _lengths(sheet: Sheet, columns: list[int], may_be_blank: list[bool]) -> list[list[float | None]]:
    filled, blanks = list(sheet.columns), []
    for column in columns:
        cells = sheet.cells(column)
        no_value = ("", "-") if sheet.delimiter else ("", "nan")
        blanks.append([cell in no_value and may for cell, may in zip(cells, may_be_blank, strict=True)])
        filled[column] = "\n".join("0" if is_blank else cell for cell, is_blank in zip(cells, blanks[-1], strict=True))
    values = read_numbers(replace(sheet, columns=filled), columns).T.tolist()
    for own in values:
        for row, value in enumerate(own):
            if not abs(value) < _LARGEST_LENGTH:
                raise sheet.error(f"a length must be a finite number, not {value}", row)
    return [
        [None if is_blank else value for value, is_blank in zip(own, blank, strict=True)]
        for own, blank in zip(values, blanks, strict=True)
    ]
