"""Read TSPLIB instances of type TSP, ATSP and HCP."""

import difflib
import re
import warnings
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from distsolve.errors import InputError
from distsolve.formats.left_out import ONE_TOUR, warn_of_unused
from distsolve.formats.matrix_layouts import LAYOUTS
from distsolve.formats.section import Section
from distsolve.formats.text import TextFile, quoted
from distsolve.formats.tsplib_document import Document, parse_document
from distsolve.formats.tsplib_graph import hcp_roads
from distsolve.instances import checks
from distsolve.instances.checks import Cities, EntryError, Ids
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Floats, Metric, parse_metric
from distsolve.safe_text import printable

_SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "FIXED_EDGES_SECTION", "DISPLAY_DATA_SECTION")
_GRAPH_SECTIONS = ("EDGE_DATA_SECTION", "FIXED_EDGES_SECTION")
_LONGEST_NAME = 200
_LIKENESS_OF_A_MISSPELLING = 0.8
_COORDINATES = re.compile(r"\n *(?:NODE_COORD|DISPLAY_DATA)_SECTION\b[^\n]*", re.IGNORECASE)
_HEADING = re.compile(r"\n *\w+_SECTION", re.IGNORECASE)
_CITY_LINE = re.compile(r" *\d")
_NAMED_CITY = re.compile(
    r"^( *+(\d{1,15})(?: ++[-+.\d][-+.\deE]*+){2,3}) ++(?!(?i:nan|inf)\b)([^-+.\d\s][^\n]*)", re.MULTILINE | re.ASCII
)


def parse_tsplib(file: TextFile, metric: Metric | None = None) -> Instance:
    """The instance in a file, with its cities in order of their numbers. `metric` overrides the file's."""
    file, names = _without_city_names(file)
    document = parse_document(file)
    kind = _problem_type(document)
    unused = _unused_sections(document, _GRAPH_SECTIONS if kind == "HCP" else _SECTIONS)
    size = document.dimension()
    if kind == "HCP":
        declared = Metric.EXPLICIT
    else:
        declared = metric if metric and "EDGE_WEIGHT_TYPE" not in document.entries else _declared_metric(document)
    if declared is Metric.EXPLICIT and metric not in (None, Metric.EXPLICIT):
        raise document.file.error(f"{metric} distances need coordinates, but this is an EXPLICIT matrix")
    if kind == "HCP":
        instance = Instance(_name(document), declared, roads=hcp_roads(document, size))
    elif declared is Metric.EXPLICIT:
        instance = _matrix_instance(document, size, kind)
    elif kind == "ATSP":
        cause = f"TYPE ATSP needs an EXPLICIT matrix, since {declared} distances are symmetric"
        raise document.file.error(cause, document.entry("TYPE").line)
    else:
        instance = _coordinate_instance(document, size, declared, metric or declared)
    if names:
        instance = replace(instance, names=[names.get(number, "") for number in instance.city_numbers().tolist()])
    if "FIXED_EDGES_SECTION" in document.sections:
        directed = kind == "ATSP" or not instance.symmetric
        edges = _fixed_edges(document, instance.city_numbers(), directed)
        instance = replace(instance, fixed_edges=edges, directed=directed and len(edges) > 0)
    if not document.has_eof and document.file.text[-1] in "0123456789.":
        cause = "it ends with neither EOF nor a line break, so its last number may be cut off"
        warnings.warn(f"{document.file.label}: {cause}", stacklevel=2)
    warn_of_unused(file.label, "section", unused, ONE_TOUR)
    warn_of_unused(file.label, "key", [key for key in document.unused_keys if key != "SCALE"], ONE_TOUR)
    if "SCALE" in document.unused_keys and metric is None:
        remark = "lengths are rounded in the coordinates' own units. To keep their decimals, give --distance exact"
        warn_of_unused(file.label, "key", ["SCALE"], remark)
    return instance


