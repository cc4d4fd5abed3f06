"""What `scale` and `bench` share in asking for runs."""

import math
import re
from pathlib import Path

from distsolve.algorithms.own_code import pickled
from distsolve.errors import InputError
from distsolve.instances.catalogue import best_known_length
from distsolve.instances.instance import Instance
from distsolve.runtime.launch import Given
from distsolve.search.settings import Settings

_WHOLE_NUMBER = re.compile(r"(\d{1,20})(?:e(\d))?")
_MOST_NUMBERS = 100_000


def order_for(given: Given, settings: Settings) -> bytes:
    return pickled((given, settings), [recipe.algorithm for recipe in settings.recipes])


def target_at_gap(instance: Instance, gap_percent: float, given_length: float | None = None) -> float:
    optimum = best_known_length(instance) or given_length
    if not 0 <= gap_percent < math.inf:
        raise InputError(f"the target gap must be a percentage from 0 up, not {gap_percent:g}")
    if optimum is None:
        raise InputError(f"{instance.name} has no known optimum to take a gap from: give a length with --target")
    return optimum * (1 + gap_percent / 100)


def whole_numbers(text: str, option: str) -> list[int]:
    """Parse text such as 1,2,4 or 1-8 or 1e4,1e5 into numbers, without repeats."""
    numbers: list[int] = []
    for part in text.lower().replace(" ", "").removesuffix(",").split(","):
        ends = [_WHOLE_NUMBER.fullmatch(end) for end in part.split("-", 1)]
        values = [int(end[1]) * 10 ** int(end[2] or 0) for end in ends if end]
        if len(values) < len(ends) or not 0 <= values[-1] - values[0] < _MOST_NUMBERS:
            raise InputError(f"{option} takes whole numbers, such as 1,2,4 or 1-8, not {text!r}")
        numbers += range(values[0], values[-1] + 1)
    return list(dict.fromkeys(numbers))


def refuse_pipe(source: str) -> None:
    if source == "-" or (Path(source).exists() and not Path(source).is_file() and not Path(source).is_dir()):
        raise InputError("an experiment reads its instance for every run, so it cannot come from a pipe")
