"""Describes the public interface as plain data, and compares it with what has been released.

interface.json is that description of commits 3e7bc74, 22134a5 and d19a464. It may only grow: a release adds
what it makes public, and nothing in it is changed or removed.
"""

import dataclasses
import inspect
import json
from pathlib import Path

HERE = Path(__file__).parent
FILES = HERE / "v1"
RELEASED = json.loads((HERE / "interface.json").read_text())


def broken_promises(released, current, place=""):
    """What a program written for `released` would trip over. Additions pass, unless they are required."""
    if isinstance(released, list) and isinstance(current, list):
        return [f"{place}/{item} is gone" for item in released if item not in current]
    if not (isinstance(released, dict) and isinstance(current, dict)):
        return [] if released == current else [f"{place} was {released!r}, and is {current!r}"]
    broken = []
    for key, promised in released.items():
        if key == "required":
            continue
        if key in current:
            broken += broken_promises(promised, current[key], f"{place}/{key}")
        else:
            broken.append(f"{place}/{key} is gone")
    for key, entry in current.items():
        if isinstance(entry, dict) and entry.get("required") and not released.get(key, {}).get("required"):
            broken.append(f"{place}/{key} has become required")
    return broken


def assert_keys_kept(name, value):
    assert broken_promises(RELEASED["json"][name], key_paths(value), name) == []


def key_paths(value, prefix=""):
    """The keys at every depth of a JSON value, such as `nodes[].name`."""
    paths = []
    if isinstance(value, list):
        for item in value:
            paths += key_paths(item, f"{prefix}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            path = f"{prefix}.{key}" if prefix else key
            paths += [path, *key_paths(item, path)]
    return list(dict.fromkeys(paths))


def describe_function(function):
    arguments = {}
    given = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, argument in enumerate(given):
        entry = arguments[argument.name] = {}
        if argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD):
            entry["position"] = position
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            entry["by_name"] = True
        if entry:
            entry |= {"required": True} if argument.default is argument.empty else _default(argument.default)
    return {"arguments": arguments}


def describe_object(value):
    """The public members of an instance. A method is required if a subclass must define it."""
    members = {}
    for name in dir(value):
        if not name.startswith("_"):
            member = getattr(value, name)
            members[name] = describe_function(member) if inspect.ismethod(member) else {}
    return members


def describe_class(kind, example):
    """`example` is an instance, since the class itself lacks the attributes that a constructor sets."""
    described = describe_function(kind) | {"members": describe_object(example)}
    for name in getattr(kind, "__abstractmethods__", ()):
        described["members"][name]["required"] = True
    if dataclasses.is_dataclass(kind):
        described["fields"] = [field.name for field in dataclasses.fields(kind)]
    return described


def describe_command(command):
    """A command of typer's, with those below it. Arguments go by position, since the user never types their names."""
    parameters, position = {}, 0
    for parameter in command.params:
        entry = {"required": True} if parameter.required else _default(parameter.default)
        if parameter.multiple or parameter.nargs == -1:
            entry["repeats"] = True
        if parameter.param_type_name == "argument":
            position += 1
            parameters[f"argument {position}"] = entry
        else:
            entry["values"] = 0 if parameter.is_flag else parameter.nargs
            parameters |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], entry)
    return parameters | {name: describe_command(each) for name, each in getattr(command, "commands", {}).items()}


def _default(value):
    value = value.as_posix() if isinstance(value, Path) else value
    return {"default": value} if isinstance(value, str | int | float | None) else {}
