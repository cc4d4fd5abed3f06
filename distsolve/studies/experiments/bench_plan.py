"""What a study is to run, from flags and from a TOML file. docs/experiments.md gives the keys."""

import copy
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from distsolve.algorithms.protocol import Algorithm
from distsolve.algorithms.registry import find_algorithms, name_of
from distsolve.errors import InputError, unknown_name
from distsolve.formats.text import TextFile, quoted, read_text
from distsolve.studies.experiments.orders import whole_numbers
from distsolve.studies.experiments.outside_solver import check_places

_NUMBER = (int, float)
SETTING_TYPES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("time_limit", "work_limit", "target", "target_gap"), _NUMBER),
    **dict.fromkeys(("rounds", "islands"), (int,)),
    **dict.fromkeys(("preset", "distance", "read_as", "stops"), (str,)),
    "missing": (int, float, str),
    "revisit": (bool,),
    "cold_start": (bool,),
    "memory_limit": (str, int),
    "params": (dict,),
}
_TOP_TYPES = SETTING_TYPES | {"instances": (list,), "algorithms": (list,), "seeds": (int, list, str)}
_TOP_TYPES |= {"workers": (int,), "nodes": (int,)}
# These may be lists, as any parameter may. A study runs every combination of their values.
_CROSSED = ("workers", "nodes", "memory_limit", "time_limit", "work_limit", "rounds", "islands", "preset", "cold_start")
_ENTRY_TYPES = SETTING_TYPES | {"name": (str,), "label": (str,)}
_OUTSIDE_TYPES = {"label": (str,), "command": (list,), "time_limit": _NUMBER}
_TYPE_NAMES = {
    int: "a whole number",
    float: "a number",
    str: "text in quotation marks",
    bool: "true or false",
    dict: "a table",
    list: "a list",
}
_DEFAULT_SEEDS = 5
_RENAMED = "-renamed"
_Refusal = Callable[[object, str, object], InputError]
"""Makes the error for a cause, from the key and the value that it is about."""


@dataclass(frozen=True)
class Entry:
    """An instance or an algorithm, with the settings that it overrides."""

    name: str
    label: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    algorithm: type[Algorithm] | None = None
    """The class, where Python gave one in place of a name."""
    command: tuple[str, ...] | None = None
    """The words that start an outside solver. Its name is then its label."""


@dataclass(frozen=True)
class BenchPlan:
    """The instances, algorithms, seeds and settings of a benchmark."""

    instances: list[Entry]
    algorithms: list[Entry]
    seeds: list[int]
    settings: Mapping[str, Any]
    label: str = ""
    """The TOML file's name, for messages."""

    def needs_more_than(self, cores: int) -> bool:
        """Whether some cell may need more than one node of so many cores."""
        workers = self.settings.get("workers", 1)
        return "nodes" in self.settings or max(workers if isinstance(workers, list) else [workers]) > cores


def make_plan(
    sources: list[str], algorithms: list[str], flags: Mapping[str, Any], given: Mapping[str, Any] | None = None
) -> BenchPlan:
    """Build a plan. A .toml source is one, which the keys in `given` override, and then the flags that are not None."""
    plans = [source for source in sources if source.lower().endswith(".toml")]
    if len(plans) > 1:
        raise InputError(f"give one TOML file, not {len(plans)}")
    values = _read_toml(Path(plans[0])) if plans else {}
    values |= _checked_values(given, _plain_error, Path()) if given else {}
    params = {**values.get("params", {}), **(flags.get("params") or {})}
    values |= {key: value for key, value in flags.items() if value is not None} | {"params": params}
    instances = [*values.pop("instances", []), *(Entry(source) for source in sources if source not in plans)]
    listed = values.pop("algorithms", [])
    named = [Entry(name.strip()) for text in algorithms for name in text.split(",")]
    if not instances:
        raise InputError(f"{plans[0]}: it names no instances" if plans else "name at least one instance")
    seeds = _seeds(values.pop("seeds", _DEFAULT_SEEDS))
    return BenchPlan(instances, named or listed or [Entry("auto")], seeds, values, "".join(plans))


def _seeds(given: object) -> list[int]:
    if isinstance(given, list) and given and all(type(seed) is int for seed in given):
        return list(dict.fromkeys(given))
    text = str(given).strip()
    try:
        return whole_numbers(f"1-{text}" if text.isdigit() else text, "seeds")
    except InputError:
        raise InputError(
            f"seeds must be a count, a list such as 1,2,7 or a range such as 11-20, not {given!r}"
        ) from None


