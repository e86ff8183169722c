"""From what a user calls an allocator, a text or a callable, to a labelled callable to consult."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from allocators import Allocation, InputError, create, names
from allocators.base import Allocator
from allocators.registry import Installed, configure, definition, takes
from netsim.errors import ScenarioError
from netsim.plug_ins.users_code import (
    OBJECT,
    FileSpec,
    Modules,
    is_maker,
    made,
    name_of,
    restart,
    spec_of,
    warn_of_text,
)
from netsim.scenario.overrides import parse_options
from netsim.scenario.tables import AllocatorChoice

Allocate = Callable[..., Allocation | ArrayLike]
"""It takes a `Problem`, and an `observation` if it names one."""

AllocatorSpec = str | Allocate | type
"""An allocator, a class of them, `name[:options]` or `file.py:function[:options]`."""


class LabelledAllocator(NamedTuple):
    """An allocator, its label in results, and the [allocator] table that stands for it.

    `spec` is the text after -a that makes it again, or empty if only Python can.
    """

    label: str
    allocate: Allocate
    table: dict[str, Any]
    spec: str = ""
    observes: bool = False

    def started(self) -> "LabelledAllocator":
        """Ready for a run, without the memory of any earlier one."""
        observes = takes(self.allocate, "observation")
        # Any other object may have a `reset` that means something else, and keeps its memory.
        if observes or isinstance(self.allocate, Allocator):
            restart(self.allocate)
        return self._replace(observes=observes)

    def check_needs_no_run(self, where: str) -> None:
        """Raise if it cannot answer a problem alone."""
        if takes(self.allocate, "observation", required=True):
            raise ScenarioError(
                f"'{self.label}' needs an observation, and {where} has no queues to observe. "
                "Score it with `netsim run --shadow optimal --capacity`."
            )


def from_file(file: FileSpec, modules: Modules | None = None) -> LabelledAllocator:
    """Run the file, and give its function the options."""
    plug_in = file.definition(modules)
    try:
        return _labelled(file.name, configure(plug_in, file.name, file.options), file.options)
    except InputError as error:
        raise ScenarioError(str(error)) from error


def resolve(
    spec: AllocatorSpec | LabelledAllocator | None,
    default: AllocatorChoice | None = None,
    modules: Modules | None = None,
) -> LabelledAllocator:
    """None stands for the scenario's allocator, whose options also hold when `spec` names it."""
    if isinstance(spec, LabelledAllocator):
        return spec
    default = default or AllocatorChoice()
    try:
        if spec is None:
            return _by_name(default.name, default.model_extra or {})
        if isinstance(spec, str):
            allocator = _from_text(spec, default, modules)
            if not isinstance(allocator.allocate, Allocator):
                warn_of_text(allocator.table)
            return allocator
    except InputError as error:
        raise ScenarioError(str(error)) from error
    if not callable(spec):
        raise ScenarioError(f"An allocator is a name or a callable, not {spec!r}")
    return _from_object(made(spec) if is_maker(spec) else spec)


def _from_object(allocate: Allocate) -> LabelledAllocator:
    name, options = name_of(allocate), dict[str, Any]()
    if isinstance(allocate, Installed):
        allocator = _labelled(name, allocate, allocate.options)._replace(label=name)
        if allocator.spec:
            return allocator
    elif isinstance(allocate, Allocator):
        name, options = allocate.name, allocate.model_dump(exclude_unset=True, exclude_none=True)
        with suppress(InputError):
            if definition(name) is type(allocate):
                return _labelled(name, allocate, options)
    return _labelled(OBJECT * (name in names()) + name, allocate, options)._replace(spec="")


def resolve_all(
    specs: Iterable[AllocatorSpec | None], default: AllocatorChoice, modules: Modules
) -> list[LabelledAllocator]:
    """Each different allocator, ready for a run, under labels that differ too.

    Only the first shares the run's `modules`, so that no shadow can disturb it.
    """
    resolved: list[LabelledAllocator] = []
    named: set[str] = set()
    for spec in specs:
        allocator = resolve(spec, default, None if resolved else modules)
        if spec is None or isinstance(spec, str):
            if (allocator.spec or allocator.label) in named:
                continue
            named.add(allocator.spec or allocator.label)
        label, copies = allocator.label, 1
        while any(label == other.label for other in resolved):
            copies += 1
            label = f"{allocator.label} ({copies})"
        resolved.append(allocator._replace(label=label).started())
    return resolved


def label_of(table: dict[str, Any]) -> str:
    """The name and options in an [allocator] table."""
    options = ",".join(f"{key}={value}" for key, value in table.items() if key != "name")
    name = str(table["name"]).removeprefix(OBJECT)
    return f"{name}:{options}" if options else name


def _from_text(spec: str, default: AllocatorChoice, modules: Modules | None) -> LabelledAllocator:
    if file := FileSpec.parse(spec):
        return from_file(file, modules)
    name, _, text = spec.partition(":")
    inherited = default.model_extra or {} if name == default.name else {}
    return _by_name(name, inherited | parse_options(text))


def _by_name(name: str, options: dict[str, Any]) -> LabelledAllocator:
    if name.startswith(OBJECT):
        raise ScenarioError(
            f"The scenario's allocator '{name.removeprefix(OBJECT)}' was a Python object. "
            "Give it again, or name it as -a FILE.py:FUNCTION."
        )
    return _labelled(name, create(name, **options), options)


def _labelled(name: str, allocate: Allocate, options: dict[str, Any]) -> LabelledAllocator:
    shown = {key: name_of(value) if callable(value) else value for key, value in options.items()}
    table = {**shown, "name": name}
    return LabelledAllocator(label_of(table), allocate, table, spec_of(name, options))
