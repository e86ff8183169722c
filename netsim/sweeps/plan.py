"""Which runs a sweep consists of."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import Any, NamedTuple

from netsim.scenario.overrides import spell

RUN, OPTIMUM, EDGE, LEAST_POWER = "a run", "the optimum", "the edge", "the least power"
"""The kinds of job. The others stand in place of an allocator, where computing them failed."""


class PlannedRun(NamedTuple):
    """A place in the product, its `key`, and by kind the keys of its network's `optima`."""

    point: dict[str, Any]
    allocator: str
    seed: int
    key: str
    optima: dict[str, str]

    def __str__(self) -> str:
        return ", ".join([self.allocator, *assignments(self.point), f"seed {self.seed}"])


@dataclass(frozen=True, kw_only=True)
class SweepPlan:
    """The fields are the keys of a stored plan.toml.

    `source` and `settings` gave the tables of `scenario`, and `specs` the labelled `allocators`,
    as on the command line. A source or a spec is empty where Python gave an object instead.
    `keys` has one for each run, in the order of `runs`. So have `optima`, `edges` and
    `least_powers`, unless no run has one. `shadows` are like `specs`. `rules` names those that were
    given beside the scenario, as a run's [plug_ins] does. `budget` is that of the `optima`.
    """

    source: str
    settings: list[str]
    allocators: list[str]
    specs: list[str]
    seeds: list[int]
    keys: list[str]
    vary: dict[str, list[Any]]
    scenario: dict[str, Any]
    shadows: list[str] = field(default_factory=list)
    optima: list[str] = field(default_factory=list)
    edges: list[str] = field(default_factory=list)
    least_powers: list[str] = field(default_factory=list)
    rules: dict[str, str] = field(default_factory=dict)
    budget: dict[str, float] = field(default_factory=dict)

    def runs(self) -> Iterator[PlannedRun]:
        """Every run. The seed changes fastest, then the allocator, then the last varied key."""
        places = product(points(self.vary), self.allocators, self.seeds)
        kinds = {OPTIMUM: self.optima, EDGE: self.edges, LEAST_POWER: self.least_powers}
        listed = {kind: keys for kind, keys in kinds.items() if keys}
        keys = zip(self.keys, *listed.values(), strict=True)
        for (point, label, seed), (key, *own) in zip(places, keys, strict=True):
            optima = {kind: each for kind, each in zip(listed, own, strict=True) if each}
            yield PlannedRun(point, label, seed, key, optima)

    @property
    def size(self) -> int:
        """The number of runs, with each different optimum of any kind as one more."""
        return len(self.keys) + len({*self.optima, *self.edges, *self.least_powers} - {""})

    def jobs(self) -> dict[str, PlannedRun]:
        """Each run, and each optimum in the place of its first run, by its key."""
        runs = list(self.runs())
        optima = {
            key: run._replace(allocator=kind)
            for run in reversed(runs)
            for kind, key in run.optima.items()
        }
        return {run.key: run for run in runs} | optima


def count_points(vary: dict[str, list[Any]]) -> int:
    """How many `points` there are."""
    return prod(map(len, vary.values()))


def points(vary: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Every combination of the varied values."""
    return [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]


def assignments(point: Mapping[str, Any]) -> list[str]:
    """Its values, as the command line sets them."""
    return [f"{key}={spell(value)}" for key, value in point.items()]
