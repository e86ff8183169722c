"""What the network's optimum costs, and how near its reference figures it lies."""

import numpy as np

import netsim
from experiments.benchmarks.support import Target, conclude, reference_networks, seconds, yardsticks

GOALS = {"grid9": (0.03, 300_000), "mesh": (0.05, 1_500_000), "random50": (None, 2_000_000)}
"""The gap to reach, if any, and in how many plain slots."""


def targets(name, scenario, reference):
    (rtol, most), found = GOALS[name], []
    before = yardsticks().plain_slot_seconds()
    taken = seconds(lambda: found.append(netsim.capacity(scenario, rtol=rtol)))
    cost, limit = taken / np.mean([before, yardsticks().plain_slot_seconds()]), found[0]
    ratio = limit.flows["rate"].to_numpy() / reference
    share, worst = np.exp(np.log(ratio).mean()), abs(ratio - 1).max()
    return [
        Target(f"{name}: plain slots", f"{cost:,.0f} ({taken:.0f} s)", f"≤ {most:,}", cost <= most),
        Target(
            "its gap, at 99% confidence",
            f"{limit.gap:.1%}",
            f"≤ {rtol:.0%}" if rtol else "any",
            limit.gap <= (rtol or np.inf),
        ),
        Target("its plan over the reference", f"{share:.1%}", "97 to 103%", abs(share - 1) <= 0.03),
        Target("the flow that differs most", f"{worst:.1%}", "≤ 4%", worst <= 0.04),
    ]


if __name__ == "__main__":
    netsim.capacity("square4")  # compiles
    rows = [each for name, case in reference_networks().items() for each in targets(name, *case)]
    conclude("The network's optimum", rows)
