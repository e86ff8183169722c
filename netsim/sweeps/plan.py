"""Which runs a sweep consists of."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import Any, NamedTuple

from netsim.scenario.overrides import spell

RUN, OPTIMUM, EDGE, LEAST_POWER = "a run", "the optimum", "the edge", "the least power"
"""The kinds of task. The others stand in place of an allocator, where computing them failed."""


class Run(NamedTuple):
    """A place in the product, and the keys of its stored outcome and its network's optima."""

    point: dict[str, Any]
    allocator: str
    seed: int
    key: str
    optimum: str  # each of these is empty where there is none
    edge: str
    least_power: str

    def __str__(self) -> str:
        values = (f"{key}={spell(value)}" for key, value in self.point.items())
        return ", ".join([self.allocator, *values, f"seed {self.seed}"])


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The fields are the keys of a stored plan.toml.

    `source` and `settings` gave the tables of `scenario`, and `specs` the labelled `allocators`,
    as on the command line. A source or a spec is empty where Python gave an object instead.
    `keys` has one for each run, in the order of `runs`. So have `optima`, `edges` and
    `least_powers`, unless no run has one. `shadows` are like `specs`. `rules` names those that were
    given beside the scenario, as a run's [plug_ins] does.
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

    def runs(self) -> Iterator[Run]:
        """Every run. The seed changes fastest, then the allocator, then the last varied key."""
        places = product(points(self.vary), self.allocators, self.seeds)
        none = [""] * len(self.keys)
        keys = zip(
            self.keys,
            self.optima or none,
            self.edges or none,
            self.least_powers or none,
            strict=True,
        )
        for (point, allocator, seed), stored in zip(places, keys, strict=True):
            yield Run(point, allocator, seed, *stored)

    @property
    def size(self) -> int:
        """The number of runs, with each different optimum of any kind as one more."""
        return len(self.keys) + len({*self.optima, *self.edges, *self.least_powers} - {""})

    def jobs(self) -> dict[str, Run]:
        """Each run, and each optimum in the place of its first run, by the key of its outcome."""
        runs = list(self.runs())
        optima = {
            key: run._replace(allocator=name)
            for run in reversed(runs)
            for key, name in (
                (run.optimum, OPTIMUM),
                (run.edge, EDGE),
                (run.least_power, LEAST_POWER),
            )
            if key
        }
        return {run.key: run for run in runs} | optima


def count_runs(vary: dict[str, list[Any]], allocators: int, seeds: int) -> int:
    """The size of the product."""
    return prod(map(len, vary.values())) * allocators * seeds


def points(vary: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Every combination of the varied values."""
    return [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
