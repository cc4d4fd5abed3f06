"""The commands that a job can run, as data: parsed, changed, and written out as arguments again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import typer
from typer.core import TyperOption

from distsolve.cli.bench import bench
from distsolve.cli.command import Command
from distsolve.cli.resume import resume
from distsolve.cli.scale import scale
from distsolve.cli.solve import solve
from distsolve.errors import InputError, unknown_name

WORK_COMMANDS: dict[str, Callable[..., None]] = {"solve": solve, "resume": resume, "scale": scale, "bench": bench}


@dataclass(frozen=True)
class Work:
    """A command, and the value of each of its parameters."""

    name: str
    values: dict[str, Any]

    def changed(self, **values: object) -> "Work":
        return replace(self, values=self.values | values)

    def is_default(self, name: str) -> bool:
        (default,) = (each.default for each in _command(self.name).params if each.name == name)
        return self.values[name] in (None, (), [], default) or str(self.values[name]) == str(default)

    def arguments(self) -> list[str]:
        """The command line. No value can be taken for an option."""
        options: list[str] = []
        positional: list[str] = []
        for parameter in _command(self.name).params:
            value = self.values[parameter.name]
            each_value = value if isinstance(value, list | tuple) else [value]
            if not isinstance(parameter, TyperOption):
                positional += map(str, each_value)
            elif not self.is_default(str(parameter.name)):
                flag = parameter.opts[0]
                options += [flag] if parameter.is_flag else [f"{flag}={each}" for each in each_value]
        return [self.name, *options, "--", *positional]


def parse_work(name: str, arguments: Sequence[str]) -> Work:
    """Parse a command without running it. Raises InputError for wrong arguments."""
    if name not in WORK_COMMANDS:
        raise unknown_name("command for a job", name, WORK_COMMANDS)
    try:
        return Work(name, dict(_command(name).make_context(f"distsolve {name}", list(arguments)).params))
    except Exception as error:
        # The class of usage errors is click's or typer's own, by typer's version.
        if not hasattr(error, "format_message"):
            raise
        raise InputError(f"{name}: {error.format_message()}") from None


def _command(name: str) -> Any:
    app = typer.Typer(add_completion=False)
    app.command(cls=Command)(WORK_COMMANDS[name])
    return typer.main.get_command(app)
