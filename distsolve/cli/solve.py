import json
from pathlib import Path
from typing import Annotated

import typer

from distsolve.cli import LAUNCHED
from distsolve.cli.messages import INTERRUPTED, length_and_gap, printable, size_text
from distsolve.cli.options import DistanceOption, InstanceArgument, JsonOption
from distsolve.cli.progress import progress_display
from distsolve.errors import InputError

_STOPPED = {
    "time_limit": "time limit",
    "rounds": "rounds done",
    "target": "target reached",
    "finished": "finished",
    "interrupted": "interrupted",
}


def solve(
    instance: InstanceArgument,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="S", help="Wall seconds from launch. By default the time suits the instance's size."),
    ] = None,
    rounds: Annotated[
        int | None,
        typer.Option(metavar="R", help="Fix the work: a seed then gives the same tour on any number of workers."),
    ] = None,
    target: Annotated[float | None, typer.Option(metavar="LENGTH", help="Stop at a tour this short.")] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Cores to use; all by default. With 1, Ray is not started.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="K", help="Drawn at random by default, and recorded.")] = None,
    algorithm: Annotated[
        str,
        typer.Option(
            metavar="NAME[,NAME...]",
            help="auto, ilk, eax, sos, sos-sa, dsmo, wfa, wfa-sa, probe, sa, ts, its, rts, or your own as "
            "FILE.py:CLASS. Several make mixed islands.",
        ),
    ] = "auto",
    preset: Annotated[
        str, typer.Option(metavar="tuned|paper", help="paper uses the published operators and settings.")
    ] = "tuned",
    param: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Set a parameter. It may be repeated.")
    ] = None,
    islands: Annotated[
        int | None, typer.Option(metavar="N", help="The least number of populations on each shard.")
    ] = None,
    distance: DistanceOption = None,
    output: Annotated[str | None, typer.Option(metavar="FILE", help="Write the tour here too.")] = None,
    run_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder; by default a new one in ./distsolve-runs.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Find a short tour. Ctrl-C stops the search and saves the best one."""
    from distsolve.problem.load import load_instance
    from distsolve.runs.files import check_output
    from distsolve.runs.folder import default_run_dir
    from distsolve.runtime.run import run
    from distsolve.runtime.settings import make_settings

    settings = make_settings(
        algorithm=algorithm,
        preset=preset,
        params=dict(map(_key_and_value, param or [])),
        islands=islands,
        seed=seed,
        time_limit=time_limit,
        rounds=rounds,
        target=target,
        workers=workers,
    )
    output_path = None if output is None else check_output(output, instance)
    loaded = load_instance(instance, distance)
    with progress_display() as show:
        result = run(loaded, settings, LAUNCHED, output_path, run_dir or default_run_dir(loaded), show)
    if as_json:
        print(json.dumps(result.summary()))
    else:
        memory = size_text(result.peak_memory_bytes)
        lines = [
            f"{result.name}: {result.cities} cities, {length_and_gap(result.length, result.gap_percent)}",
            f"{result.seconds:.1f} s ({_STOPPED[result.stop_reason]}), peak memory {memory}",
            f"tour: {output_path or Path(result.run_dir or '') / 'best.tour'}",
            f"run folder: {result.run_dir}",
        ]
        print(printable("\n".join(lines)))
    if result.stop_reason == "interrupted":
        raise typer.Exit(INTERRUPTED)


def _key_and_value(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--param takes KEY=VALUE, not {text!r}")
    return key.strip(), value.strip()
