"""The classes of all commands. Their help shows no type after a flag, where typer would print `<bool>`."""

import contextlib
from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption

from distsolve.cli.messages import only_results


class Command(TyperCommand):
    """A command whose flags show no type. Under --json, nothing but its result reaches standard output."""

    def invoke(self, ctx: Any) -> Any:
        is_tour_wanted_there = str(ctx.params.get("output")) in ("/dev/stdout", "/dev/fd/1")
        with only_results() if ctx.params.get("as_json") and not is_tour_wanted_there else contextlib.nullcontext():
            return super().invoke(ctx)

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


class Group(TyperGroup):
    """A group of commands whose own flags show no type."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if isinstance(parameter, TyperOption) and parameter.is_flag:
            parameter.metavar = ""
    return parameters
