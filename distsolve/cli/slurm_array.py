"""The part of a command that falls to one task of a Slurm job array."""

from pathlib import Path

from distsolve.cli.work import Work
from distsolve.errors import InputError
from distsolve.machines.launchers.slurm_job import ArrayTask


def part_for_task(work: Work, folder: Path, task: ArrayTask) -> tuple[Work, Path]:
    """The task's own command and folder, from those that every task was given."""
    if work.name == "bench":
        return work.changed(share=_share(work, task)), folder
    if (folder / "run.json").exists():
        raise InputError(
            f"{folder} holds one run, and each task of an array needs its own. "
            f"Name another folder, and give --initial-tour {folder} to start every task from that run"
        )
    name = f"task-{task.number}"
    output = work.values["output"]
    if work.name != "resume":
        # A scaling study takes a seed for each of its repeats.
        work = work.changed(seed=(work.values["seed"] or 0) + task.number * work.values.get("repeats", 1))
    if work.name == "scale":
        return work.changed(output=output and Path(output, name)), folder / name
    if output is not None:
        stem, dot, ending = Path(output).name.partition(".")
        work = work.changed(output=Path(output).with_name(f"{stem}-{name}{dot}{ending}"))
    return work.changed(run_dir=work.values["run_dir"] and folder / name), folder / name


def _share(work: Work, task: ArrayTask) -> str:
    if task.numbers is None:
        raise InputError("tasks can share a study only if they are given as a range, as with --array=1-8 or 1-15:2")
    if not work.is_default("share"):
        if len(task.numbers) > 1:
            raise InputError("the array gives each task its share of the study, so it takes no --share")
        return str(work.values["share"])
    return f"{task.numbers.index(task.number) + 1}/{len(task.numbers)}"
