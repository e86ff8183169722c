"""`help()` names every argument of everything public, and its examples run."""

import dataclasses
import doctest
import inspect
import re
from enum import Enum

import pytest
from pydantic import BaseModel

import allocators
from tests.released.surface import is_made_by_users, members, public_objects


def documented():
    for name, item in public_objects():
        yield name, item
        for member in members(item) if inspect.isclass(item) else ():
            own = getattr(item, member, None)
            if inspect.isroutine(own) or isinstance(own, property):
                yield f"{name}.{member}", own
    for name in allocators.names():
        yield name, type(allocators.create(name))


ITEMS = dict(documented())
EXAMPLES = {item: name for name, item in ITEMS.items() if ">>>" in (item.__doc__ or "")}
ENTRY_POINTS = (
    *("netsim.load", "netsim.simulate", "netsim.Simulation", "netsim.sweep", "netsim.capacity"),
    *(f"netsim.envs.{name}" for name in ("PowerControl", "parallel_env", "as_allocator")),
    *("allocators.Problem", "allocators.create", "allocators.Allocator"),
    *(f"allocators.{name}.solve" for name in ("aloha", "mmp", "relay", "separable", "sit")),
)


def arguments(name, item):
    if inspect.isroutine(item):
        return set(inspect.signature(item).parameters) - {"self"}
    if not inspect.isclass(item) or issubclass(item, Enum | BaseException):
        return set()
    if issubclass(item, BaseModel):
        return set(item.model_fields) if issubclass(item, allocators.Allocator) else set()
    if dataclasses.is_dataclass(item):
        return {each.name for each in dataclasses.fields(item) if each.init and each.name[0] != "_"}
    return set(inspect.signature(item).parameters) if is_made_by_users(name, item) else set()


@pytest.mark.parametrize("name", ITEMS)
def test_a_docstring_has_an_entry_for_every_argument(name):
    item = ITEMS[name]
    text = inspect.getdoc(item)
    assert text
    if inspect.isclass(item) and issubclass(item, allocators.Allocator):
        text = "\n".join(inspect.cleandoc(base.__doc__ or "") for base in item.__mro__)
    entries = re.findall(r"^    \**(\w+):", text, re.MULTILINE)
    assert sorted(arguments(name, item) - set(entries)) == []


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_an_entry_point_has_an_example(name):
    assert ITEMS[name] in EXAMPLES


@pytest.mark.parametrize("name", EXAMPLES.values())
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(ITEMS[name]), {}, name, None, 0)
    report = []
    assert not doctest.DocTestRunner(verbose=False).run(example, out=report.append).failed, report[
        0
    ]
