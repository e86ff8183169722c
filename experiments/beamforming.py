"""What coordination between base stations gains (thesis 5.3).

The thesis does not print its users' positions, so the 500 draws span 25 random placements. Weights
are uniform on (0, 1], and interference ends at its radius, as there.
"""

import numpy as np

import netsim
from allocators import create
from experiments.support import print_table, save

PUBLISHED = {"miso2": ("+12%", "99%"), "miso3": ("+24%", "94%")}
METHODS = {
    "none": create("miso-distributed", coordinations=0),
    "five": create("miso-distributed", exchange="slopes"),
    "plain": create("miso-distributed", apportion=False, step=1),
    "prices": create("miso-distributed"),
    "central": create("miso-central"),
    "wmmse": create("miso-wmmse"),
}


def draws(scenario, placements, each, overrides=None):
    """Slots of the scenario, with random weights in place of the backlogs."""
    problems, rng, steer = [], np.random.default_rng(0), create("miso-mrt")

    def keep(problem):
        problems.append(problem.replace(weight=1 - rng.random(len(problem.links))))
        return steer(problem)

    for seed in range(1, placements + 1):
        settings = {"seed": seed, "slots": each, "radio.truncated": True} | (overrides or {})
        netsim.Simulation(netsim.load(scenario, settings), keep).env.run()
    return problems


def draw_convergence(scenario, problem):
    traces = {
        "miso-distributed": METHODS["five"](problem),
        "miso-central": METHODS["central"](problem),
    }
    levels = {"miso-wmmse": problem.value(METHODS["wmmse"](problem))}
    save(netsim.plots.convergence(traces, levels), f"convergence_{scenario}")


if __name__ == "__main__":
    rows = []
    for scenario, (gain, share) in PUBLISHED.items():
        problems = draws(scenario, placements=25, each=20)
        mean = {
            name: np.mean([problem.value(solve(problem)) for problem in problems])
            for name, solve in METHODS.items()
        }
        rows += [
            (
                scenario,
                "five coordinations over none",
                gain,
                f"{mean['five'] / mean['none'] - 1:+.1%}",
            ),
            ("", "their share of miso-central", share, f"{mean['five'] / mean['central']:.1%}"),
            ("", "the same, apportion=false, step=1", "", f"{mean['plain'] / mean['central']:.1%}"),
            ("", "the same, exchange=prices", "", f"{mean['prices'] / mean['central']:.1%}"),
            ("", "miso-central over miso-wmmse", "", f"{mean['central'] / mean['wmmse']:.1%}"),
        ]
        draw_convergence(scenario, problems[0])
        save(netsim.plots.cells(netsim.load(scenario)), f"cells_{scenario}")
    print_table("Mean weighted sum rate over 500 draws", ("", "figure", "published", "ours"), rows)
