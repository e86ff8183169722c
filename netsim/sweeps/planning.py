"""From a user's request to a plan and its jobs. Mistakes show here, before any run starts."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice, permutations
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from netsim.errors import ScenarioError, check_count, warn
from netsim.network import range_warning
from netsim.optimum.budget import Budget
from netsim.plug_ins.allocators import AllocatorSpec, label_of
from netsim.plug_ins.rules import KINDS, OF_THE_CHANNEL, AnyRule, check_changes, chosen_rules
from netsim.scenario.files import input_files
from netsim.scenario.loading import Scenario, from_tables, given_tables, written_tables
from netsim.scenario.overrides import overridden, parse_assignment, plain, spell
from netsim.scenario.tables import AllocatorChoice
from netsim.sweeps.demand import LOAD, tables_at
from netsim.sweeps.jobs import Optima, PackedScenario, SweepJob, optima_of
from netsim.sweeps.packing import PackedFile
from netsim.sweeps.plan import (
    EDGE,
    LEAST_POWER,
    OPTIMUM,
    RUN,
    SweepPlan,
    assignments,
    count_points,
    points,
)
from netsim.sweeps.recipes import ALLOCATOR, Recipe, Recipes
from topologies import TopologyError
from topologies.io import limits

MOST_RUNS, MOST_POINTS = 1_000_000, 100_000
"""A point is a combination of the varied values, whose scenario is checked before any run."""

_OWN_KEY = re.compile(r"@(?=\w+\.[\w.]+=)")

Source = Scenario | str | PathLike[str]
Spec = AllocatorSpec
Allocators = Spec | Iterable[Spec] | Mapping[str, Spec] | None


def prepare(
    source: Source,
    settings: Sequence[str],
    vary: Mapping[str, Iterable[Any]],
    allocators: Allocators,
    seeds: int | None,
    shadow: Spec | Iterable[Spec] = (),
    budget: Budget | None = None,
    rules: Mapping[str, AnyRule | None] | None = None,
) -> tuple[SweepPlan, dict[str, SweepJob]]:
    """The plan, and each different job under its key. `settings` are `key=value` texts.

    Runs are scored against the optimum unless its `budget` is None.
    """
    overrides = dict(map(parse_assignment, settings))
    if LOAD in overrides:
        raise ScenarioError(f"Give {LOAD} to --vary, also for one value")
    tables, folder = _tables(source)
    tables = overridden(tables, overrides)
    varied = _checked_values(vary, overrides)
    seed_list = _seeds(seeds, varied.pop("seed", None), tables)
    labels, specs = _listed(allocators)
    specs, own_keys = _split_own_keys(specs, varied, budget is not None)
    _check_size("combinations of values", count_points(varied), MOST_POINTS)
    _check_size("runs", count_points(varied) * len(specs) * len(seed_list), MOST_RUNS)
    _check_storable({"scenario": tables, "vary": varied})
    shadows = [shadow] if isinstance(shadow, str) or callable(shadow) else list(shadow)
    given = {kind: (rules or {}).get(kind) for kind in KINDS}

    planner = _Planner(folder, overrides, seed_list, specs, own_keys, shadows, given, budget)
    planned = [planner.at(point, tables_at(tables, point)) for point in points(varied)]
    for doubt in dict.fromkeys(each.doubt for each in planned if each.doubt):
        warn(doubt, RuntimeWarning)
    first, runs = planned[0], [run for each in planned for run in each.runs]
    named = {each.role: each.table["name"] for each in first.runs[0][0].rules}
    plan = SweepPlan(
        source="" if isinstance(source, Scenario) else fspath(source),
        settings=list(settings),
        allocators=labels or _labels(first.steering, own_keys, varied, first.default),
        specs=[each.spec + keys for each, keys in zip(first.steering, own_keys, strict=True)],
        seeds=seed_list,
        keys=[job.key() for job, _ in runs],
        vary=varied,
        scenario=tables,
        shadows=[each.spec for each in first.shadows],
        optima=_keys_of(OPTIMUM, runs),
        edges=_keys_of(EDGE, runs),
        least_powers=_keys_of(LEAST_POWER, runs),
        rules={kind: name for kind, name in named.items() if given[kind] is not None},
        budget=budget or {},
    )
    jobs = {key: job for _, optima in runs for key, job in optima.jobs.items()}
    return plan, jobs | {key: job for key, (job, _) in zip(plan.keys, runs, strict=True)}


class _PlannedPoint(NamedTuple):
    """`default` names its scenario's allocator, and `doubt` is a warning on its path loss."""

    runs: list[tuple[SweepJob, Optima]]
    steering: list[Recipe]
    shadows: list[Recipe]
    default: str
    doubt: str | None


