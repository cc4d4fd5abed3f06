"""LKH, from the package elkai, as an outside solver of a study. Its reading and preprocessing count in its time."""

import importlib.util
import sys

from commands import CORES, bench

Curve = list[tuple[float, float]]
"""The seconds from launch and the length, for each better tour."""

FOR_POINTS = "CANDIDATE_SET_TYPE = POPMUSIC\nINITIAL_PERIOD = 100\nINITIAL_TOUR_ALGORITHM = GREEDY\n"
FOR_MATRICES = "INITIAL_PERIOD = 100\n"
_ALWAYS = "PROBLEM_FILE = :stdin:\nOUTPUT_TOUR_FILE = {tour}\nSEED = {seed}\nRUNS = 1\nMAX_TRIALS = 100000000\n"
_PROGRAM = "import sys, elkai._elkai as lkh; lkh.solve_problem(sys.argv[1], open(sys.argv[2]).read())"
_STRETCH_FOR_A_TOUR = 3


def require_lkh() -> None:
    if importlib.util.find_spec("elkai") is None:
        sys.exit("This page needs LKH. Install it with: pip install -e '.[benchmarks]'")


def lkh(instance: object, seconds: float, settings: str) -> list[Curve]:
    """One seed on each core. If neither has a tour in that time, both run again for longer."""
    entry = {"label": "LKH", "command": [sys.executable, "-c", _PROGRAM, _ALWAYS + settings, "{instance}"]}
    for limit in (seconds, _STRETCH_FOR_A_TOUR * seconds):
        for sample in bench([str(instance)], [entry], may_fail=True, seeds=CORES, time_limit=limit).values():
            return [[(row.seconds, row.length) for row in run.lengths] for run in sample.runs]
    sys.exit(f"LKH gave no tour of {instance}.")


def best_by(curves: list[Curve], seconds: float) -> tuple[float, float]:
    """The shortest tour that any seed had in that time; or else the first one that came. With its time."""
    in_time = [(length, at) for curve in curves for at, length in curve if at <= seconds]
    length, at = min(in_time) if in_time else min(curve[0] for curve in curves)[::-1]
    return at, length
