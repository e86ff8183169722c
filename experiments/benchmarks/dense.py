"""`greedy` on dense D2D layouts, beside the best point known, and its cost on a mesh.

Each run draws new seeds, and prints the one that repeats it: `python -m ...dense SEED`.
"""

import numpy as np

import netsim
from allocators import create, layouts
from experiments.benchmarks.bounds import SEED, live_slots
from experiments.benchmarks.support import Target, conclude, in_plain_slots, print_figures, seconds

GREEDY = create("greedy")
RIVALS = [create("optimal", max_boxes=30_000), create("wmmse"), create("fplinq")]
LAYOUTS = [(20, 280), (50, 100), (50, 200), (50, 250), (50, 500), (100, 200), (200, 250)]
"""Pairs, and the side in metres. The hardest lie where one link and many are worth the same."""
DRAWS, STARTS, ITERATIONS = 20, 30, 300


def best_of_random_starts(problem):
    """WMMSE in NumPy, from powers that span 60 dB."""
    links = len(problem.links)
    snr = problem.gain[0, :links, links:] * problem.max_power[:links, None] / problem.noise[links:]
    own, cross = snr.diagonal(), snr * ~np.eye(links, dtype=bool)
    power = 10 ** np.random.default_rng(SEED).uniform(-6, 0, (STARTS, links))
    for _ in range(ITERATIONS):
        signal, interference = power * own, 1 + power @ cross
        price = signal / (interference * (interference + signal))
        power = np.clip(power * (own / interference / (price @ snr.T)) ** 2, 1e-30, 1)
    return max(problem.value(each * problem.max_power[:links]) for each in power)


def dense_target(pairs, side):
    shares = []
    for draw in range(DRAWS):
        problem = layouts.d2d(pairs, side, seed=(SEED, draw))
        values = [problem.value(allocator(problem)) for allocator in (GREEDY, *RIVALS)]
        shares.append(values[0] / max(*values, best_of_random_starts(problem)))
    cells = (f"{np.mean(shares):.1%}", f"{min(shares):.1%}")
    return Target(f"{pairs} pairs in {side} m", cells, "a mean of 97%", np.mean(shares) >= 0.97)


def mesh_target():
    problems = live_slots(netsim.load("mesh30"), 500)
    cost = in_plain_slots(lambda: seconds(lambda: [*map(GREEDY, problems)]) / len(problems))
    return Target("`greedy` on a live `mesh30` slot", f"{cost:.1f} plain slots", "≤ 4", cost <= 4)


if __name__ == "__main__":
    print(f"The seed is {SEED}.")
    shares, costs = [dense_target(*layout) for layout in LAYOUTS], [mesh_target()]
    print_figures(shares, "layout", "`greedy`'s mean share", "least")
    print_figures(costs)
    conclude(shares + costs)
