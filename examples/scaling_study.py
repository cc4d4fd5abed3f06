"""Measure how the search's time grows with the number of cities, and read the figures from Python.

The tables, the plots and every run go to ./scaling-study. To vary the workers instead, use `uniform:20000
--workers 1,2`.
"""

import json
import statistics
import subprocess
import sys

study = "scale uniform --sizes 1000,2000,4000 --workers 1 --algorithm ilk --rounds 1 --repeats 1"
command = [sys.executable, "-m", "distsolve", *study.split(), "--output", "scaling-study", "--json"]
figures = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)

for point in figures["points"]:
    print(f"{point['cities']} cities: {statistics.mean(point['round_seconds']):.2f} s for a round")
