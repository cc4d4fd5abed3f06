"""Start LKH for a cell of a study: run_lkh.py INSTANCE TOUR SEED [KEY=VALUE ...]. See peers.toml.

LKH reads its settings from a file. It writes each better tour as it goes, until it is stopped.
"""

import os
import sys
from pathlib import Path

instance, tour, seed, *settings = sys.argv[1:]
lines = [f"PROBLEM_FILE={instance}", f"OUTPUT_TOUR_FILE={tour}", f"SEED={seed}", "RUNS=1", "MAX_TRIALS=100000000"]
Path("lkh.par").write_text("\n".join([*lines, *settings, ""]))
os.execvp("LKH", ["LKH", "lkh.par"])
