import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import options
from distsolve.cli.bench import telling_how_to_go_on
from distsolve.cli.messages import show


def scale(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="INSTANCE...",
            help="An instance; one for each point in size or weak scaling; or a run folder, only to project from it.",
        ),
    ],
    mode: Annotated[
        str | None,
        typer.Option(
            metavar="strong|weak|size|target|time", help="By default strong, or what the other options imply."
        ),
    ] = None,
    workers: Annotated[
        str | None, typer.Option(metavar="N,N...", help="By default 1, 2, 4 and so on, up to the cores.")
    ] = None,
    nodes: Annotated[
        str | None, typer.Option(metavar="N,N...", help="Use all the cores of so many of the cluster's nodes.")
    ] = None,
    sizes: Annotated[
        str | None, typer.Option(metavar="N,N...", help="Cities for a generator, such as 1e4,1e5,1e6.")
    ] = None,
    repeats: Annotated[int, typer.Option(metavar="N", min=1, help="Runs of each point, with seeds in turn.")] = 3,
    seed: Annotated[int, typer.Option(metavar="K", min=0, max=2**62, help="The first seed.")] = 1,
    work_limit: Annotated[
        float | None,
        typer.Option(metavar="W", help="The units of work in each run; by default one for each 2,000 cities."),
    ] = None,
    rounds: options.Rounds = None,
    target_gap: options.TargetGap = None,
    target: options.Target = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="S", help="The time of each run, or when to give a target up; 60 s by default."),
    ] = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Give workers beyond the cores a whole core each, by slowing the clock.")
    ] = False,
    best_known: Annotated[
        float | None, typer.Option(metavar="LENGTH", help="For the gaps at a fixed time, where no optimum is known.")
    ] = None,
    network: Annotated[
        float, typer.Option(metavar="GBIT", min=1e-3, max=1e6, help="Each node's network in the projection, in Gbit/s.")
    ] = 1.0,
    cores_per_node: Annotated[int, typer.Option(metavar="N", min=1, help="In the projection.")] = 16,
    algorithm: options.Algorithms = "auto",
    preset: options.Preset = "tuned",
    param: options.Params = None,
    islands: options.Islands = None,
    cold_start: options.ColdStart = False,
    memory_limit: options.MemoryLimit = None,
    address: options.Address = None,
    read_as: options.ReadAs = None,
    distance: options.DistanceOption = None,
    missing: options.Missing = None,
    revisit: options.Revisit = False,
    stops: options.Stops = None,
    data_dir: options.DataDir = None,
    output: options.OutputFolder = None,
    as_json: options.JsonOption = False,
) -> None:
    """Measure how the search scales with workers, nodes or cities, and project it to 1,024 workers."""
    from distsolve.projection.model import Question, project
    from distsolve.runs.folder import new_folder_name
    from distsolve.runs.recorded_run import RecordedRun
    from distsolve.runtime.launch import Given
    from distsolve.search.settings import make_settings
    from distsolve.studies.experiments.orders import whole_numbers
    from distsolve.studies.experiments.scale import had_rounds, run_experiment
    from distsolve.studies.experiments.scale_plan import Request, plan_points
    from distsolve.studies.findings.scale_output import publish

    folder = output or new_folder_name("scale")
    question = Question(cores_per_node=cores_per_node, gigabits=network)
    if len(sources) == 1 and (Path(sources[0]) / "run.json").is_file():
        counts = question.workers if workers is None else sorted(whole_numbers(workers, "--workers"))
        for count in counts:
            make_settings(workers=count, time_limit=time_limit)
        question = replace(question, workers=counts, time_limit=time_limit)
        findings = publish(folder, None, project(RecordedRun(Path(sources[0])), None, question))
    else:
        settings = make_settings(
            algorithm=algorithm,
            preset=preset,
            params=options.parameters(param),
            islands=islands,
            seed=seed,
            time_limit=time_limit,
            rounds=rounds,
            work_limit=work_limit,
            target=target,
            memory_limit=memory_limit,
            address=address,
            cold_start=cold_start,
        )
        given = Given("", distance, data_dir, missing=missing, revisit=revisit, read_as=read_as, stops=stops)
        request = Request(
            sources, mode, workers, nodes, sizes, target_gap, given, settings, simulate, best_known, had_rounds(folder)
        )
        mode, points = plan_points(request)
        with telling_how_to_go_on(folder, is_named=output is not None):
            experiment = run_experiment(mode, points, repeats, folder, best_known)
        findings = publish(folder, experiment, experiment.projection(question))
    tables = "\n".join(table.as_text() for table in findings.tables)
    show(json.dumps(findings.figures) if as_json else f"{tables}\ntables and figures: {folder}")
