"""The commands that repeat saved runs or a sweep."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from allocators import names
from netsim.optimum.budget import flag_for
from netsim.plug_ins.rules import flag_of
from netsim.plug_ins.users_code import OBJECT, FileSpec
from netsim.results.result import Result
from netsim.scenario.overrides import spell
from netsim.storage.layout import SCENARIO
from netsim.sweeps.plan import SweepPlan

_SCRIPTED = "Python code changed this run's world. These commands leave out what it did."
_BY_LABEL = (
    "This result is too old to say how its allocators were given, so the commands go by their "
    "labels. A function of your own may have had the name of a built-in one."
)
_PYTHON_ONLY = (
    "'{}' was given as a Python object. Put it in a file, and name it in place of FILE.py:FUNCTION."
)


class Commands(NamedTuple):
    """The `words` of each command that repeats some work, and what they cannot repeat."""

    words: list[list[str]]
    caveats: list[str]


def repeating_runs(folder: Path, saved: Mapping[Path, Result]) -> Commands:
    """For the results in `folder`, each under the path that it came from."""
    out, results = _again(folder), list(saved.values())
    runs = [_run(path, each, out / path.relative_to(folder)) for path, each in saved.items()]
    unnamed = [label for result in results for label, spec in _specs(result).items() if not spec]
    caveats = _python_only(unnamed, rules_of(results[0]))
    caveats += [_BY_LABEL] * any(not result.specs for result in results)
    caveats += [_SCRIPTED] * any(result.summary["scripted"] for result in results)
    return Commands([*runs, ["netsim", "report", out.as_posix()]], caveats)


def repeating_sweep(folder: Path, plan: SweepPlan) -> Commands:
    """For the sweep in `folder`."""
    unnamed = [label for label, spec in zip(plan.allocators, plan.specs, strict=True) if not spec]
    unnamed += ["A shadow"] * (not all(plan.shadows))
    words = [_sweep(folder, plan), ["netsim", "report", _again(folder).as_posix()]]
    return Commands(words, _python_only(unnamed, plan.rules))


def _python_only(allocators: list[str], rules: Mapping[str, str]) -> list[str]:
    objects = (name.removeprefix(OBJECT) for name in rules.values() if name.startswith(OBJECT))
    return [_PYTHON_ONLY.format(name) for name in (*dict.fromkeys(allocators), *objects)]


def _again(folder: Path) -> Path:
    """Where to repeat what is in `folder`, without touching it."""
    named = folder if folder.name not in ("", "..") else folder / ".." / folder.resolve().name
    return named.with_name(f"{named.name}-again")


def _rule_words(rules: Mapping[str, str]) -> list[str]:
    """The options that give the rules of these names again."""
    specs = {
        kind: "FILE.py:FUNCTION" if rules[kind].startswith(OBJECT) else rules[kind]
        for kind in rules
    }
    return [word for kind, spec in specs.items() for word in (flag_of(kind), spec)]


def _capacity_words(budget: Mapping[str, Any]) -> list[str]:
    given = [name for name in ("rtol", "time_limit") if name in budget]
    return ["--capacity", *(word for name in given for word in (flag_for(name), str(budget[name])))]


def _run(path: Path, result: Result, out: Path) -> list[str]:
    steering, *shadows = (spec or "FILE.py:FUNCTION" for spec in _specs(result).values())
    words, own = ["netsim", "run", (path / "scenario.toml").as_posix()], result.scenario.allocator
    if own.name not in names():
        words += ["-a", steering]
    elif own.model_extra and any(spec.partition(":")[0] == own.name for spec in shadows):
        # A shadow of the same name would inherit the options in the saved scenario.
        words += ["--set", "allocator=", "-a", steering]
    for spec in shadows:
        words += ["--shadow", spec]
    words += _rule_words(rules_of(result))
    words += _capacity_words(result.summary["capacity"]) if "capacity" in result.summary else []
    return [*words, "--out", out.as_posix()]


def rules_of(result: Result) -> dict[str, str]:
    """The name of each rule that was plugged into a run, by its kind."""
    rules = result.scenario.plug_ins
    return rules.model_dump(exclude_none=True) if rules else {}


def _specs(result: Result) -> dict[str, str]:
    return result.specs or {label: _spec(label) for label in result.summary["shadow"]}


def _spec(label: str) -> str:
    """A label as -a takes it, or nothing if it is that of a Python object."""
    known = label.partition(":")[0] in names() or (".py:" in label and FileSpec.parse(label))
    return re.sub(r"=(True|False)\b", lambda match: match[0].lower(), label) if known else ""


def _sweep(folder: Path, plan: SweepPlan) -> list[str]:
    words = ["netsim", "sweep", plan.source or (folder / SCENARIO).as_posix()]
    for setting in plan.settings:
        words += ["--set", setting]
    first = int(plan.scenario.get("seed", 1))
    counted = plan.seeds == list(range(first, first + len(plan.seeds)))
    for key, values in (plan.vary if counted else plan.vary | {"seed": plan.seeds}).items():
        words += ["--vary", f"{key}={','.join(map(spell, values))}"]
    for spec in plan.specs:
        words += ["-a", spec or "FILE.py:FUNCTION"]
    for spec in plan.shadows:
        words += ["--shadow", spec or "FILE.py:FUNCTION"]
    words += _rule_words(plan.rules)
    words += _capacity_words(plan.budget) if plan.optima else []
    words += ["--seeds", str(len(plan.seeds))] * counted
    return [*words, "--out", _again(folder).as_posix()]
