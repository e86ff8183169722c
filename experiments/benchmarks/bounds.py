"""What `optimal` proves on the standard layouts and in live slots, beside a general solver.

Each run draws new seeds, and prints the one that repeats it: `python -m ...bounds SEED`.
"""

import sys
import tracemalloc
import warnings
from functools import partial
from importlib.util import find_spec
from time import perf_counter

import numpy as np

import netsim
from allocators import create, layouts
from experiments.benchmarks.support import (
    Target,
    conclude,
    in_plain_slots,
    print_figures,
    seconds,
    skipping_without_data,
)
from experiments.data import leipzig_mesh

OPTIMAL = create("optimal")
SEED = int(sys.argv[1]) if sys.argv[1:] else int(np.random.default_rng().integers(10**6))
LAYOUTS = {
    "D2D, 20 pairs in 632 m": (partial(layouts.d2d, 20, 632), 15, 0.015),
    "D2D, 50 pairs in 1,000 m": (layouts.d2d, 9, 0.045),
    "D2D, 200 pairs in 2,000 m": (partial(layouts.d2d, 200, 2000), 5, 0.08),
    "D2D, 50 pairs in 500 m": (partial(layouts.d2d, 50, 500), 25, 0.12),
    "cellular, 20 cells and 40 links": (layouts.cellular, 9, 0.06),
    "Gaussian, 30 links": (partial(layouts.gaussian, 30), 40, 0.01),
}
"""How to draw each, how often, and the most that its median gap may be."""
PEER_SECONDS = 8


def draws(layout, count):
    return [layout(seed=(SEED, draw)) for draw in range(count)]


def solved(problem, solver=OPTIMAL):
    """The gap, whether it is within the tolerance, and the seconds."""
    began = perf_counter()
    answer = solver(problem)
    taken = perf_counter() - began
    return answer.bound / problem.value(answer) - 1, answer.status == "optimal", taken


def layout_target(name, layout, count, most):
    gap, proven, taken = np.array([solved(problem) for problem in draws(layout, count)]).T
    cells = (f"{np.median(gap):.1%}", f"{gap.max():.1%}", f"{proven.sum():.0f} of {count}")
    return Target(
        name,
        (*cells, f"{np.median(taken):.2g}", f"{taken.max():.2g}"),
        f"a median gap of {most:.1%}" + ", and three in four proven" * (most == 0.01),
        np.median(gap) <= most and (most > 0.01 or proven.mean() >= 0.75),
    )


def growth_target():
    solver, each = create("optimal", rtol=0.25, time_limit=120), []
    for pairs in (100, 200, 400, 800):
        problems = draws(partial(layouts.d2d, pairs, 2000 * np.sqrt(pairs / 200)), 3)
        each.append(np.median([solved(problem, solver)[2] for problem in problems]) / pairs)
    return Target(
        "time a pair to prove 25% on 100, 200, 400 and 800 D2D pairs of one density",
        ", ".join(f"{taken * 1e3:.0f}" for taken in each) + " ms",
        "at most twice as long at 800 as at 200",
        each[-1] <= 2 * each[1],
    )


def memory_target():
    (problem,) = draws(LAYOUTS["D2D, 200 pairs in 2,000 m"][0], 1)
    tracemalloc.start()
    OPTIMAL(problem)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return Target("peak memory at 200 D2D pairs", f"{peak:.0f} MB", "< 200", peak < 200)


def cost_target(name, problems, most):
    """The mean, which the few hard problems weigh on."""
    proven = all(OPTIMAL(problem).status == "optimal" for problem in problems)
    cost = in_plain_slots(lambda: seconds(lambda: [*map(OPTIMAL, problems)]) / len(problems))
    return Target(name, f"{cost:.0f} plain slots", f"all proven in {most}", proven and cost <= most)


def live_slots(scenario, count):
    """Evenly spaced slots of a run with `greedy`."""
    problems, greedy = [], create("greedy")

    def keep(problem):
        problems.append(problem)
        return greedy(problem)

    with warnings.catch_warnings(action="ignore", category=netsim.BacklogWarning):
        netsim.simulate(scenario.replace({"seed": SEED}), keep)
    return problems[:: len(problems) // count]


def scip_gap(problem):
    """What SCIP leaves of the same problem, written as a difference of logarithms."""
    import pyscipopt

    links = len(problem.links)
    snr = problem.gain[0, :links, links:] * problem.max_power[:links, None] / problem.noise[links:]
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": PEER_SECONDS, "limits/gap": OPTIMAL.rtol})
    share = [model.addVar(lb=0, ub=1) for _ in range(links)]
    nats = [model.addVar(lb=0, ub=np.log1p(snr[link, link])) for link in range(links)]
    for link in range(links):
        heard = 1 + pyscipopt.quicksum(snr[j, link] * share[j] for j in range(links) if j != link)
        received = heard + snr[link, link] * share[link]
        model.addCons(nats[link] <= pyscipopt.log(received) - pyscipopt.log(heard))
    model.setObjective(pyscipopt.quicksum(nats), "maximize")
    model.optimize()
    return model.getDualbound() / np.log(2) / problem.value(OPTIMAL(problem)) - 1


def peer_target():
    problems = draws(partial(layouts.gaussian, 12, snr_db=20), 3)
    ours = np.median([solved(problem)[2] for problem in problems])
    gap = np.median([scip_gap(problem) for problem in problems])
    return Target(
        f"SCIP's gap after {PEER_SECONDS} s, on 12 Gaussian links at 20 dB",
        f"{gap:.0%}, where we prove 1% in {ours * 1e3:.1f} ms",
        "no bound under our value",
        gap > -1e-6,
    )


if __name__ == "__main__":
    print(f"The seed is {SEED}.")
    create("optimal", max_boxes=300_000)(layouts.d2d())  # compiles
    gaps = [layout_target(name, *each) for name, each in LAYOUTS.items()]
    print_figures(gaps, "layout", "median gap", "widest", "proven", "median seconds", "most")
    others = [
        cost_target("Gaussian, 20 links", draws(partial(layouts.gaussian, 20), 200), 800),
        cost_target("a live `grid9` slot", live_slots(netsim.load("grid9"), 500), 35),
    ]
    with skipping_without_data("the mesh"):
        others.append(cost_target("a live `mesh` slot", live_slots(leipzig_mesh(), 500), 150))
    others += [growth_target(), memory_target()]
    if find_spec("pyscipopt"):
        others.append(peer_target())
    else:
        print("Skipped SCIP, which needs `pip install pyscipopt`.")
    print_figures(others)
    conclude(gaps + others)
