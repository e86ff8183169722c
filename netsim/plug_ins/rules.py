"""Plug-ins other than allocators: a controller, routing, admission, fading and path loss."""

from collections.abc import Callable, Collection, Mapping
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from allocators.errors import suggest
from allocators.registry import configure, takes
from netsim.errors import AllocatorError, ScenarioError
from netsim.plug_ins.users_code import (
    OBJECT,
    FileSpec,
    Modules,
    describe_failure,
    is_maker,
    made,
    restart,
    spec_of,
    warn_of_text,
    with_options,
)
from netsim.propagation.keys import KEYS_OF
from netsim.scenario.loading import Scenario, given_tables
from netsim.scenario.overrides import parse_options
from netsim.scenario.tables import METHODS

AnyRule = str | Callable[..., Any]
"""A callable, a class of them, `name[:options]` or `file.py:function[:options]`."""


class Kind(NamedTuple):
    """What a rule is always given, what it is given if it names it, and the keys it replaces."""

    title: str
    given: tuple[str, ...]
    offered: tuple[str, ...]
    built_in: dict[str, str]
    replaces: tuple[str, ...]


KINDS = {
    "routing": Kind(
        "Routing",
        ("observation",),
        (),
        {"backpressure": "backpressure", "delay": "DelayWeights"},
        (),
    ),
    "admission": Kind("Admission", ("observation",), (), {"flow-control": "FlowControl"}, ()),
    "fading": Kind(
        "Fading",
        ("rng", "shape"),
        ("distance",),
        {"rayleigh": "rayleigh"},
        ("radio.fading", *(f"radio.{key}" for key in KEYS_OF["fading"])),
    ),
    "path_loss": Kind(
        "Path loss",
        ("distance",),
        ("positions",),
        {"power-law": "power_law"},
        ("radio.path_loss", *(f"radio.{key}" for key in KEYS_OF["path_loss"])),
    ),
    "controller": Kind(
        "Controller",
        ("observation",),
        (),
        {},
        (
            "control.method",
            *(f"control.{key}" for each in METHODS.values() for key in each.own_keys),
        ),
    ),
}
"""By the name of the argument, of the key in [plug_ins], and of the entry points' group."""

OF_THE_CHANNEL = ("fading", "path_loss")
OF_THE_CONTROLLER = ("admission", "routing", "controller")


class Rule(NamedTuple):
    """A rule that is ready for one run. `name` is what the run's scenario records of it."""

    kind: str
    name: str
    call: Callable[..., Any]

    def wants(self, parameter: str) -> bool:
        """Whether it names one of the arguments that its kind is offered."""
        return takes(self.call, parameter)

    def answer(self, when: str, *arguments: Any, **offered: Any) -> Any:
        """What it returns. `when` is such as " in slot 3", or empty."""
        try:
            return self.call(*arguments, **offered)
        except (Exception, SystemExit) as error:
            raise self.fault(when, describe_failure(error)) from error

    def ask(self, when: str, *arguments: Any, **offered: Any) -> NDArray[Any]:
        """Its answer, as an array of numbers."""
        return self.array(when, self.answer(when, *arguments, **offered))

    def array(self, when: str, given: Any, what: str = "answer") -> NDArray[Any]:
        """Its answer, or the part of it that is called `what`, as an array of numbers."""
        try:
            array = np.asarray(given)
        except (TypeError, ValueError, RuntimeError) as error:
            raise self.fault(when, f"its {what} is no array: {error}") from None
        if array.dtype.kind not in ("biufc" if self.kind == "fading" else "biuf"):
            raise self.fault(when, f"its {what} is no array of real numbers, but {given!r:.60}")
        return array

    def check_shape(
        self, when: str, array: NDArray[Any], what: str = "answer", /, **axes: int
    ) -> None:
        """Raise unless the array has these lengths."""
        if array.shape != (shape := tuple(axes.values())):
            cause = f"its {what} has shape {array.shape}, but ({', '.join(axes)}) is {shape}"
            raise self.fault(when, cause)

    def fault(self, when: str, cause: str) -> AllocatorError:
        """The one message with which a run stops."""
        who = f"{KINDS[self.kind].title} '{self.name.removeprefix(OBJECT)}'"
        return AllocatorError(f"{who} failed{when}: {cause.rstrip('.')}.")


Rules = dict[str, Rule]
"""By kind."""


def resolve_rules(
    scenario: Scenario,
    given: Mapping[str, AnyRule | Rule | None],
    modules: Modules | None = None,
) -> Rules:
    """The `chosen_rules`, ready for one run."""
    chosen, modules = chosen_rules(scenario, given), {} if modules is None else modules
    return {kind: resolve_rule(kind, spec, modules) for kind, spec in chosen.items()}


def chosen_rules(
    scenario: Scenario, given: Mapping[str, AnyRule | Rule | None]
) -> dict[str, AnyRule | Rule]:
    """The rules of these kinds, if they fit. None stands for the scenario's own, if it has one."""
    specs = (named_in(scenario, kind) if spec is None else spec for kind, spec in given.items())
    chosen = {kind: spec for kind, spec in zip(given, specs, strict=True) if spec is not None}
    for kind in chosen:
        if kind in ("routing", "admission") and "controller" in chosen:
            raise ScenarioError(
                f"A controller decides {kind} itself. Call your {kind} rule from it, and put the "
                "answer in its Decision."
            )
        check_fit(scenario, kind)
    return chosen


