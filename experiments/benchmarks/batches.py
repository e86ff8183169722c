"""`solve_many` over a Python loop that builds, solves and scores each problem.

It needs two idle cores. Name allocators as arguments for only their rows.
"""

import sys
from statistics import median

import numpy as np

from allocators import Problem, create, layouts
from experiments.benchmarks.support import Target, conclude, print_figures, seconds

LINKS, ROUNDS = 10, 5
ROWS = [
    # The allocator, the gains, the draws, and the least ratio on two cores.
    ("wmmse", "0 dB", 20_000, 3),
    ("wmmse", "20 dB", 20_000, 3),
    ("wmmse", "`d2d`", 2000, 1.6),
    ("fplinq", "0 dB", 20_000, 3),
    ("greedy", "0 dB", 10_000, 2),
    ("single-link", "0 dB", 20_000, 3),
    ("cgp", "0 dB", 2000, 1),
    ("optimal", "20 dB", 1000, 0.7),
]


def drawn(kind, draws, rng):
    """Gains over the noise, at full power."""
    if kind.endswith("dB"):
        return rng.exponential(10 ** (float(kind[:-2]) / 10), (draws, LINKS, LINKS))
    problems = (layouts.d2d(LINKS, seed=rng) for _ in range(draws))
    return np.array([p.gain[0, :LINKS, LINKS:] * p.max_power[0] / p.noise[-1] for p in problems])


def looped(allocator, gains):
    problems = map(Problem.interference_channel, gains)
    return np.array([problem.rates(allocator(problem)) for problem in problems])


def ratios(allocator, gains):
    """On one core and on two. The three take turns, so a busy machine slows them all."""
    loop = seconds(lambda: looped(allocator, gains))
    return [loop / seconds(lambda j=jobs: allocator.solve_many(gains, jobs=j)) for jobs in (1, 2)]


def row(name, kind, draws, least, rng):
    allocator, gains = create(name), drawn(kind, draws, rng)
    same = np.array_equal(looped(allocator, gains), allocator.solve_many(gains).rates)
    rounds = [ratios(allocator, gains) for _ in range(ROUNDS)]
    one, two = map(median, zip(*rounds, strict=True))
    cells = f"{one:.1f}", f"{two:.1f}", "identical" if same else "different"
    target = f"≥ {least} on two cores, with identical rates"
    return Target(f"`{name}`, {kind}", cells, target, same and two >= least)


if __name__ == "__main__":
    fresh = np.random.default_rng()
    listed = [row(*each, fresh) for each in ROWS if each[0] in sys.argv[1:] or not sys.argv[1:]]
    print_figures(listed, "allocator and gains", "one core", "two cores", "rates")
    print("The target for `wmmse` on Rayleigh fading is 3 times on two cores, and the aim is 10.")
    conclude(listed)
