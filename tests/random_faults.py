"""Long runs on a large scripted cluster, under seeded random faults.

`python -m tests.random_faults FIRST LAST [HOURS]` runs those seeds, and prints what each has found.
"""

import gc
import logging
import random
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from distsolve.machines.cluster.messages import seconds_between_heartbeats
from distsolve.projection.cluster import Cluster
from distsolve.projection.scripted_workers import SEARCHING
from distsolve.runs.checkpoint import Checkpoint
from distsolve.runs.population_file import read_population
from distsolve.search.state import Start
from distsolve.search.worker_news import Heartbeat
from tests.scripted import scripted

CORES_PER_NODE, FEWEST_FAULTS, FAULTS_PER_HOUR = 32, 5, 3


@dataclass
class Findings:
    """What one run has shown, over all the launches of its driver."""

    seed: int
    workers: int
    cities: int
    faults: Counter = field(default_factory=Counter)
    reason: str = ""
    seconds_late: float = 0.0
    has_kept_best: bool = True
    searching_seconds: float = 0.0
    worker_seconds: float = 0.0
    rows: int = 0
    most_parcels: int = 0
    most_objects: int = 0
    shrinkings: int = 0

    def complaints(self, seconds):
        checks = {
            "it did not end on time": self.reason == "time_limit" and -5 < self.seconds_late < 5,
            "it lost its best tour": self.has_kept_best,
            "its workers stood idle": self.searching_seconds > 0.8 * self.worker_seconds,
            "its trace grew too fast": self.rows < 400 * seconds,
            "parcels piled up in the store": self.most_parcels < 20 * self.workers,
            "objects piled up in the driver": self.most_objects < 1000 * self.workers,
            "shards shrank with no cause": self.shrinkings <= self.faults["low_memory"],
        }
        return [complaint for complaint, holds in checks.items() if not holds]


class Launch(logging.Handler):
    """One life of the driver, with the faults that strike it. It is also the trace, the log and the observer."""

    def __init__(self, findings, generator, seconds, folder):
        super().__init__(logging.WARNING)
        self.findings, self.random = findings, generator
        self.speeds = [1.0] * findings.workers
        cluster = Cluster(findings.workers, CORES_PER_NODE, gigabits=10, speeds=self.speeds)
        self.run = scripted(findings.cities, cluster=cluster, time_limit=seconds)
        self.workers, self.readings = self.run.workers, {}
        self.save_to_disk = self.run.resources.open_population
        self.run.pretend_to_save()
        self.pretend_to_save = self.run.resources.open_population
        own = {"population_path": folder / "population.parquet", "open_population": self.open_population}
        self.run.resources = replace(self.run.resources, heartbeats=lambda: self.readings, **own)
        self.run.resources.timeline.trace = self
        self.run.note_state = self.note_state
        self.best_length, self.counted_until = float("inf"), 0.0
        # Some jobs begin with few of their nodes.
        if generator.random() < 0.3:
            everyone, self.workers.workers = self.workers.workers, self.workers.workers[:CORES_PER_NODE]
            self.after(60, lambda: self.add_workers(everyone[CORES_PER_NODE:]))

    def open_population(self, *arguments):
        """Only the save before a restart is read again, and a real one takes long."""
        is_last = self.run.clock.now >= self.run.interrupted_at
        return (self.save_to_disk if is_last else self.pretend_to_save)(*arguments)

    def add(self, row):
        self.findings.rows += 1

    def emit(self, record):
        self.findings.shrinkings += "Shards shrink" in record.getMessage()

    def note_state(self, state):
        self.findings.has_kept_best &= state.length <= self.best_length
        self.best_length = state.length
        self.findings.worker_seconds += len(self.workers.workers) * (self.run.clock.now - self.counted_until)
        self.counted_until = self.run.clock.now

    def after(self, seconds, action):
        self.workers.at(self.run.clock.now + seconds, action)

    def strike(self, objects_before):
        fault = self.random.choice(
            [self.die, self.freeze, self.slow_down, self.join, self.lose_parcels, self.low_memory]
        )
        self.findings.faults[fault.__name__] += 1
        fault()
        self.findings.most_parcels = max(self.findings.most_parcels, len(self.workers.store))
        self.findings.most_objects = max(self.findings.most_objects, len(gc.get_objects()) - objects_before)

    def a_node(self):
        """The workers of one node. The last two nodes are spared."""
        node = self.random.choice(self.workers.workers) // CORES_PER_NODE
        has_spare = len(self.workers.workers) > 2 * CORES_PER_NODE
        return [each for each in self.workers.workers if each // CORES_PER_NODE == node and has_spare]

    def add_workers(self, workers):
        self.workers.workers = [*self.workers.workers, *workers]

    def kill(self, workers):
        for worker in set(workers).intersection(self.workers.workers):
            self.workers.kill(worker)

    def die(self):
        self.kill(self.a_node())

    def freeze(self):
        for worker in (node := self.a_node()):
            self.workers.freeze(worker)
        self.after(2 * seconds_between_heartbeats(len(self.workers.workers)) + 8, partial(self.kill, node))

    def slow_down(self):
        speed = self.random.choice([0.02, 0.2, 0.5])
        for worker in self.a_node():
            self.speeds[worker] = speed

    def join(self):
        count = CORES_PER_NODE * self.random.randint(1, 3)
        self.add_workers(range(len(self.speeds), len(self.speeds) + count))
        self.speeds += [1.0] * count

    def lose_parcels(self):
        self.workers.parcels_stuck_until = self.run.clock.now + self.random.choice([5, 30, 90])

    def low_memory(self):
        self.readings[""] = [Heartbeat(0, 0, 0, self.run.clock.now)]
        self.after(seconds_between_heartbeats(len(self.workers.workers)), self.readings.clear)


def run_with_faults(seed, seconds, folder, workers=None):
    generator = random.Random(seed)
    workers = workers or generator.choice([256, 256, 512, 1024])
    findings = Findings(seed, workers, generator.choice([30_000, 90_000, 3_000_000]))
    left, start, log = seconds, None, logging.getLogger("distsolve")
    for is_restarted in (generator.random() < 0.5, False):
        launch = Launch(findings, generator, left, folder)
        objects_before = len(gc.get_objects())
        for _ in range(max(FEWEST_FAULTS, round(FAULTS_PER_HOUR * left / 3600))):
            launch.after(generator.uniform(0, left), partial(launch.strike, objects_before))
        if is_restarted:
            findings.faults["restart"] += 1
            launch.run.interrupted_at = generator.uniform(0.1, 0.9) * left
        log.addHandler(launch)
        try:
            findings.reason = launch.run.search(start)
        finally:
            log.removeHandler(launch)
        findings.searching_seconds += launch.workers.seconds[SEARCHING]
        left -= launch.run.clock.now
        if not is_restarted:
            break
        saved = read_population(path) if (path := folder / "population.parquet").exists() else None
        start = Start(Checkpoint(1, launch.run.rounds_done, seconds_spent=seconds - left), saved)
    findings.seconds_late = -left
    return findings


def main(first, last, hours="10"):
    for seed in range(int(first), int(last) + 1):
        with tempfile.TemporaryDirectory() as folder:
            findings = run_with_faults(seed, 3600 * float(hours), Path(folder))
        print(findings.complaints(3600 * float(hours)) or "sound", findings, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
