from typing import Annotated

import typer

from distsolve.cli import options
from distsolve.cli.command import Command, Group

slurm = typer.Typer(cls=Group, no_args_is_help=True, help="Run on all the nodes of a Slurm job.")


@slurm.command(cls=Command)
def script() -> None:
    """Print the script for sbatch."""
    from distsolve.machines.launchers.slurm import batch_script

    print(batch_script(), end="")


@slurm.command(cls=Command, context_settings={"ignore_unknown_options": True})
def run(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[solve|resume|scale|bench] ARGUMENTS...", help="A command with its arguments; solve by default."
        ),
    ] = None,
    ports: options.Ports = None,
    command: options.NodeCommand = None,
    split_array: Annotated[
        bool,
        typer.Option(
            "--split-array", help="In a job array, give each task its own folder and seed, or its share of a study."
        ),
    ] = False,
) -> None:
    """Inside a batch job: make a cluster of its nodes, run a command on it, and clear it away."""
    from distsolve.cli.slurm_command import SlurmCommand
    from distsolve.host.child import COMMAND
    from distsolve.machines.launchers.slurm import run_in_job
    from distsolve.machines.launchers.slurm_job import current_job
    from distsolve.machines.launchers.slurm_node import StepOptions

    job = current_job()
    step_options = StepOptions(options.port_range_or_none(ports), options.command_words(command) or COMMAND)
    work = SlurmCommand(arguments or [], job, splits_array=split_array)
    raise typer.Exit(run_in_job(job, step_options, work))


@slurm.command(cls=Command, hidden=True)
def node(address: str, cpus: int | None = None, ports: options.Ports = None) -> None:
    """Be a node of the job's cluster, until standard input closes. `slurm run` starts this through srun."""
    from distsolve.machines.launchers.slurm_node import serve_as_node

    serve_as_node(address, cpus, options.port_range_or_none(ports))
