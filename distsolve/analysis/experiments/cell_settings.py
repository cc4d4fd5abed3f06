"""A cell's settings as they stand in a benchmark's results, and their comparison across releases."""

import json

from distsolve.runtime.model.settings import Settings

# It rises when a parameter's default changes. Results that do not name it have edition 1.
_DEFAULTS_EDITION = 2
_EAX_CHANGES = {"generations": (60, 45), "temperature": (0.4, 0.12), "final_temperature": (0.0015, 0.001)}
# For each algorithm and parameter: the default of edition 1, and today's.
_CHANGED_DEFAULTS = {"auto": _EAX_CHANGES, "eax": _EAX_CHANGES}


def settings_text(settings: Settings, *, counts_start_up: bool) -> str:
    """The settings as JSON, without the seed."""
    own = {"seed": None, "count_start_up": counts_start_up, "defaults_edition": _DEFAULTS_EDITION}
    return json.dumps(settings.as_record() | own, default=str)


def are_same_settings(recorded: str | None, wanted: str) -> bool:
    """Whether one command would ask for both. A parameter that an older release left at its default still is."""
    try:
        before, now = json.loads(recorded or "null"), json.loads(wanted)
        if "defaults_edition" not in before:
            before["defaults_edition"] = _DEFAULTS_EDITION
            for old, new in zip(before["algorithms"], now["algorithms"], strict=True):
                for key, defaults in _CHANGED_DEFAULTS.get(old["name"], {}).items():
                    if (old["parameters"][key], new["parameters"].get(key)) == defaults:
                        old["parameters"][key] = defaults[1]
    except (KeyError, TypeError, ValueError):
        return False
    return bool(before == now)
