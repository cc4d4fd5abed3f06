"""Submitting a job: its command is parsed and checked here, and sent to the head with the files that it names."""

import inspect
import numbers
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path, PurePath
from typing import Any

from distsolve.cli.options import parameters
from distsolve.cli.work import Work, parse_work
from distsolve.errors import InputError
from distsolve.machines.batch.control import is_run_folder
from distsolve.machines.batch.head import Head, Receipt, find_head, save_receipt
from distsolve.machines.batch.job import Job, job_from
from distsolve.machines.batch.job_folder import Order
from distsolve.machines.batch.shipment import Shipment
from distsolve.runs.status import RUNNING, read_status
from distsolve.runtime.recorded_settings import Changes
from distsolve.search.settings import make_settings
from distsolve.studies.experiments.bench_plan import make_plan
from distsolve.studies.experiments.orders import whole_numbers

# The command runs in the job's input folder.
_JOB_FOLDER = ".."
_NAMES_IN_USE = re.compile(r"\.*|input|(run|status|job|job-result|pulled)\.json|job\.log|.*\.(parquet|jsonl|lock|npz)")


def submit(command: str, *arguments: object, head: str | None = None, **options: object) -> Job:
    """Start a command as a job, on the cluster's head or else on this machine. It goes on when this process ends.

    `submit("solve", "a.tsp", time_limit=600)` is `distsolve submit solve a.tsp --time-limit 600`.

    Args:
        command: One of solve, scale, bench and resume.
        *arguments: Its arguments, as on the command line. The files that they name are sent along.
        head: As for `jobs`.
        **options: Its options, with underscores for hyphens. True gives a flag, and a list repeats an option.
            `params` takes a dictionary.

    Returns:
        The job, which is waiting or running.

    Raises:
        InputError: An argument or a file cannot be used, or the head cannot be reached.
    """
    work = parse_work(command, [*_flags(options), *map(_text, arguments)])
    if work.values["address"] not in (None, "auto"):
        raise InputError("a job takes no --address: it runs on the cluster of its head")
    work = work.changed(address=None, as_json=False)
    if command == "resume" and not is_run_folder(job_id := str(work.values["run_dir"])):
        return _resume_job(find_head(head, job_id), job_id, work)
    _check(work)
    shipment = Shipment(work.values.get("data_dir"))
    order, destination = _order(_shipped(work, shipment), shipment), _destination(work)
    with (place := find_head(head)).conversation() as conversation:
        job_id = conversation.ask("new job", name=_name(work), address=place.address)
        shipment.send(conversation)
        save_receipt(job_id, Receipt(place.host, destination))
        return job_from(conversation.ask("start job", job=job_id, order=asdict(order), address=place.address))


def _text(value: object) -> str:
    """A value as it would be typed."""
    if isinstance(value, Job):
        return value.id
    if isinstance(value, type) and value.__module__ != "__main__" and (path := inspect.getsourcefile(value)):
        return f"{path}:{value.__name__}"
    if isinstance(value, str | os.PathLike | numbers.Number):
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    what = "a class of the main program" if isinstance(value, type) else f"a {type(value).__name__}"
    raise InputError(f"a job takes files, names and numbers, and not {what}: save it in a file of its own")


def _flags(options: Mapping[str, object]) -> Iterator[str]:
    for name, value in options.items():
        flag = "--param" if name == "params" else f"--{name.replace('_', '-')}"
        if isinstance(value, Mapping):
            yield from (f"{flag}={key}={each}" for key, each in value.items())
        elif isinstance(value, list | tuple) and name in ("initial_tour", "param"):
            yield from (f"{flag}={_text(each)}" for each in value)
        elif isinstance(value, list | tuple):
            yield f"{flag}={','.join(map(_text, value))}"
        elif value is not None and value is not False:
            yield flag if value is True else f"{flag}={_text(value)}"


def _check(work: Work) -> None:
    """Refuse now what the command would refuse without reading its instance."""
    values = work.values
    if work.name == "resume":
        Changes(values["time_limit"], values["workers"], values["memory_limit"]).check()
        if (status := read_status(Path(values["run_dir"]))) and status.state == RUNNING:
            raise InputError(f"another run is using {values['run_dir']}")
        return
    names = inspect.signature(make_settings).parameters.keys()
    settings = {name: value for name, value in values.items() if name in names and value is not None}
    if work.name != "solve":
        settings.pop("workers", None)
        for name in (each for each in ("workers", "nodes", "sizes") if values.get(each) is not None):
            whole_numbers(str(values[name]), f"--{name}")
    if work.name == "bench":
        make_plan(list(values["sources"]), list(values["algorithm"] or ()), {"seeds": values["seeds"]})
        # The plan may name the algorithms, which decide what these two may be.
        make_settings(**{name: value for name, value in settings.items() if name not in ("algorithm", "preset")})
    else:
        make_settings(**settings, params=parameters(values["param"]), may_be_endless=work.name == "solve")
    if (folder := _destination(work)) and (Path(folder).is_file() or any(Path(folder).glob("*"))):
        raise InputError(f"{folder} holds other files, so `pull` could not put the job's copy there")


