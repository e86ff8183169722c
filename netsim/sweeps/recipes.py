"""A plug-in in a form from which any worker can make it afresh."""

import inspect
import pickle
import sys
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256
from os.path import isfile  # unlike that of Path, it never raises
from pathlib import Path
from typing import Any

from allocators import create, registry
from netsim.plug_ins import rules
from netsim.plug_ins.allocators import (
    AllocatorSpec,
    LabelledAllocator,
    from_file,
    label_of,
    resolve,
)
from netsim.plug_ins.rules import Rule, resolve_rule, rule_of
from netsim.plug_ins.users_code import FileSpec, Modules, warn_of_text
from netsim.scenario.overrides import parse_options
from netsim.scenario.tables import AllocatorChoice
from netsim.sweeps.packing import PackedFile, imported_afresh, pickled
from netsim.versions import OWN_PACKAGES, source_digest
from netsim.workers.reads import is_output, watching

ALLOCATOR = "allocator"
"""The role of a recipe that makes no kind of rule."""


@dataclass(frozen=True)
class Recipe:
    """A plug-in in some `role`.

    Attributes:
        table: Its name and options, as a result records them.
        spec: What follows -a, or nothing if only Python can say it.
        digest: It stands for the code. A built-in one has none.
        source: Its installed name, its name in `code`, or a pickle of all the objects of its run.
        options: What it is made with.
        data: The files that the options name. They may be outputs, so they enter no key.
    """

    role: str
    table: dict[str, Any]
    spec: str
    digest: str
    source: str | bytes
    options: dict[str, Any] = field(default_factory=dict)
    data: dict[str, PackedFile] = field(default_factory=dict)
    code: PackedFile | None = None

    @property
    def identity(self) -> tuple[Any, ...]:
        """All that a run's key needs of it."""
        return self.role, self.table, self.digest


class Recipes:
    """Checks and packs each choice of plug-ins once, however many points share it."""

    def __init__(self) -> None:
        self._packed: dict[Hashable, dict[str, Recipe]] = {}

    def of(
        self, specs: Mapping[str, AllocatorSpec | None], default: AllocatorChoice
    ) -> dict[str, Recipe]:
        """Those of a run, by role. An allocator of None is the `default`."""
        texts = {role: spec for role, spec in specs.items() if isinstance(spec, str | None)}
        objects = {role: spec for role, spec in specs.items() if role not in texts}
        # Only an allocator that goes by name inherits a point's options.
        inherits = ALLOCATOR in texts and not FileSpec.parse(texts[ALLOCATOR] or "")
        key = (inherits and repr(default), *texts.items(), *objects, *map(id, objects.values()))
        if key not in self._packed:
            recipes = {role: _of_text(role, spec, default) for role, spec in texts.items()}
            self._packed[key] = recipes | (_of_objects(objects, default) if objects else {})
        return self._packed[key]


@contextmanager
def plug_ins_made(
    allocators: Sequence[Recipe],
    rules: Sequence[Recipe],
    scratch: Path,
    packed: Sequence[PackedFile],
    reads: dict[str, str],
) -> Iterator[tuple[list[Any], dict[str, Any]]]:
    """The allocators of one run, and its rules by kind.

    `reads` gets the digests of what users' code read, apart from the run's `packed` files.
    """
    recipes, heard = (*allocators, *rules), dict[str, str]()
    data = {text: file for recipe in recipes for text, file in recipe.data.items()}
    with ExitStack() as stack:
        if any(recipe.digest for recipe in recipes):
            files = [*packed, *(recipe.code for recipe in recipes if recipe.code)]
            known = [path for file in files for path in file.originals]
            heard = stack.enter_context(watching(scratch, known, {f.path for f in data.values()}))
        shared = _Workspace(scratch, stack)
        made = [
            (_Workspace(scratch, stack) if is_shadow else shared).make(recipe)
            for is_shadow, recipe in enumerate(allocators)
        ]
        yield made, {recipe.role: shared.make(recipe) for recipe in rules}
    reads |= heard
    for text, file in data.items():  # these count even if Python never opened them
        if not is_output(file.path, scratch):
            reads[text] = sha256(file.originals[file.path]).hexdigest()