def scenario_under(rules: Rules, scenario: Scenario) -> Scenario:
    """Without the keys that a user's controller replaces, so that the published one stands by."""
    control = scenario.control
    if "controller" not in rules or control.method == "published":
        return scenario
    given = given_tables(scenario)["control"]
    keys = (key for key in KINDS["controller"].replaces if key.partition(".")[2] in given)
    return scenario.replace(dict.fromkeys(keys))


def resolve_rule(kind: str, spec: AnyRule | Rule, modules: Modules | None = None) -> Rule:
    """One rule, with a fresh memory."""
    if isinstance(spec, Rule):
        return spec
    if not isinstance(spec, str):
        if not callable(spec):
            raise ScenarioError(f"{kind} is a name or a callable, not {spec!r:.60}")
        if not is_maker(spec):
            restart(spec)
        return Rule(kind, OBJECT + with_options(spec), made(spec) if is_maker(spec) else spec)
    if file := FileSpec.parse(spec):
        name, plug_in, options = file.name, file.definition(modules), file.options
    else:
        name, _, text = spec.partition(":")
        plug_in, options = definition(kind, name), parse_options(text)
    warn_of_text(options)
    return rule_of(kind, name, plug_in, options)


def rule_of(kind: str, name: str, plug_in: Any, options: dict[str, Any]) -> Rule:
    """A function or a class, with its options."""
    try:
        call = configure(plug_in, name, options, KINDS[kind].given, KINDS[kind].offered)
    except InputError as error:
        raise ScenarioError(str(error)) from error
    restart(call)
    return Rule(kind, spec_of(name, options) or name, call)


def named_in(scenario: Scenario, kind: str) -> str | None:
    """The installed rule that a scenario names. A scenario never runs a file."""
    spec: str | None = getattr(scenario.plug_ins, kind, None)
    if spec is not None and spec.startswith(OBJECT):
        raise ScenarioError(
            f"The scenario's {kind} '{spec.removeprefix(OBJECT)}' was a Python object. Give it "
            f"again, or name it as {flag_of(kind)} FILE.py:FUNCTION."
        )
    if spec is not None and FileSpec.parse(spec):
        raise ScenarioError(
            f"plug_ins.{kind} names a file, but a scenario never runs code. Give it as "
            f"{flag_of(kind)} {spec}, or as the argument {kind}."
        )
    return spec


def flag_of(kind: str) -> str:
    """Its option on the command line."""
    return f"--{kind.replace('_', '-')}"


def names(kind: str) -> list[str]:
    """The built-in rules, then those that other packages install."""
    built_in = KINDS[kind].built_in
    return [*built_in, *sorted(entry_points(group=f"netsim.{kind}").names - built_in.keys())]


def definition(kind: str, name: str) -> Any:
    """The class or function behind a name."""
    if name in KINDS[kind].built_in:
        return resolve_name(f"netsim.rules:{KINDS[kind].built_in[name]}")
    for entry in entry_points(group=f"netsim.{kind}", name=name):
        try:
            return entry.load()
        except Exception as error:
            raise ScenarioError(f"The plug-in '{name}' failed to load: {error!r}") from error
    if kind == "controller" and name in METHODS:
        raise ScenarioError(f"'{name}' is built in. Choose it with control.method = '{name}'.")
    hint = f"{suggest(name, known)} " if (known := names(kind)) else ""
    raise ScenarioError(
        f"Unknown {KINDS[kind].title.lower()} '{name}'. {hint}Name your own as FILE.py:FUNCTION."
    )


def check_fit(scenario: Scenario, kind: str) -> None:
    """Raise unless the scenario has a place for a rule of that kind."""
    control = scenario.control
    if kind in ("routing", "admission") and not control.traits.takes_rules:
        others = sorted(repr(name) for name, traits in METHODS.items() if traits.takes_rules)
        raise ScenarioError(
            f"The controller '{control.method}' takes no {kind} rule, since it decides that "
            f"itself. Set control.method = {' or '.join(others)}."
        )
    if kind in ("routing", "controller") and control.routing == "delay":
        raise ScenarioError(f"control.routing = 'delay' has no effect beside a {kind} rule")
    if kind == "path_loss" and not scenario.radio.follows_distance:
        raise ScenarioError("A path loss has no effect, since these gains do not follow distance")


def check_changes(
    keys: Collection[str], given: Mapping[str, AnyRule | None], scenario: Scenario
) -> None:
    """Raise if a key that the user has set or varied is one that a rule replaces."""
    for kind, spec in given.items():
        replaced = KINDS[kind].replaces if spec or getattr(scenario.plug_ins, kind, None) else ()
        for key in sorted({*keys} & {*replaced}):
            raise ScenarioError(f"{key} would have no effect: the {kind} rule replaces it")
        if spec is not None and f"plug_ins.{kind}" in keys:
            raise ScenarioError(f"plug_ins.{kind} would have no effect beside {flag_of(kind)}")
