"""The other solvers, each timed from outside, with reading and preprocessing counted."""

import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from commands import CORES

import distsolve
from distsolve.formats.data_folders import locate

Curve = list[tuple[float, float]]  # seconds from launch, and length

_LKH_SETTINGS = """PROBLEM_FILE = :stdin:
CANDIDATE_SET_TYPE = POPMUSIC
INITIAL_PERIOD = 100
INITIAL_TOUR_ALGORITHM = GREEDY
RUNS = 1
MAX_TRIALS = 100000000
TRACE_LEVEL = 1
"""
_LKH_PROGRAM = "import sys, elkai._elkai as lkh; lkh.solve_problem(sys.argv[1], open(sys.argv[2]).read())"
_LKH_TOUR = re.compile(r"\* \d+: Cost = (\d+)")
_LONGEST_WAIT_FOR_A_TOUR = 300.0
# fast-tsp wants a full matrix of 16-bit distances.
_MOST_FAST_TSP_CITIES, _LONGEST_FAST_TSP_EDGE = 12_000, 2**16 - 1


def lkh(name: str, seconds: float) -> list[Curve]:
    """One seed on each core. Each goes on past the time only until it has a first tour."""
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(lambda seed: _lkh_curve(name, seconds, seed), range(1, CORES + 1)))


def _lkh_curve(name: str, seconds: float, seed: int) -> Curve:
    command = [sys.executable, "-c", _LKH_PROGRAM, f"{_LKH_SETTINGS}SEED = {seed}\n", str(locate(name))]
    curve: Curve = []
    has_tour, began = threading.Event(), time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:

        def stop() -> None:
            has_tour.wait(_LONGEST_WAIT_FOR_A_TOUR)
            process.kill()

        timer = threading.Timer(seconds, stop)
        timer.start()
        for line in process.stdout or ():
            if found := _LKH_TOUR.match(line):
                curve.append((time.monotonic() - began, int(found[1])))
                has_tour.set()
        has_tour.set()
        timer.cancel()
    if not curve:
        sys.exit(f"LKH gave no tour of {name}. Is elkai installed?")
    print("LKH", name, seed, "->", curve[-1], flush=True)
    return curve


def fast_tsp(name: str, seconds: float) -> Curve:
    """Its one result, on all cores; nothing if it does not take the instance."""
    import fast_tsp

    began, instance = time.monotonic(), distsolve.load_instance(name)
    if instance.size > _MOST_FAST_TSP_CITIES:
        return []
    cities = np.arange(instance.size)
    matrix = np.empty((instance.size, instance.size), np.uint16)
    for city in cities:
        matrix[city] = row = instance.distances(city, cities)
        if row.max() > _LONGEST_FAST_TSP_EDGE:
            return []
    tour = fast_tsp.find_tour(matrix, seconds - (time.monotonic() - began), max_threads=CORES)
    instance.check_tour(tour)
    return [(time.monotonic() - began, instance.tour_length(tour))]
