import json
from typing import Any

from distsolve.cli import options
from distsolve.cli.messages import show
from distsolve.drawing.table import aligned
from distsolve.sizes import size_text


def plan(
    instance: options.InstanceArgument,
    time_limit: options.TimeLimit = None,
    work_limit: options.WorkLimit = None,
    rounds: options.Rounds = None,
    bound: options.Bound = False,
    workers: options.Workers = None,
    algorithm: options.Algorithms = "auto",
    preset: options.Preset = "tuned",
    param: options.Params = None,
    islands: options.Islands = None,
    memory_limit: options.MemoryLimit = None,
    address: options.Address = None,
    read_as: options.ReadAs = None,
    distance: options.DistanceOption = None,
    missing: options.Missing = None,
    revisit: options.Revisit = False,
    stops: options.Stops = None,
    data_dir: options.DataDir = None,
    as_json: options.JsonOption = False,
) -> None:
    """Show the workers, shards and predicted memory of a run, without solving."""
    from distsolve.runtime import run
    from distsolve.runtime.launch import Given
    from distsolve.search.settings import make_settings

    settings = make_settings(
        algorithm=algorithm,
        preset=preset,
        params=options.parameters(param),
        islands=islands,
        time_limit=time_limit,
        may_be_endless=True,
        rounds=rounds,
        work_limit=work_limit,
        workers=workers,
        memory_limit=memory_limit,
        address=address,
        bound=bound,
    )
    given = Given(instance, distance, data_dir, missing=missing, revisit=revisit, read_as=read_as, stops=stops)
    planned = run.plan(given.load(workers), settings)
    show(json.dumps(planned) if as_json else _text(planned))


def _text(planned: dict[str, Any]) -> str:
    tours = ", ".join(
        f"{name}, about {count} tour{'s' * (count > 1)}" for name, count in planned["populations"].items()
    )
    until = "until it is stopped" if planned["endless"] else "until the work is done"
    facts = [
        ["time", until if planned["seconds"] is None else f"{planned['seconds']:g} s"],
        ["workers", f"{planned['workers']}, {'on Ray' if planned['executor'] == 'ray' else 'in-process'}"],
        ["shards", f"{planned['shards']} of {planned['shard_cities']} cities, in the round with the most memory"],
        ["populations", f"{tours}; {size_text(planned['population_bytes'])} on each worker"],
    ]
    if planned["work_limit"] is not None:
        facts.insert(1, ["work", f"{planned['work_limit']:g} units, shared by {planned['work_islands']} island(s)"])
    if planned["whole_population"] > max(planned["populations"].values()):
        facts.append(["", f"a shard's islands share one population of about {planned['whole_population']} tours"])
    nodes = [["node", "workers", "usable memory", "predicted peak"]] + [
        [node["name"], str(node["workers"]), size_text(node["usable_bytes"]), size_text(node["predicted_bytes"])]
        for node in planned["nodes"]
    ]
    return f"{planned['name']}: {planned['cities']} cities\n{aligned(facts)}\n\n{aligned(nodes)}"
