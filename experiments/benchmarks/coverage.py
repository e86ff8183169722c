"""How often a run's 95% intervals hold the long-run means, or else the run warns."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

import netsim
from experiments.benchmarks.support import Target, conclude, print_figures, skipping_without_data
from experiments.data import leipzig_mesh

METRICS = ("throughput", "delay", "delivered_utility")
PLANNED = {"control.method": "planned"}
LOW_DELAY = {"control.method": "low-delay"}
SLOW = {"radio.time_correlation": 0.999}
POISSON = {"traffic": {"kind": "poisson", "rate": 1.0, "packet_size": 0.25}}
BURSTS = {"traffic": {"kind": "on-off", "rate": 1.0, "mean_on": 300, "mean_off": 600}}


class Case(NamedTuple):
    """Its truth is the mean of `long` slots of another seed. Each run also has the keys `own`."""

    name: str
    scenario: str | netsim.Scenario
    allocator: str
    keys: dict
    own: dict | None = None
    is_ordinary: bool = True
    long: int = 300_000
    seeds: int = 20


def until_steady(precision):
    return {"until_steady": precision, "slots": 100_000}


SQUARE = ("square4", "single-link")
CASES = [
    Case("`square4`", *SQUARE, {}),
    Case("`square4`, until steady to 2%", *SQUARE, {}, until_steady(0.02)),
    Case("`square4`, Poisson traffic", "square4", "greedy", POISSON),
    Case("`square4`, planned", *SQUARE, PLANNED),
    Case("`square4`, planned, until steady to 2%", *SQUARE, PLANNED, until_steady(0.02)),
    Case("`tandem4`", "tandem4", "greedy", {}),
    Case("`grid9`, planned", "grid9", "single-link", PLANNED),
    Case("`grid9`, low-delay", "grid9", "single-link", LOW_DELAY),
    Case(
        "`grid9`, low-delay, until steady to 5%",
        "grid9",
        "single-link",
        LOW_DELAY,
        until_steady(0.05),
    ),
    Case("`square4`, low-delay, Poisson traffic", "square4", "greedy", LOW_DELAY | POISSON),
    Case("`square4`, slow fading", *SQUARE, SLOW, None, False, 1_000_000),
    Case(
        "`square4`, slow fading, until steady to 5%",
        *SQUARE,
        SLOW,
        until_steady(0.05),
        False,
        1_000_000,
    ),
    Case("`square4`, long bursts", *SQUARE, BURSTS, None, False, 1_000_000),
]


def many_flows():
    mesh, generator = leipzig_mesh(), np.random.default_rng(0)
    ends = [generator.choice(list(mesh.graph), 2, replace=False).tolist() for _ in range(35)]
    flows = [{"source": source, "destination": destination} for source, destination in ends]
    keys = PLANNED | {"flow": flows}
    return Case("`mesh`, planned, 35 flows", mesh, "greedy", keys, None, False, 70_000, seeds=4)


def outcome(case, keys):
    """The summary, and whether the run warned."""
    scenario = case.scenario
    change = partial(netsim.load, scenario) if isinstance(scenario, str) else scenario.replace
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = netsim.simulate(change(case.keys | keys), case.allocator)
    return result.summary, any(each.category is netsim.BacklogWarning for each in caught)


def holds(run, truth, metric):
    """An undefined figure counts as a miss."""
    value, half_width = run[metric], run[f"{metric}_ci"]
    return None not in (value, half_width) and abs(value - truth[metric]) <= half_width


def measure(case, truths):
    """For each seed: whether each metric's interval holds the truth, and whether it warned."""
    key = repr((case.scenario, case.allocator, case.keys))
    if key not in truths:
        truths[key] = outcome(case, {"slots": case.long, "warmup": 50_000, "seed": 0})[0]
    truth = truths[key]
    runs = [outcome(case, (case.own or {}) | {"seed": seed + 1}) for seed in range(case.seeds)]
    covers = [[holds(run, truth, metric) for metric in METRICS] for run, _ in runs]
    return np.array(covers), np.array([warned for _, warned in runs])


def row(name, covers, warned, least, most_warned):
    """Each interval is held to the target. Three exact ones can all hold as rarely as 85%."""
    safe = covers | warned[:, None]
    cells = (*safe.mean(axis=0), safe.all(axis=1).mean(), warned.mean())
    return Target(
        name,
        tuple(f"{cell:.0%}" for cell in cells),
        f"{least:.0%} that cover or warn, and at most {most_warned:.0%} that warn",
        safe.mean(axis=0).min() >= least and warned.mean() <= most_warned,
    )


def main():
    truths, cases = {}, list(CASES)
    with skipping_without_data("the mesh"):
        cases.append(many_flows())
    found = {case.name: measure(case, truths) for case in cases}
    # Twenty runs are too few to hold one case to 90%.
    targets = [row(name, *each, least=0.75, most_warned=1) for name, each in found.items()]
    for name, is_ordinary in (("all ordinary cases", True), ("all hard cases", False)):
        group = [found[case.name] for case in cases if case.is_ordinary == is_ordinary]
        covers, warned = map(np.concatenate, zip(*group, strict=True))
        targets.append(row(name, covers, warned, 0.9, 0.1 if is_ordinary else 1))
    print_figures(targets, "case", "throughput", "delay", "utility", "all three", "warns")
    conclude(targets)


if __name__ == "__main__":
    main()
