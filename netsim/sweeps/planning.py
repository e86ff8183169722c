"""From a user's request to a plan and its jobs. Mistakes show here, before any run starts."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache
from itertools import islice, permutations, product
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import tomli_w

from netsim.errors import ScenarioError, check_count, warn
from netsim.plug_ins.allocators import AllocatorSpec, label_of
from netsim.plug_ins.rules import KINDS, OF_THE_CHANNEL, AnyRule, check_changes, check_fit, named_in
from netsim.propagation.validity import range_warning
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
    capacity: bool = False,
    rules: Mapping[str, AnyRule | None] | None = None,
) -> tuple[SweepPlan, dict[str, SweepJob]]:
    """The plan, and each different job under its key. `settings` are `key=value` texts."""
    overrides = dict(map(parse_assignment, settings))
    if LOAD in overrides:
        raise ScenarioError(f"Give {LOAD} to --vary, also for one value")
    tables, folder = _tables(source)
    tables = overridden(tables, overrides)
    varied = _checked_values(vary, overrides)
    seed_list = _seeds(seeds, varied.pop("seed", None), tables)
    labels, specs = _listed(allocators)
    _check_size("combinations of values", count_points(varied), MOST_POINTS)
    _check_size("runs", count_points(varied) * len(specs) * len(seed_list), MOST_RUNS)
    _check_storable({"scenario": tables, "vary": varied})
    shadows = [shadow] if isinstance(shadow, str) or callable(shadow) else list(shadow)
    given = {kind: (rules or {}).get(kind) for kind in KINDS}

    pack, recipes = cache(PackedFile.of), Recipes()
    jobs, keys = dict[str, SweepJob](), defaultdict[str, list[str]](list)
    doubts, first = list[str | None](), None
    for point in points(varied):
        own = tables_at(tables, point)
        scenario = _checked_scenario(own, folder, seed_list, point)
        files = {key: pack(folder / name) for key, name in input_files(own).items()}
        packed, default = PackedScenario.of(own, files), scenario.allocator
        check_changes(overrides | point, given, scenario)
        own_rules = _rules_at(point, given, scenario)
        doubts.append(None if "path_loss" in own_rules else range_warning(scenario))
        runs = [recipes.of({ALLOCATOR: spec, **own_rules}, default) for spec in specs]
        steering = [run[ALLOCATOR] for run in runs]
        watching = [recipes.of({ALLOCATOR: spec}, default)[ALLOCATOR] for spec in shadows]
        first = first or (steering, watching, runs[0])
        _check_options_apply(overrides | point, default, steering + watching)
        optima = [Optima({})] * len(seed_list)
        if capacity or LOAD in varied:
            channel = {kind: spec for kind, spec in own_rules.items() if kind in OF_THE_CHANNEL}
            ruled = tuple(recipes.of(channel, default).values())
            optima = optima_of(scenario, packed, seed_list, ruled, point, capacity)
        for run, (seed, shared) in product(runs, zip(seed_list, optima, strict=True)):
            ruled, chosen = tuple(run[kind] for kind in own_rules), [run[ALLOCATOR], *watching]
            job = SweepJob(RUN, packed, seed, ruled, shared.load, _different(chosen))
            needed = shared.jobs | {job.key(): job}
            jobs |= needed
            by_kind = {each.kind: key for key, each in needed.items()}
            for kind in (RUN, OPTIMUM, EDGE, LEAST_POWER):
                keys[kind].append(by_kind.get(kind, ""))

    for doubt in filter(None, dict.fromkeys(doubts)):
        warn(doubt, RuntimeWarning)
    assert first is not None
    steering, watching, run = first
    plan = SweepPlan(
        source="" if isinstance(source, Scenario) else fspath(source),
        settings=list(settings),
        allocators=labels or _labels(steering, varied, default.name),
        specs=[each.spec for each in steering],
        seeds=seed_list,
        keys=keys[RUN],
        vary=varied,
        scenario=tables,
        shadows=[each.spec for each in watching],
        optima=keys[OPTIMUM] * any(keys[OPTIMUM]),
        edges=keys[EDGE] * any(keys[EDGE]),
        least_powers=keys[LEAST_POWER] * any(keys[LEAST_POWER]),
        rules={kind: run[kind].table["name"] for kind in given if given[kind] is not None},
    )
    return plan, jobs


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


def _rules_at(
    point: dict[str, Any], given: dict[str, AnyRule | None], scenario: Scenario
) -> dict[str, AnyRule]:
    """A varied value is the user's own word, and so may name a file where a scenario may not."""
    rules = {}
    for kind, spec in given.items():
        if spec is None:
            spec = point.get(f"plug_ins.{kind}") or named_in(scenario, kind)
        if spec is not None:
            check_fit(scenario, kind)
            rules[kind] = spec
    return rules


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


def _labels(recipes: list[Recipe], varied: dict[str, list[Any]], default: str) -> list[str]:
    """A varied option has a column of its own, and so stays out of the label."""
    labels = []
    for recipe in recipes:
        hidden = varied if recipe.table["name"] == default else ()
        shown = {
            key: item for key, item in recipe.table.items() if f"allocator.{key}" not in hidden
        }
        if (label := label_of(shown)) in labels:
            raise ScenarioError(f"'{label}' is named twice")
        labels.append(label)
    return labels
