"""Arguments that several commands take."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from distsolve.errors import InputError
from distsolve.host.address import address_or_ray_jobs, port_range

InstanceArgument = Annotated[
    str,
    typer.Argument(
        metavar="INSTANCE",
        help="A TSPLIB file, a table (CSV, text, .xlsx, Parquet, .npy), GeoJSON, GPX, - for standard input, the name "
        "of a public instance, or a generator such as uniform:100000 or clustered:100000.",
    ),
]
DistanceOption = Annotated[
    str | None,
    typer.Option(metavar="METRIC", help="Measure with this metric, such as exact (unrounded), great_circle or EUC_2D."),
]
ReadAs = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="What a table holds: points, places (on the globe), matrix, roads, one-way-roads, two-way-roads, or set "
        "(of instances). Also, or after a comma: from=NAME (a sheet, key or column), skip=LINES, encoding=NAME.",
    ),
]
Missing = Annotated[
    str | None, typer.Option(metavar="VALUE", help="A number or text that means no road, as inf and a blank cell do.")
]
Revisit = Annotated[bool, typer.Option("--revisit", help="Allow passing through a city again, by shortest paths.")]
Stops = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="Visit only these cities, by name or number, and pass freely through the others."
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="S", help="Wall seconds from launch. By default it suits the instance's size. With inf, until Ctrl-C."
    ),
]
FiniteTimeLimit = Annotated[
    float | None,
    typer.Option(metavar="S", help="Wall seconds from launch. By default it suits the instance's size."),
]
WorkLimit = Annotated[
    float | None,
    typer.Option(
        metavar="W",
        help="Units of work, each about a second of one core. A seed then gives the same tour on any workers.",
    ),
]
Rounds = Annotated[
    int | None,
    typer.Option(metavar="R", help="Rounds of a set size, in place of a work limit. They fix the tour too."),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Cores to use; all by default. With 1, no private Ray is started.")
]
Algorithms = Annotated[
    str,
    typer.Option(
        metavar="NAME[,NAME...]",
        help="auto, ilk, eax, sos, sos-sa, dsmo, wfa, wfa-sa, probe, sa, ts, its, rts, or your own as "
        "FILE.py:CLASS. Several make mixed islands.",
    ),
]
Preset = Annotated[str, typer.Option(metavar="tuned|paper", help="paper uses the published operators and settings.")]
Params = Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="Set a parameter. It may be repeated.")]
Islands = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="The least number of populations on each shard; with --work-limit, their number in all."
    ),
]
MemoryLimit = Annotated[
    str | None,
    typer.Option(metavar="SIZE", help="The most that the run may hold on each node, Ray included, such as 2GiB."),
]
Address = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT|auto",
        callback=address_or_ray_jobs,
        help="Use a running Ray cluster, of which this is a node.",
    ),
]
Ports = Annotated[
    str | None,
    typer.Option(metavar="FIRST-LAST", help="Keep each node's ports in this range, which a firewall can then open."),
]
NodeCommand = Annotated[
    str | None,
    typer.Option(
        metavar="WORDS", help="What starts distsolve on the other nodes, such as 'apptainer exec image.sif distsolve'."
    ),
]
Output = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Write the tour here too. FILE may end in .csv, .tsv, .geojson or .gpx."),
]
Target = Annotated[float | None, typer.Option(metavar="LENGTH", help="Stop at a tour this short.")]
Bound = Annotated[bool, typer.Option("--bound", help="Also find a lower bound, on one core, in a tenth of the time.")]
Gap = Annotated[
    float | None,
    typer.Option(
        metavar="PERCENT", help="Stop once certainly this close to the optimum. 0 proves a small tour optimal."
    ),
]
ColdStart = Annotated[
    bool, typer.Option("--cold-start", help="Start from a random tour, and give the algorithm no help of any kind.")
]
Open = Annotated[bool, typer.Option("--open", help="A route that does not return to its start.")]
Start = Annotated[str | None, typer.Option(metavar="CITY", help="The first city: its number in the file, or its name.")]
End = Annotated[str | None, typer.Option(metavar="CITY", help="The last city. It makes the route open.")]
DataDir = Annotated[
    str | None, typer.Option(metavar="DIR", help="Where to look for an instance by name; or set DISTSOLVE_DATA_DIR.")
]
OwnAlgorithm = Annotated[
    str | None, typer.Option(metavar="FILE.py:CLASS", help="Name your own algorithm again, if the run has one.")
]
MovedInstance = Annotated[
    str | None, typer.Option(metavar="PATH", help="Where the instance's file is now, if it has moved.")
]
OutputFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="For the tables and figures; by default a new one in ./distsolve-runs."),
]
TargetGap = Annotated[
    float | None, typer.Option(metavar="PERCENT", help="Stop this far above the optimum of a public instance.")
]


def port_range_or_none(text: str | None) -> range | None:
    return None if text is None else port_range(text)


def parameters(texts: list[str] | None) -> dict[str, str]:
    values = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--param takes KEY=VALUE, not {text!r}")
        values[key.strip()] = value.strip()
    return values


def command_words(text: str | None) -> tuple[str, ...] | None:
    """The words of `--command`. Quotes group them, and nothing is expanded."""
    if text is None:
        return None
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"--command {text}: {str(error).lower()}") from None
    if not words or words[0].startswith("-"):
        raise InputError("--command must begin with a program, as in 'apptainer exec image.sif distsolve'")
    return tuple(words)
