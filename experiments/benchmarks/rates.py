"""What rate models cost, and how tight `optimal`'s bound is under them."""

import warnings
from functools import partial
from statistics import mean, median

import netsim
from allocators import create, layouts, rates
from experiments.benchmarks.bounds import live_slots
from experiments.benchmarks.support import (
    Target,
    conclude,
    in_plain_slots,
    print_figures,
    reference_networks,
    seconds,
)
from experiments.support import print_table

MODELS = ("nr-cqi-2", "truncated-shannon")
DRAWS = 4


def whole_slot(allocator: str, slots: int, limit: int) -> Target:
    scenario = netsim.load("grid9", {"radio.rate": "nr-cqi-2", "slots": slots})
    netsim.simulate(scenario.replace({"slots": 300}), allocator)
    cost = in_plain_slots(lambda: seconds(partial(netsim.simulate, scenario, allocator)) / slots, 3)
    what = f"a whole `grid9` slot with `{allocator}`, under `nr-cqi-2`"
    return Target(what, f"{cost:.3g} plain slots", f"≤ {limit}", cost <= limit)


def problem_sets():
    """Fresh seeds: none of these was seen in tuning."""
    for name, scenario in reference_networks().items():
        yield f"live `{name}`", live_slots(scenario, DRAWS if name == "random50" else 30)
    seeds = range(100, 100 + DRAWS)
    yield "D2D, 12 pairs in 490 m", [layouts.d2d(12, side=490, seed=seed) for seed in seeds]
    yield "D2D, 50 pairs", [layouts.d2d(seed=seed) for seed in seeds]
    yield "cellular, 40 links", [layouts.cellular(seed=seed) for seed in seeds]


def figures(problems, model):
    """The median time, the median gap, and `greedy`'s mean share of the best point."""
    optimal, greedy, times, gaps, shares = create("optimal"), create("greedy"), [], [], []
    for problem in (each.replace(rate=rates.create(model)) for each in problems):
        answers = []
        times.append(seconds(lambda: answers.append(optimal(problem))))  # noqa: B023 (called at once)
        if best := problem.objective(answers[0]):
            gaps.append(answers[0].bound / best - 1)
            shares.append(problem.objective(greedy(problem)) / best)
    return (
        f"{float(f'{1e3 * median(times):.2g}'):,g} ms",
        f"{median(gaps):.1%}",
        f"{mean(shares):.1%}",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", netsim.BacklogWarning)
    targets = [whole_slot("optimal", 3000, 200), whole_slot("greedy", 10_000, 6)]
    print_figures(targets)
    rows = [
        (name, *(cell for model in MODELS for cell in figures(problems, model)))
        for name, problems in problem_sets()
    ]
    header = (cell for model in MODELS for cell in (f"`{model}`: time", "gap", "`greedy`"))
    print_table("", ("problems", *header), rows)
    conclude(targets)