@dataclass
class _Planner:
    """Checks each point of a sweep and makes its jobs. It packs a file or a plug-in only once."""

    folder: Path
    overrides: dict[str, Any]
    seeds: list[int]
    allocators: list[Spec | None]
    own_keys: list[str]
    shadows: list[Spec]
    rules: dict[str, AnyRule | None]
    budget: Budget | None

    def __post_init__(self) -> None:
        self._pack, self._recipes = cache(PackedFile.of), Recipes()

    def at(self, point: dict[str, Any], tables: dict[str, Any]) -> _PlannedPoint:
        scenario = _checked_scenario(tables, self.folder, self.seeds, point)
        packed, default = self._packed(tables), scenario.allocator
        check_changes(self.overrides | point, self.rules, scenario)
        rules, recipes_of = _rules_at(point, self.rules, scenario), self._recipes.of
        choices = [recipes_of({ALLOCATOR: spec, **rules}, default) for spec in self.allocators]
        steering = [choice[ALLOCATOR] for choice in choices]
        shadows = [recipes_of({ALLOCATOR: spec}, default)[ALLOCATOR] for spec in self.shadows]
        _check_options_apply(self.overrides | point, default, steering + shadows)
        optima = [Optima({})] * len(self.seeds)
        if self.budget is not None or LOAD in point:
            channel = {kind: spec for kind, spec in rules.items() if kind in OF_THE_CHANNEL}
            own = tuple(recipes_of(channel, default).values())
            optima = optima_of(scenario, packed, self.seeds, own, point, self.budget)
        runs = []
        for choice, keys in zip(choices, self.own_keys, strict=True):
            its = self._changed(tables, point, keys) if keys else packed
            own, asked = tuple(choice[kind] for kind in rules), [choice[ALLOCATOR], *shadows]
            runs += [
                (SweepJob(RUN, its, seed, own, shared.load, _different(asked)), shared)
                for seed, shared in zip(self.seeds, optima, strict=True)
            ]
        doubt = None if "path_loss" in rules else range_warning(scenario)
        return _PlannedPoint(runs, steering, shadows, default.name, doubt)

    def _packed(self, tables: dict[str, Any]) -> PackedScenario:
        files = {key: self._pack(self.folder / name) for key, name in input_files(tables).items()}
        return PackedScenario.of(tables, files)

    def _changed(self, tables: dict[str, Any], point: dict[str, Any], keys: str) -> PackedScenario:
        """The scenario of an allocator that has keys of its own."""
        changes = _changes_in(keys)
        tables = overridden(tables, changes)
        scenario = _checked_scenario(tables, self.folder, self.seeds, point | changes)
        check_changes(changes, self.rules, scenario)
        return self._packed(tables)


def _keys_of(kind: str, runs: list[tuple[SweepJob, Optima]]) -> list[str]:
    """For each run, the key of that optimum or else an empty one. No keys, if no run has it."""
    keys = [
        next((key for key, job in optima.jobs.items() if job.kind == kind), "")
        for _, optima in runs
    ]
    return keys if any(keys) else []


def _different(recipes: list[Recipe]) -> tuple[Recipe, ...]:
    """A shadow is left out if it is the allocator that steers, or an earlier shadow."""
    seen = [each.identity for each in recipes]
    return tuple(each for k, each in enumerate(recipes) if seen.index(seen[k]) == k)


def _tables(source: Source) -> tuple[dict[str, Any], Path]:
    """The tables as written, and their folder. They may need the varied keys to be valid."""
    if isinstance(source, Scenario):
        return given_tables(source), Path()
    if not isinstance(source, str | PathLike):
        raise ScenarioError(f"A scenario is a name, a path or a Scenario, not {source!r:.60}")
    return written_tables(source)


def _checked_values(
    vary: Mapping[str, Iterable[Any]], overrides: dict[str, Any]
) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping):
        raise ScenarioError(f"vary maps scenario keys to lists of values, and is not {vary!r:.60}")
    varied = {}
    for key, given in vary.items():
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise ScenarioError(f"Give a list of values for {key}, not {given!r:.60}")
        listed = list(islice(given, MOST_RUNS + 1))
        if len(listed) > MOST_RUNS:
            raise ScenarioError(
                f"Too many values for {key}: a sweep has at most {MOST_RUNS:,} runs"
            )
        values = varied[str(key)] = plain(listed)
        if not values or None in values:
            raise ScenarioError(f"Give one or more values for {key}, none of them None")
        seen: dict[Any, Any] = {}
        for value in values:
            if (same := _hashable(value)) in seen:
                raise ScenarioError(f"{key} has the value {spell(seen[same])} twice")
            seen[same] = value
        if key in overrides:
            raise ScenarioError(f"{key} is both set and varied")
        if key in ("allocator", "allocator.name"):
            raise ScenarioError(f"{key} cannot be varied. Name several allocators instead.")
    for inner, outer in permutations(varied, 2):
        if inner.startswith(f"{outer}."):
            raise ScenarioError(f"{inner} is part of {outer}, so only one of them can be varied")
    return varied


def _hashable(value: Any) -> Any:
    """Equal where the values are."""
    if isinstance(value, dict):
        return frozenset((key, _hashable(item)) for key, item in value.items())
    if isinstance(value, list):
        return tuple(map(_hashable, value))
    return value if isinstance(value, Hashable) else repr(value)


