"""WMMSE and full power on the cellular layout of Nasir and Guo (2020), under its cap of 30 dB."""

import numpy as np

from allocators import create, layouts
from experiments.support import print_table

PUBLISHED = {
    (10, 20): {"wmmse": 2.61, "full-power": 0.91},
    (20, 40): {"wmmse": 2.09, "full-power": 0.60},
    (20, 60): {"wmmse": 1.68, "full-power": 0.35},
    (20, 100): {"wmmse": 1.23, "full-power": 0.17},
}
"""By cells and links, from the README of the authors' code."""
DRAWS = 500


def mean_rate(name: str, cells: int, links: int) -> str:
    """Of a link, with the standard deviation of one draw."""
    allocator = create(name)
    problems = (layouts.cellular(cells, links, seed=seed, capped=True) for seed in range(DRAWS))
    rates = [problem.rates(allocator(problem)).mean() for problem in problems]
    return f"{np.mean(rates):.2f} ± {np.std(rates, ddof=1):.2f}"


if __name__ == "__main__":
    rows = [
        (
            f"{cells}, {links}",
            *(f"{mean_rate(name, cells, links)} ({rate:.2f})" for name, rate in published.items()),
            mean_rate("greedy", cells, links),
        )
        for (cells, links), published in PUBLISHED.items()
    ]
    title = "Bit/s/Hz a link ± one draw's deviation, with the published figure in brackets"
    print_table(title, ("cells, links", "`wmmse`", "`full-power`", "`greedy`"), rows)
