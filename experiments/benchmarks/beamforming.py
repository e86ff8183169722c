"""`miso-distributed`: its value and messages on macro cells, and its cost in time."""

from statistics import median

import netsim
from allocators import Problem, create
from experiments.beamforming import draws
from experiments.benchmarks.simulator import slot_cost
from experiments.benchmarks.support import (
    Target,
    conclude,
    print_figures,
    seconds,
)

PRICES, SLOPES = (create("miso-distributed", exchange=each) for each in ("prices", "slopes"))
LITERAL = create("miso-distributed", exchange="slopes", backend="cvxpy")
MACRO = {"topology.sites": 7, "topology.users": 3, "radio.antennas": 4}


def timer(solve, problems):
    solve(problems[0])
    return lambda: seconds(lambda: [solve(problem) for problem in problems]) / len(problems)


def macro_cell_problems(rate):
    """Five slots of each of three drops, once proportional fairness has spread the weights."""
    problems, steer = [], create("miso-zf")

    def keep(problem):
        problems.append(problem)
        return steer(problem)

    for seed in range(1, 4):
        scenario = netsim.load(
            "macro-cell", MACRO | {"seed": seed, "slots": 35, "radio.rate": rate}
        )
        netsim.Simulation(scenario, keep).env.run()
        del problems[-35:-5]
    return problems


def value_targets(rate):
    problems, targets = macro_cell_problems(rate), []
    best = sum(problem.value(create("miso-wmmse")(problem)) for problem in problems)
    for solve, least in ((PRICES, 0.9), (SLOPES, 0.0)):
        answers = list(map(solve, problems))
        share = sum(map(Problem.value, problems, answers)) / best
        messages = max(answer.stats["messages"] for answer in answers)
        what = f"`{solve.exchange}` over `miso-wmmse`, with {rate or 'Shannon'} rates"
        measured = f"{share:.1%}, with {messages:,} messages"
        targets.append(Target(what, measured, f"≥ {least:.0%}", share >= least))
    return targets


def speed_target():
    problems = draws("miso2", placements=5, each=2)
    compiled, literal = timer(SLOPES, problems * 20), timer(LITERAL, problems)
    speed = median(literal() / compiled() for _ in range(3))
    return Target(
        "`slopes` over its CVXPY back end, on `miso2`",
        f"{speed:.0f} times faster",
        "≥ 100",
        speed >= 100,
    )


def growth_target():
    few = timer(PRICES, draws("miso2", 26, 1, {"topology.cells": 7}))
    many = timer(PRICES, draws("miso2", 3, 1, {"topology.cells": 61}))
    growth = median((many() / 61) / (few() / 7) for _ in range(7))
    return Target("time a cell, at 61 cells over 7", f"{growth:.2f} times", "≤ 2", growth <= 2)


if __name__ == "__main__":
    listed = [*value_targets("nr-cqi-2"), *value_targets(None), speed_target(), growth_target()]
    print_figures(listed)
    conclude(listed, [slot_cost("miso-distributed", 200, "miso2", rounds=3)])