def _unused_sections(document: Document, used: tuple[str, ...]) -> list[str]:
    """A section of edges or lengths that cannot be used is refused, and so is one whose name looks misspelt."""
    unused = [name for name in document.sections if name not in used]
    for name in unused:
        if difflib.get_close_matches(name, (*_SECTIONS, *_GRAPH_SECTIONS), 1, _LIKENESS_OF_A_MISSPELLING):
            raise document.sections[name].error(f"{quoted(name)} is not supported here, only {', '.join(used)}")
    return unused


def _without_city_names(file: TextFile) -> tuple[TextFile, dict[int, str]]:
    """Take out the names after the coordinates, if most cities have one. Returns them by the cities' numbers."""
    if not (heading := next((each for each in _COORDINATES.finditer(file.text) if _has_names(file, each.end())), None)):
        return file, {}
    names: dict[int, str] = {}

    def take(city: re.Match[str]) -> str:
        name = city[3].strip()
        is_quoted = len(name) > 1 and name[0] == name[-1] and name[0] in "\"'"
        names[int(city[2])] = printable(name[1:-1] if is_quoted else name.lstrip("#"))
        return city[1]

    return replace(file, tabbed=file.text[: heading.end()] + _NAMED_CITY.sub(take, file.text[heading.end() :])), names


def _has_names(file: TextFile, start: int) -> bool:
    head = [line for line in _HEADING.split(file.text[start : start + 10_000])[0].split("\n") if _CITY_LINE.match(line)]
    return 2 * sum(bool(_NAMED_CITY.match(line)) for line in head) > len(head)


def _problem_type(document: Document) -> str | None:
    entry = document.entries.get("TYPE")
    if entry is None:
        return None
    if entry.keyword == "TOUR":
        raise document.file.error("TYPE is TOUR: this is a tour, where an instance is needed", entry.line)
    if entry.keyword not in ("TSP", "ATSP", "HCP"):
        raise document.file.error(f"TYPE {quoted(entry.value)} is not supported, only TSP, ATSP and HCP", entry.line)
    return entry.keyword


def _declared_metric(document: Document) -> Metric:
    entry = document.entries.get("EDGE_WEIGHT_TYPE")
    if entry is None:
        if "EDGE_WEIGHT_SECTION" in document.sections:
            return Metric.EXPLICIT
        raise document.file.error("the header has no EDGE_WEIGHT_TYPE line: add one, or give --distance")
    try:
        return parse_metric(re.sub("^EXACT_[23]D$", "EXACT", entry.keyword))
    except InputError as error:
        raise document.file.error(f"EDGE_WEIGHT_TYPE names an {error}", entry.line) from None


def _name(document: Document) -> str:
    entry = document.entries.get("NAME")
    name = printable(entry.value[:_LONGEST_NAME]) if entry else ""
    return re.sub(r"(?i)(\.a?tsp)?(\.gz)?$", "", name or PurePath(document.file.label).name) or "unnamed"


def _ids_unless_default(ids: Ids) -> Ids | None:
    """The ids, or None if they are 1 to n. They are sorted and distinct, so their ends show that."""
    return None if ids[0] == 1 and ids[-1] == len(ids) else ids


def _coordinate_instance(document: Document, size: int, declared: Metric, metric: Metric) -> Instance:
    if weights := document.sections.get("EDGE_WEIGHT_SECTION"):
        raise weights.error(f"EDGE_WEIGHT_SECTION needs EXPLICIT distances, not {declared}")
    section = document.section("NODE_COORD_SECTION")
    ids, points = _city_rows(section, size, metric.axes if len(metric.axes) == 1 else declared.axes)
    try:
        checks.checked_points(points, metric, ids)
    except EntryError as error:
        raise section.error_at_word(error.index * (points.shape[1] + 1), error) from None
    except InputError as error:
        raise section.error(error) from None
    if display := document.sections.get("DISPLAY_DATA_SECTION"):
        _city_rows(display, size, (2, 3))
    order = np.argsort(ids, kind="stable")
    return Instance(_name(document), metric, points=points[order], ids=_ids_unless_default(ids[order]))


