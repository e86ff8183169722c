"""The cost of a slot with 57 sectors and 570 users, under proportional fairness."""

import warnings

import netsim
from experiments.benchmarks.support import Target, conclude, in_plain_slots, print_figures, seconds

MOST_PLAIN_SLOTS = 100
OUTAGE = {"radio.knowledge_delay": 4, "radio.time_correlation": 0.99, "radio.rate_margin_db": 3}


def slot_cost(what, overrides):
    """A whole run counts: the drop, every slot, and the result's tables."""
    slots = netsim.load("macro-cell").slots
    netsim.simulate(netsim.load("macro-cell", overrides | {"slots": 5}))
    cost = in_plain_slots(
        lambda: seconds(lambda: netsim.simulate(netsim.load("macro-cell", overrides))) / slots
    )
    target = f"≤ {MOST_PLAIN_SLOTS}"
    return Target(what, f"{cost:.0f} plain slots", target, cost <= MOST_PLAIN_SLOTS)


if __name__ == "__main__":
    warnings.simplefilter("ignore", netsim.BacklogWarning)  # a few users are out of coverage
    listed = [
        slot_cost("a whole `macro-cell` slot with `best-user`", {}),
        slot_cost("the same with correlated fading, and rates from an old channel", OUTAGE),
    ]
    print_figures(listed)
    conclude(listed)
