"""The rules that hold the three packages apart."""

import ast
from importlib import import_module
from pathlib import Path

import pytest

import allocators

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {"topologies": set(), "allocators": set(), "netsim": {"allocators", "topologies"}}


def nodes_of(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


def imported(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    return [node.module] if isinstance(node, ast.ImportFrom) else []


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_go_one_way(package):
    used = {name.partition(".")[0] for _, node in nodes_of(package) for name in imported(node)}
    ours = {*MAY_IMPORT, "experiments", "tests"}
    assert used & ours <= MAY_IMPORT[package] | {package}


def test_the_simulator_knows_no_allocator_but_the_default():
    names = allocators.names()
    named = {
        (path.name, node.value)
        for path, node in nodes_of("netsim")
        if isinstance(node, ast.Constant) and node.value in names
    }
    assert named == {("settings.py", "greedy"), ("solve.py", "optimal")}


def test_experiments_use_only_the_public_interface():
    for path, node in nodes_of("experiments"):
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_") or node.attr.endswith("__"), path
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in MAY_IMPORT:
            module = import_module(node.module)
            for alias in node.names:
                public = module if alias.name in module.__all__ else None
                assert public or import_module(f"{node.module}.{alias.name}").__all__, path


@pytest.mark.parametrize("package", [*MAY_IMPORT, "netsim.plots"])
def test_every_public_name_exists_and_is_documented(package):
    module = import_module(package)
    for name in module.__all__:
        assert getattr(module, name).__doc__, name