def _city_rows(section: Section, size: int, axes: tuple[int, ...]) -> tuple[Ids, Floats]:
    """The distinct city numbers and the coordinates, in the file's order."""
    # Some writers close this section with -1, as TSPLIB does its lists.
    rest, _, last_line = section.body.rstrip(" \n").rpartition("\n")
    if last_line.strip() == "-1":
        section = replace(section, body=rest)
    rows = section.rows(tuple(count + 1 for count in axes), "a city's number, then its coordinates")
    width = rows.shape[1]
    ids = section.city_numbers(rows[:, 0], width)
    if (row := checks.first_repeat(ids)) is not None:
        raise section.error_at_word(row * width, f"city number {ids[row]} is repeated")
    if len(rows) != size:
        cause = f"DIMENSION is {size}, but {section.name} has {len(rows)} rows"
        raise section.error_at_word(size * width, cause + (": is it cut off?" if len(rows) < size else ""))
    return ids, rows[:, 1:]


def _matrix_instance(document: Document, size: int, kind: str | None) -> Instance:
    entry = document.entry("EDGE_WEIGHT_FORMAT")
    layout = LAYOUTS.get(entry.keyword)
    if layout is None:
        cause = f"EDGE_WEIGHT_FORMAT {quoted(entry.value)} is not one of {', '.join(LAYOUTS)}"
        raise document.file.error(cause, entry.line)
    if kind == "ATSP" and not layout.full:
        raise document.file.error(f"TYPE ATSP needs a FULL_MATRIX, not {entry.keyword}", entry.line)
    section = document.section("EDGE_WEIGHT_SECTION")
    weights, needed = section.numbers(), layout.count(size)
    if len(weights) != needed:
        cause = f"DIMENSION {size} as {entry.keyword} needs {needed} weights, but there are {len(weights)}"
        raise section.error_at_word(needed, cause + (": is it cut off?" if len(weights) < needed else ""))
    ids = _matrix_ids(document, size)
    try:
        matrix = checks.integers_if_whole(checks.checked_matrix(layout.unpack(weights, size), ids))
    except EntryError as error:
        raise section.error_at_word(layout.position(*divmod(error.index, size), size), error) from None
    instance = Instance(_name(document), Metric.EXPLICIT, matrix=matrix, ids=_ids_unless_default(ids))
    if kind == "TSP" and not instance.symmetric:
        row, column = divmod(int(np.argmax(matrix != matrix.T)), size)
        cause = (
            f"TYPE is TSP, but the matrix is not symmetric: from city {ids[row]} to city {ids[column]} is "
            f"{matrix[row, column]}, and back is {matrix[column, row]}. If that is meant, write TYPE: ATSP"
        )
        raise section.error_at_word(row * size + column, cause)
    return instance


def _matrix_ids(document: Document, size: int) -> Ids:
    """A matrix's city numbers: those of the coordinates given for drawing it, or else 1 to n."""
    ids = np.arange(1, size + 1, dtype=np.int64)
    for name in ("DISPLAY_DATA_SECTION", "NODE_COORD_SECTION"):
        if name in document.sections:
            ids = np.sort(_city_rows(document.sections[name], size, (2, 3))[0])
    return ids


def _fixed_edges(document: Document, ids: Ids, directed: bool) -> Cities:
    section = document.section("FIXED_EDGES_SECTION")
    numbers = section.city_list()
    is_last = section.line == max(other.line for other in document.sections.values())
    if is_last and not document.has_eof and -1 not in section.numbers():
        raise section.error_at_word(len(numbers), "FIXED_EDGES_SECTION has no closing -1: is it cut off?")
    if len(numbers) % 2:
        raise section.error_at_word(len(numbers) - 1, f"the fixed edge from city {numbers[-1]} has no other end")
    edges = section.find_cities(numbers, ids).reshape(-1, 2)
    try:
        return checks.checked_fixed_edges(edges, len(ids), directed=directed, ids=ids)
    except EntryError as error:
        raise section.error_at_word(2 * error.index, error) from None
