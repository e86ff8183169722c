"""The worked example of D'Amico, Sanguinetti and Palomar (2014), section IV-A."""

import numpy as np

from allocators import separable
from experiments.support import report

WEIGHT = [2, 5, 8, 0.5]
LIMITS = [0.2, -2, 1.1, -1.9]
UPPER = [0.4, -1.2, 2, -1.8]


def main() -> None:
    solution = separable.solve(separable.Exponential(WEIGHT), LIMITS, lower=-np.inf, upper=UPPER)
    x, multipliers = solution.x, solution.multipliers
    report(
        "Separable example",
        [
            ("x", "-0.8, -1.2, 1.9, -1.8", ", ".join(f"{each:.4f}" for each in x)),
            ("multiplier of the first two variables", "4.451", f"{multipliers[0]:.4f}"),
            ("multiplier of the last two", "1.195", f"{multipliers[2]:.4f}"),
        ],
    )
    formula = WEIGHT[2] * np.exp(UPPER[3] - (LIMITS[3] - LIMITS[1]))
    print(f"The paper's equation 47, for which it prints 1.195, evaluates to {formula:.4f}.")


if __name__ == "__main__":
    main()
