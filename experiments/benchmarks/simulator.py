"""The cost of a slot and of `cgp`, and how a run grows with its length."""

import tracemalloc
from statistics import median

import numpy as np

import netsim
from allocators import Problem, create
from experiments.benchmarks.support import (
    Target,
    conclude,
    in_plain_slots,
    print_figures,
    seconds,
)
from experiments.benchmarks.yardsticks import cvxpy_cgp


def slot_cost(allocator, most, name="grid9", method=None, rounds=9):
    """A whole run counts: setting it up, every slot, and the result's tables."""
    scenario = netsim.load(name, {"control.method": method} if method else {})
    netsim.Simulation(scenario, allocator).env.run(until=20)
    cost = in_plain_slots(
        lambda: seconds(lambda: netsim.simulate(scenario, allocator)) / scenario.slots, rounds
    )
    return Target(
        f"a whole `{name}` slot with `{allocator}`" + (f", under `{method}`" if method else ""),
        f"{cost:.2f} plain slots",
        f"≤ {most}",
        cost <= most,
    )


def slot_by_slot_cost(most, rounds=9):
    """As with a plug-in. A simulation's own `env` takes no stretch of slots in one call."""
    scenario = netsim.load("grid9")

    def run():
        simulation = netsim.Simulation(scenario, "single-link")
        simulation.env.run()
        simulation.result()

    cost = in_plain_slots(lambda: seconds(run) / scenario.slots, rounds)
    return Target("the same, slot by slot", f"{cost:.2f} plain slots", f"≤ {most}", cost <= most)


def cgp_targets():
    """From a gain matrix to a value, as the yardstick goes."""
    index, rng = np.arange(4), np.random.default_rng(0)
    channels = 10**1.6 * 0.3 ** abs(index[:, None] - index) * rng.exponential(size=(200, 4, 4))
    cgp, literal, weight = create("cgp"), cvxpy_cgp(4), np.ones(4)

    def ours(gain):
        problem = Problem.interference_channel(gain, weight)
        return problem.value(cgp(problem))

    value = np.mean([ours(gain) for gain in channels])
    value /= np.mean([literal(gain, weight) for gain in channels])
    speed = median(
        seconds(lambda some=some: [literal(gain, weight) for gain in some])
        / seconds(lambda some=some: [ours(gain) for _ in range(50) for gain in some])
        * 50
        for some in np.split(channels, 5)
    )
    return [
        Target(
            "`cgp` over CVXPY, on four links", f"{speed:.0f} times faster", "≥ 500", speed >= 500
        ),
        Target("its mean value over CVXPY's", f"{value:.4f}", "≥ 0.998", value >= 0.998),
    ]


def growth_targets():
    short, long = (netsim.load("grid9", {"slots": slots}) for slots in (10_000, 100_000))
    growth = median(
        seconds(lambda: netsim.simulate(long, "single-link"))
        / seconds(lambda: [netsim.simulate(short, "single-link") for _ in range(10)])
        * 10
        for _ in range(7)
    )
    first, second = (memory_beside_rows(scenario) / 1e6 for scenario in (short, long))
    return [
        Target("time for ten times the slots", f"{growth:.1f} times", "≤ 10", growth <= 10),
        Target(
            "memory beside the recorded rows, at 10,000 and 100,000 slots",
            f"{first:.2f} and {second:.2f} MB",
            "the same",
            second <= 1.05 * first,
        ),
    ]


def memory_beside_rows(scenario):
    """The peak while the slots run. A simulation reserves its rows before that."""
    simulation, peaks = netsim.Simulation(scenario, "single-link"), []
    tracemalloc.start()
    simulation.run(lambda done: peaks.append(tracemalloc.get_traced_memory()[1]))
    tracemalloc.stop()
    return peaks[-1]


if __name__ == "__main__":
    listed = [slot_cost("single-link", 0.3), slot_by_slot_cost(0.9)]
    listed += [
        slot_cost("single-link", 0.8, "mesh30", "low-delay"),
        *growth_targets(),
        *cgp_targets(),
    ]
    print_figures(listed)
    conclude(listed, [slot_cost("homotopy", 10)])
