"""A study from a plan: the way into the engine for `bench`, and for Python."""

from dataclasses import replace

from distsolve.errors import InputError
from distsolve.machines.cluster.connections import survey_cluster
from distsolve.studies.experiments.bench_cells import make_cells
from distsolve.studies.experiments.bench_plan import BenchPlan
from distsolve.studies.experiments.engine import Venue, run_cells
from distsolve.studies.experiments.results import CellResult
from distsolve.studies.experiments.scale import RUNS_FILE


def run_plan(plan: BenchPlan, venue: Venue, data_dir: str | None) -> list[CellResult]:
    """If any cell names its nodes, or is too large for one, every cell is a run on the cluster. So they are alike."""
    if (venue.folder / RUNS_FILE).exists():
        raise InputError(f"{venue.folder} holds a study of `scale`: name another folder with --output")
    nodes = survey_cluster(venue.address) if venue.address is not None and plan.needs_more_than(1) else []
    cores = [node.cpus for node in nodes if node.cpus]
    cells = make_cells(plan, data_dir, is_fresh=venue.is_fresh, node_cores=cores)
    settings = [cell.settings for cell in cells if cell.settings]
    if cores and any(each.nodes or (each.workers or 1) > max(cores) for each in settings):
        venue = replace(venue, spans_nodes=True)
        # No thread may stand in for a node's workers.
        cells = [
            replace(cell, settings=cell.settings and replace(cell.settings, waits_for_workers=True)) for cell in cells
        ]
    return run_cells(cells, venue)
