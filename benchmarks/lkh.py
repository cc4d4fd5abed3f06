"""LKH, from the package elkai, timed from outside with its reading and preprocessing."""

import importlib.util
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from commands import CORES

Curve = list[tuple[float, float]]
"""The seconds from launch and the length, for each better tour."""

FOR_POINTS = "CANDIDATE_SET_TYPE = POPMUSIC\nINITIAL_PERIOD = 100\nINITIAL_TOUR_ALGORITHM = GREEDY\n"
FOR_MATRICES = "INITIAL_PERIOD = 100\n"
_ALWAYS = "PROBLEM_FILE = :stdin:\nRUNS = 1\nMAX_TRIALS = 100000000\nTRACE_LEVEL = 1\n"
_PROGRAM = """import gzip, sys, elkai._elkai as lkh
opened = gzip.open if sys.argv[2].endswith(".gz") else open
lkh.solve_problem(sys.argv[1], opened(sys.argv[2], "rt").read())"""
_TOUR = re.compile(r"\* \d+: Cost = (\d+)")
_LONGEST_WAIT_FOR_A_TOUR = 300.0


def require_lkh() -> None:
    if importlib.util.find_spec("elkai") is None:
        sys.exit("This page needs LKH. Install it with: pip install -e '.[benchmarks]'")


def lkh(path: object, seconds: float, settings: str) -> list[Curve]:
    """One seed on each core. Each goes on past the time only until it has a first tour."""
    with ThreadPoolExecutor(CORES) as pool:
        seeded = (f"{_ALWAYS}{settings}SEED = {seed + 1}\n" for seed in range(CORES))
        return list(pool.map(lambda each: _curve(str(path), seconds, each), seeded))


def best_by(curves: list[Curve], seconds: float) -> tuple[float, float]:
    """The shortest tour that any seed had in that time; or else the first one that came. With its time."""
    in_time = [(length, at) for curve in curves for at, length in curve if at <= seconds]
    length, at = min(in_time) if in_time else min(curve[0] for curve in curves)[::-1]
    return at, length


def _curve(path: str, seconds: float, settings: str) -> Curve:
    curve: Curve = []
    has_tour, began = threading.Event(), time.monotonic()
    command = [sys.executable, "-c", _PROGRAM, settings, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:

        def stop() -> None:
            has_tour.wait(_LONGEST_WAIT_FOR_A_TOUR)
            process.kill()

        timer = threading.Timer(seconds, stop)
        timer.start()
        for line in process.stdout or ():
            if found := _TOUR.match(line):
                curve.append((time.monotonic() - began, int(found[1])))
                has_tour.set()
        has_tour.set()
        timer.cancel()
    if not curve:
        sys.exit(f"LKH gave no tour of {path}.")
    return curve