def _read_toml(path: Path) -> dict[str, Any]:
    file = read_text(path)
    file.warn_if_names_are_guessed()
    try:
        values = tomllib.loads(file.tabbed)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)| \(at end of document\)|$", str(error))
        assert place is not None
        raise file.error(str(error)[: place.start()], int(place[1] or file.tabbed.rstrip().count("\n") + 1)) from None
    return _checked_values(values, lambda cause, key, value: file.error(cause, _line_of(file, key, value)), path.parent)


def _plain_error(cause: object, key: str, value: object) -> InputError:
    return InputError(str(cause))


def _checked_values(given: Mapping[str, Any], refusal: _Refusal, folder: Path) -> dict[str, Any]:
    values = copy.deepcopy(dict(given))
    _check(refusal, values, _TOP_TYPES)
    _locate_stops(values, folder)
    try:
        _seeds(values.get("seeds", 1))
    except InputError as error:
        raise refusal(error, "seeds", values["seeds"]) from None
    for key in values.keys() & {"instances", "algorithms"}:
        values[key] = [_entry(refusal, key, each, folder) for each in values[key]]
    return values


def _entry(refusal: _Refusal, key: str, given: object, folder: Path) -> Entry:
    table = {"name": given} if isinstance(given, str | type) else given
    if key == "algorithms" and isinstance(table, dict) and isinstance(own := table.get("name"), type):
        entry = _entry(refusal, key, table | {"name": name_of(find_algorithms(own)[0])}, folder)
        return replace(entry, algorithm=own)
    if key == "algorithms" and isinstance(table, dict) and "command" in table:
        return _outside_entry(refusal, table, folder)
    if not isinstance(table, dict) or "name" not in table:
        raise refusal(f"each of the {key} must be text, or a table with a name", key, None)
    _check(refusal, table, _ENTRY_TYPES)
    _locate_stops(table, folder)
    name, label = table.pop("name"), table.pop("label", None)
    # Paths are relative to the plan.
    beside = folder / (name.rpartition(":")[0] if key == "algorithms" else re.sub(r"#\d+$", "", name))
    return Entry(
        str(folder / name) if len(name) < 255 and "\0" not in name and beside.is_file() else name, label, table
    )


def _outside_entry(refusal: _Refusal, table: dict[str, Any], folder: Path) -> Entry:
    words = table["command"]
    if not (isinstance(words, list) and words and all(type(word) in (str, int, float) for word in words)):
        raise refusal('command must be a list of words, such as ["solver", "{instance}", "{tour}"]', "command", words)
    _check(refusal, table, _OUTSIDE_TYPES)
    try:
        check_places(command := tuple(map(str, table.pop("command"))))
    except InputError as error:
        raise refusal(error, "command", words) from None
    # The solver runs in a folder of its own.
    command = tuple(str((folder / word).absolute()) if os.path.isfile(folder / word) else word for word in command)  # noqa: PTH113
    label = table.pop("label", Path(command[0]).name)
    return Entry(label, label, table, command=command)


def _locate_stops(table: dict[str, Any], folder: Path) -> None:
    if "stops" in table:
        table["stops"] = str(folder / table["stops"])


def _check(refusal: _Refusal, table: dict[str, Any], types: Mapping[str, tuple[type, ...]]) -> None:
    for written in list(table):
        key = written.replace("-", "_")
        if key not in types:
            raise refusal(unknown_name("key", written, types), written, table[written])
        value = table[key] = table.pop(written)
        for each in (value or [value]) if key in _CROSSED and isinstance(value, list) else [value]:
            if type(each) not in types[key]:
                raise refusal(f"{key} must be {_TYPE_NAMES[types[key][-1]]}, not {quoted(str(each))}", written, value)
    # In TOML, a key with a dot in it makes a table.
    for name, inner in list(table.get("params", {}).items()):
        if isinstance(inner, dict):
            table["params"] |= {f"{name}.{key}": value for key, value in table["params"].pop(name).items()}
    for name, value in table.get("params", {}).items():
        if value == []:
            raise refusal(f"{name} has no values", name.rpartition(".")[2], value)


def _line_of(file: TextFile, key: str, value: object = None) -> int | None:
    """The line on which a key has this value.

    tomllib keeps no lines. Where the key stands more than once, renaming each in turn shows which has the value.
    """
    text = file.tabbed
    mentions = [found.end() for found in re.finditer(rf"(?<![\w-]){re.escape(key)}(?=[\"']?[ \t]*[=\].])", text)]

    def has_value(end: int) -> bool:
        try:
            return f"{key + _RENAMED!r}: {value!r}" in repr(tomllib.loads(text[:end] + _RENAMED + text[end:]))
        except tomllib.TOMLDecodeError:
            return False

    place = next(filter(has_value, mentions), next(iter(mentions), None))
    return None if place is None else text.count("\n", 0, place) + 1
