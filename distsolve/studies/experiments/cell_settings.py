"""A cell's settings as they stand in a benchmark's results, and their comparison across releases."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from distsolve.algorithms.own_code import code_digest
from distsolve.search.settings import Settings

# It rises when a parameter's default changes. Results that do not name it have edition 1.
_DEFAULTS_EDITION = 5
_EAX_CHANGES = {"generations": (60, 45), "temperature": (0.4, 0.12), "final_temperature": (0.0015, 0.001)}
# For each edition, algorithm and parameter: the default before it, and its own.
_CHANGED_DEFAULTS: dict[int, dict[str, dict[str, tuple[object, object]]]] = {
    2: {"auto": dict(_EAX_CHANGES), "eax": dict(_EAX_CHANGES)},
    3: {
        "sos": {"organisms": (12, None)},
        "sos-sa": {"organisms": (12, None), "temperature": (0.2, 0.05)},
        "dsmo": {"monkeys": (8, None)},
        "probe": {"escape_passes": (1, 10)},
        "ts": {"tenure": (0.1, 0.5)},
        "its": {"tenure": (0.1, 0.5)},
        "rts": {"tenure": (0.1, 0.5), "max_tenure": (0.3, 1.0)},
        "wfa": {"max_flows": (5, None)},
        "wfa-sa": {"max_flows": (5, None)},
    },
    4: {
        "auto": {"temperature": (0.12, 0.08)},
        "eax": {"temperature": (0.12, 0.08)},
        "sos-sa": {"temperature": (0.05, 0.02)},
    },
    5: {"auto": {"candidates": (10, 13)}, "eax": {"candidates": (10, 13)}},
}
# Settings and parameters that an earlier release did not have, with the values under which it worked.
_ADDED = {"bound": False, "gap": None, "without": "none", "probes": None, "repair_moves": 2, "members": None}


def settings_text(settings: Settings, *, counts_start_up: bool, command: Sequence[str] | None = None) -> str:
    """The settings as JSON, without the seed and the cluster's address."""
    if command:
        # A study may go on from another folder, so a file counts by its name alone.
        words = [Path(word).name if Path(word).is_absolute() else word for word in command]
        return json.dumps({"command": words, "time_limit": settings.time_limit, "workers": settings.workers})
    own = {"seed": None, "address": None, "count_start_up": counts_start_up, "defaults_edition": _DEFAULTS_EDITION}
    code = code_digest(recipe.algorithm for recipe in settings.recipes)
    return json.dumps(settings.as_record() | own | ({"code": code} if code else {}), default=str)


def are_same_settings(recorded: str | None, wanted: str) -> bool:
    """Whether one command would ask for both. A parameter that an older release left at its default still is."""
    try:
        before, now = json.loads(recorded or "null"), json.loads(wanted)
        if "command" in now:
            return bool(before == now)
        editions = range(before.get("defaults_edition", 1) + 1, _DEFAULTS_EDITION + 1)
        if "code" in now:
            before.setdefault("code", now["code"])
        if "exchange" not in before:
            before |= _exchange_before_it_was_a_choice(before, now)
        before = _with_added(before, now) | {"defaults_edition": _DEFAULTS_EDITION}
        for old, new in zip(before["algorithms"], now["algorithms"], strict=True):
            old["parameters"] = _with_added(old["parameters"], new["parameters"])
            for key, (first, last) in _changes(old["name"], editions).items():
                if (old["parameters"][key], new["parameters"].get(key)) == (first, last):
                    old["parameters"][key] = last
    except (AttributeError, KeyError, TypeError, ValueError):
        return False
    return bool(before == now)


def _changes(algorithm: str, editions: range) -> dict[str, tuple[object, object]]:
    """For each default that these editions changed, its value before the first and after the last."""
    changes: dict[str, tuple[object, object]] = {}
    for edition in editions:
        for key, (before, after) in _CHANGED_DEFAULTS[edition].get(algorithm, {}).items():
            changes[key] = changes.get(key, (before,))[0], after
    return changes


def _with_added(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in _ADDED.items() if key in new} | old


def _exchange_before_it_was_a_choice(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """The default topology was then recorded as a ring, also for islands that dealt their members at random."""
    was_default = old["topology"] == "ring" and (new["exchange"], new["topology"]) == ("deal", "random")
    return {"exchange": new["exchange"], "topology": "random" if was_default else old["topology"]}