class _Workspace:
    """Where a run's plug-ins are made. Those from one file, or one pickle, share their memory."""

    def __init__(self, scratch: Path, stack: ExitStack) -> None:
        self._scratch, self._stack = scratch, stack
        self._modules: Modules = {}
        self._unpacked: dict[Path, Path] = {}
        self._unpickled = cache(pickle.loads)

    def make(self, recipe: Recipe) -> LabelledAllocator | Rule:
        call, table = self._callable(recipe), recipe.table
        if recipe.role == ALLOCATOR:
            return LabelledAllocator(label_of(table), call, table)
        return Rule(recipe.role, table["name"], call)

    def _callable(self, recipe: Recipe) -> Callable[..., Any]:
        role, source, code, scratch = recipe.role, recipe.source, recipe.code, self._scratch
        if isinstance(source, bytes):
            given = self._unpickled(source)[role]
            return resolve(given).allocate if role == ALLOCATOR else resolve_rule(role, given).call
        paths = {
            text: str(file.path if is_output(file.path, scratch) else file.unpack(scratch))
            for text, file in recipe.data.items()
        }
        options = _with_texts(recipe.options, lambda text: paths.get(text, text))
        if code is None and role == ALLOCATOR:
            return create(source, **options)
        if code is None:
            return rule_of(role, source, rules.definition(role, source), options).call
        if code.path not in self._unpacked:
            self._unpacked[code.path] = code.unpack(scratch)
            self._stack.enter_context(imported_afresh(self._unpacked[code.path].parent))
        file = FileSpec(str(self._unpacked[code.path]), source, options)
        return _load(role, file, self._modules)[0]


def _of_text(role: str, spec: str | None, default: AllocatorChoice) -> Recipe:
    if spec and (file := FileSpec.parse(spec)):
        path = Path(file.path).resolve()
        with imported_afresh(path.parent) as loaded:  # some come through no import statement
            table = _load(role, file)[1]
        for name in loaded:  # so that the next sweep in this process finds them too
            sys.modules.pop(name, None)
        warn_of_text(file.options)
        code, data = PackedFile.of_code(path, loaded.values()), _named_files(file.options)
        return Recipe(role, table, spec, code.digest, file.function, file.options, data, code)
    if role == ALLOCATOR or spec is None:
        table = resolve(spec, default).table
        name, options = table["name"], {key: table[key] for key in table if key != "name"}
        digest = _installed_digest(registry.definition(name))
    else:
        table, (name, _, text) = {"name": resolve_rule(role, spec).name}, spec.partition(":")
        options, digest = parse_options(text), _installed_digest(rules.definition(role, name))
    data = _named_files(options) if digest else {}
    return Recipe(role, table, spec or name, digest, name, options, data)


def _of_objects(objects: dict[str, Any], default: AllocatorChoice) -> dict[str, Recipe]:
    described = {}
    for role, given in objects.items():
        if role != ALLOCATOR:
            described[role] = {"name": resolve_rule(role, given).name}, ""
            continue
        allocator, inherited = resolve(given, default), default.model_dump()
        # By its name, it would inherit the options that the scenario has and it lacks.
        table = allocator.table
        differs = table["name"] == default.name and not inherited.keys() <= table.keys()
        described[role] = table, "" if differs else allocator.spec
    labels = "' or '".join(label_of(table) for table, _ in described.values())
    content, digest = pickled(objects, labels)
    return {role: Recipe(role, *each, digest, content) for role, each in described.items()}


def _load(
    role: str, file: FileSpec, modules: Modules | None = None
) -> tuple[Callable[..., Any], dict[str, Any]]:
    """The callable and its table."""
    if role == ALLOCATOR:
        allocator = from_file(file, modules)
        return allocator.allocate, allocator.table
    rule = rule_of(role, file.name, file.definition(modules), file.options)
    return rule.call, {"name": rule.name}


def _named_files(options: dict[str, Any]) -> dict[str, PackedFile]:
    """The files with a suffix that the options name, also within lists and tables."""
    texts: list[str] = []
    _with_texts(options, texts.append)
    files = (text for text in texts if isfile(text) and Path(text).suffix)  # noqa: PTH113
    return {text: PackedFile.of(Path(text)) for text in files}


def _with_texts(value: Any, change: Callable[[str], Any]) -> Any:
    if isinstance(value, dict):
        return {key: _with_texts(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def _installed_digest(plug_in: Any) -> str:
    """Of a plug-in's whole package. Ours go by netsim's own build."""
    module = inspect.getmodule(plug_in)
    package = module.__name__.partition(".")[0] if module else None
    return "" if package in OWN_PACKAGES else source_digest(package) if package else "unknown"