def _check_size(what: str, count: int, limit: int) -> None:
    try:
        limits.check(f"{what} in the sweep", count, limit)
    except TopologyError as error:
        raise ScenarioError(f"{error}. Split it into several.") from None


def _seeds(count: int | None, listed: list[Any] | None, tables: dict[str, Any]) -> list[int]:
    if listed is not None and count is not None:
        raise ScenarioError("Give a number of seeds or vary the seed, not both")
    if count is not None:
        check_count("seeds", count)
        _check_size("runs", count, MOST_RUNS)
    given = listed or [tables.get("seed", Scenario.model_fields["seed"].default)]
    for seed in given:
        if type(seed) not in (int, float) or seed < 0 or seed % 1 != 0:
            raise ScenarioError(f"seed is {seed!r}, but must be a whole number from 0")
    seeds = list(map(int, given))
    return seeds if listed else list(range(seeds[0], seeds[0] + (count or 1)))


def _check_storable(content: dict[str, Any]) -> None:
    try:
        tomli_w.dumps(content)
    except TypeError as error:
        raise ScenarioError(f"A sweep takes only values that TOML can hold: {error}") from None


def _checked_scenario(
    tables: dict[str, Any], folder: Path, seeds: list[int], point: dict[str, Any]
) -> Scenario:
    """The scenario with the first seed that suits it. Another may place a node out of reach."""
    errors = []
    for seed in seeds:
        try:
            return from_tables(tables | {"seed": seed}, folder)
        except ScenarioError as error:
            errors.append(error)
    where = ", ".join(assignments(point))
    raise ScenarioError(f"With {where}: {errors[0]}" if where else str(errors[0]))


def _listed(allocators: Allocators) -> tuple[list[str] | None, list[Spec | None]]:
    """The user's labels, if any, and the allocators."""
    if isinstance(allocators, str) or not isinstance(allocators, Iterable):
        return None, [allocators]
    labelled = allocators if isinstance(allocators, Mapping) else {}
    specs: list[Spec | None] = list(labelled.values() or allocators)
    if not specs:
        raise ScenarioError("The list of allocators is empty")
    return list(map(str, labelled)) or None, specs


def _split_own_keys(
    specs: list[Spec | None], varied: dict[str, list[Any]], capacity: bool
) -> tuple[list[Spec | None], list[str]]:
    """Each allocator, and apart from it any `@table.key=value` that follow its name."""
    found = [_OWN_KEY.search(spec) if isinstance(spec, str) else None for spec in specs]
    own_keys = [each.string[each.start() :] if each else "" for each in found]
    for key in (key for keys in own_keys for key in _changes_in(keys)):
        if key in varied:
            raise ScenarioError(f"{key} is both varied and set for one allocator")
        if key.startswith(("allocator.", "plug_ins.")) or key == LOAD:
            raise ScenarioError(f"{key} cannot follow @. An option goes as NAME:KEY=VALUE.")
        if capacity or LOAD in varied:
            raise ScenarioError(
                f"With @{key}, the allocators share no optimum. Leave out --capacity and {LOAD}."
            )
    bare = [
        each.string[: each.start()] if each else spec
        for each, spec in zip(found, specs, strict=True)
    ]
    return bare, own_keys


def _changes_in(own_keys: str) -> dict[str, Any]:
    return dict(map(parse_assignment, _OWN_KEY.split(own_keys)[1:]))


def _rules_at(
    point: dict[str, Any], given: dict[str, AnyRule | None], scenario: Scenario
) -> dict[str, Any]:
    """A varied value is the user's own word, and so may name a file where a scenario may not."""
    varied = {kind: point.get(f"plug_ins.{kind}") or None for kind in given}
    specs = {kind: varied[kind] if spec is None else spec for kind, spec in given.items()}
    return chosen_rules(scenario, specs)


def _check_options_apply(
    changes: dict[str, Any], default: AllocatorChoice, recipes: list[Recipe]
) -> None:
    chosen = default.model_dump()
    tables = [recipe.table for recipe in recipes if recipe.table["name"] == default.name]
    for key in changes:
        table, _, option = key.partition(".")
        if table == "allocator" and all(own.get(option) != chosen.get(option) for own in tables):
            raise ScenarioError(
                f"{key} would have no effect: it is for the scenario's '{default.name}'. "
                "Set allocator.name, or name each variant as NAME:KEY=VALUE."
            )


def _labels(
    recipes: list[Recipe], own_keys: list[str], varied: dict[str, list[Any]], default: str
) -> list[str]:
    """A varied option has a column of its own, and so stays out of the label."""
    labels = []
    for recipe, keys in zip(recipes, own_keys, strict=True):
        hidden = varied if recipe.table["name"] == default else ()
        shown = {
            key: item for key, item in recipe.table.items() if f"allocator.{key}" not in hidden
        }
        if (label := label_of(shown) + keys) in labels:
            raise ScenarioError(f"'{label}' is named twice")
        labels.append(label)
    return labels