def _shipped(work: Work, shipment: Shipment) -> Work:
    """The command as the head must run it, with each of its files added to the shipment."""
    values = work.values
    changes: dict[str, Any] = {"data_dir": None, "stops": values.get("stops") and shipment.file(values["stops"])}
    if work.name == "bench":
        changes["algorithm"] = [shipment.algorithms(each, "+,") for each in values["algorithm"] or ()]
    elif values["algorithm"]:
        changes["algorithm"] = shipment.algorithms(values["algorithm"])
    if work.name in ("scale", "bench"):
        return work.changed(
            sources=[_source(each, shipment) for each in values["sources"]], output=_JOB_FOLDER, **changes
        )
    if work.name == "solve":
        changes["instance"] = shipment.instance(values["instance"])
        changes["initial_tour"] = [shipment.tours(each) for each in values["initial_tour"] or ()]
    else:
        changes["instance"] = shipment.run_to_resume(Path(values["run_dir"]), values["instance"])
    return work.changed(run_dir=_JOB_FOLDER, output=_output(work), **changes)


def _source(given: str, shipment: Shipment) -> str:
    if given.lower().endswith(".toml"):
        return shipment.plan(given)
    return shipment.measured_run(given) if Path(given, "run.json").is_file() else shipment.instance(given)


def _output(work: Work) -> str | None:
    """A tour file is written in the job's folder, under the name that the user gave."""
    if work.values["output"] is None:
        return None
    name = PurePath(work.values["output"]).name
    if _NAMES_IN_USE.fullmatch(name):
        raise InputError(f"--output {work.values['output']}: a job's folder keeps such names for its own files")
    return f"{_JOB_FOLDER}/{name}"


def _order(work: Work, shipment: Shipment) -> Order:
    algorithm, workers = work.values["algorithm"], work.values["workers"]
    return Order(
        arguments=work.arguments(),
        import_folders=shipment.import_folders,
        workers=workers if work.name in ("solve", "resume") else None,
        own_algorithm=algorithm if isinstance(algorithm, str) and ":" in algorithm else None,
    )


def _destination(work: Work) -> str | None:
    """The folder that the user named for the run or the study. It is where `pull` puts the copy."""
    option = {"solve": "run_dir", "scale": "output", "bench": "output"}.get(work.name)
    return None if option is None or work.is_default(option) else os.path.abspath(work.values[option])  # noqa: PTH100


def _name(work: Work) -> str:
    if work.name in ("scale", "bench"):
        return work.name
    given = work.values["instance" if work.name == "solve" else "run_dir"]
    return Path(given).absolute().name.partition(".")[0]


def _resume_job(head: Head, job_id: str, work: Work) -> Job:
    """Start a job again in its own folder."""
    if work.values["instance"] or work.values["algorithm"]:
        raise InputError(f"the job {job_id} has its instance and its algorithm already: leave those options out")
    Changes(work.values["time_limit"], work.values["workers"], work.values["memory_limit"]).check()
    with head.conversation() as conversation:
        found = conversation.ask("order", job=job_id)
        order = Order(**found["order"])
        first = parse_work(order.arguments[0], order.arguments[1:])
        changes = {name: work.values[name] for name in ("time_limit", "workers", "memory_limit") if work.values[name]}
        is_study = first.name in ("bench", "scale")
        if found["pending"] and not changes:
            again = parse_work(found["pending"]["arguments"][0], found["pending"]["arguments"][1:])
        elif is_study or not found["has_run"]:
            again = first.changed(**changes)
        else:
            output = _output(work) or first.values["output"]
            again = work.changed(run_dir=_JOB_FOLDER, algorithm=order.own_algorithm, output=output)
        workers = None if is_study else work.values["workers"] or order.workers
        order = replace(order, arguments=again.arguments(), workers=workers)
        return job_from(conversation.ask("start job", job=job_id, order=asdict(order), address=head.address))
