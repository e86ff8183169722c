"""All that a program can rely on, a line for each thing.

`python -m tests.released.surface > tests/released/VERSION.txt` records a release.
"""

import dataclasses
import inspect
from enum import Enum
from importlib import import_module
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from typer.main import get_command

import allocators
import netsim
from netsim.cli import app

MODULES = ["allocators", "netsim", "topologies"]
MODULES += [f"netsim.{name}" for name in ("datasets", "envs", "plots", "rules")]
MODULES += [
    f"allocators.{name}"
    for name in "aloha layouts mmp multicast rates regions relay separable sharing simo sit".split()  # noqa: SIM905
]
OURS = ("allocators", "netsim", "topologies")


def public_objects():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def members(kind):
    """The public ones that our own classes define."""
    own = [base for base in kind.__mro__ if base.__module__.startswith(OURS)]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def parameters(name, function):
    needed = []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield f"{name}({each.kind.description})"
            continue
        if each.kind != each.KEYWORD_ONLY:
            yield f"{name}(#{place} {each.name})"
        if each.kind != each.POSITIONAL_ONLY:
            yield f"{name}({each.name}=)"
        if each.default is each.empty:
            needed.append(each.name)
        elif each.default is not None:
            yield f"{name}({each.name}={each.default!r})"
    yield f"{name} needs only ({', '.join(needed)})"


def python_names():
    for name, item in public_objects():
        yield name
        if inspect.isfunction(item):
            yield from parameters(name, item)
        if not inspect.isclass(item):
            continue
        if issubclass(item, BaseException):
            yield from (f"{name} is a {base.__name__}" for base in item.__mro__[1:-1])
        elif not issubclass(item, Enum | BaseModel) and is_made_by_users(name, item):
            yield from parameters(name, item)
        for member in members(item):
            yield f"{name}.{member}"
            if inspect.isroutine(method := getattr(item, member, None)):
                yield from parameters(f"{name}.{member}", method)


def is_made_by_users(name, kind):
    """The others are only handed out."""
    is_result = dataclasses.is_dataclass(kind) and name.endswith(
        ("Capacity", "Dataset", "Gains", "Score")
    )
    return not is_result and not name.endswith(("Sweep", "World", "Observation", "Outcome"))


def commands():
    for name, command in get_command(app).commands.items():
        yield from (f"netsim {name} {word}" for each in command.params for word in each.opts)


def keys(schema, definitions, path):
    """Each dotted key, and each word that it can be."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    if "const" in (kind := schema.get("properties", {}).get("kind", {})):
        path = f"{path}[{kind['const']}]"
    for word in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{path} = {word!r}"
    for part in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items")):
        yield from keys(part, definitions, path) if part else ()
    for key, inner in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        if inner.get("default") is not None and not isinstance(inner["default"], dict):
            yield f"{path}.{key} defaults to {inner['default']!r}"
        yield from keys(inner, definitions, f"{path}.{key}")


def surface():
    lines = {*python_names(), *commands()}
    schema = netsim.Scenario.model_json_schema()
    lines |= set(keys(schema, schema["$defs"], "scenario"))
    for name in allocators.names():
        lines.add(f"allocator {name}")
        for option, field in type(allocators.create(name)).model_fields.items():
            words = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
            lines |= {f"allocator {name}:{option}={word}" for word in ("", *words)}
    return sorted(lines)


if __name__ == "__main__":
    print("\n".join(surface()))
