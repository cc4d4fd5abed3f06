"""The lengths to compare: from benchmarks, from run folders, or from tables made elsewhere."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from distsolve.analysis.experiments.results import DONE, RESULTS_FILE, CellResult
from distsolve.analysis.recorded_run import RecordedRun
from distsolve.errors import InputError
from distsolve.formats.tables.delimited import read_sheet
from distsolve.formats.tables.headings import columns_headed
from distsolve.formats.tables.numerals import read_numbers
from distsolve.formats.tables.parquet import PARQUET_MARK, read_parquet
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import read_raw
from distsolve.formats.xml_files import refuse_markup
from distsolve.runs.row_files import FORMAT_VERSION
from distsolve.safe_text import unguarded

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

    def reference(self, instance: str) -> float:
        """The optimum, or else the best length that any run found."""
        return self.optima.get(instance, min(map(min, self.lengths[instance].values())))

    def deviation(self, instance: str, length: float) -> float | None:
        reference = self.reference(instance)
        return 100 * (length - reference) / abs(reference) if reference else 0.0 if not length else None


def read_samples(paths: Sequence[Path]) -> Samples:
    files = [path / RESULTS_FILE if (path / RESULTS_FILE).is_file() else path for path in paths]
    sources = {path: _rows(path) for path in {path.resolve(): path for path in files}.values()}
    rivals = _rival_algorithms(sources)
    lengths: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    contents: dict[str, str] = {}
    algorithms: dict[str, None] = {}
    optima, failed = {}, 0
    for path, rows in sources.items():
        for row in rows:
            if row.length is None:
                failed += 1
                continue
            if row.fingerprint and contents.setdefault(row.instance, row.fingerprint) != row.fingerprint:
                raise InputError(f"{path}: its {row.instance} is another instance than the one of that name before it")
            source = path.parent if path.name == RESULTS_FILE else path
            name = f"{row.algorithm} ({source})" if row.algorithm in rivals else row.algorithm
            lengths[row.instance][name].append(row.length)
            algorithms[name] = None
            if row.optimum is not None:
                optima[row.instance] = row.optimum
    if not lengths:
        raise InputError(f"{paths[0]}: there is no finished run to compare")
    ordered = {instance: {name: own[name] for name in algorithms if name in own} for instance, own in lengths.items()}
    return Samples(ordered, optima, list(algorithms), failed)


def _rival_algorithms(sources: dict[Path, list[CellResult]]) -> set[str]:
    """The algorithms that two sources ran with one seed, or with other settings. They are never pooled."""
    seen: dict[tuple[str, str, int], Path] = {}
    settings: dict[tuple[str, str], str] = {}
    rivals = set()
    for path, rows in sources.items():
        for row in rows:
            is_repeat = row.seed >= 0 and seen.setdefault(row[:3], path) != path
            if is_repeat or (row.settings and settings.setdefault(row[:2], row.settings) != row.settings):
                rivals.add(row.algorithm)
    return rivals


def _rows(path: Path) -> list[CellResult]:
    if path.is_dir():
        if not (path / "run.json").exists():
            raise InputError(f"{path} is the folder of neither a benchmark nor a run: it has no {RESULTS_FILE}")
        run = RecordedRun(path)
        row = CellResult(run.name, str(run.entry("result", "algorithm")), -1, DONE, run.figure("result", "length"))
        return [
            row._replace(optimum=run.figure("instance", "optimum"), fingerprint=run.entry("instance", "fingerprint"))
        ]
    raw = read_raw(path)
    if raw.data.startswith(PARQUET_MARK):
        return _sheet_rows(read_parquet(raw))
    refuse_markup(file := raw.as_text())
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
    seeds = [int(cell) if cell.isdecimal() and len(cell) < 30 else -1 for cell in texts("seed")]
    keys = zip(instances, texts("algorithm", "method"), seeds, strict=True)
    figures = zip(
        _lengths(sheet, [length], has_failed)[0], optima, texts("fingerprint"), texts("settings"), strict=True
    )
    return [
        CellResult(*key, DONE, None if is_failed else value, optimum=best, fingerprint=content, settings=settings)
        for key, (value, best, content, settings), is_failed in zip(keys, figures, has_failed, strict=True)
    ]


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
