"""What the planned controller delivers in an ordinary run, and what its slot costs."""

import warnings
from statistics import median

import netsim
from experiments.benchmarks.support import Target, conclude, reference_networks, seconds
from experiments.support import print_table

PLANNED = {"control.method": "planned"}
MESH_FLOWS = [(177, 161), (143, 155), (164, 157), (192, 151), (163, 177), (97, 181)]


def outcome(limit, allocator, method):
    """The share of the plan, and the backlog."""
    result = netsim.simulate(limit.scenario.replace({"control.method": method}), allocator)
    return limit.share(result), result.summary["congestion"]


def against_published(name, limit, rows):
    (share, backlog), old = (
        outcome(limit, "greedy", "planned"),
        outcome(limit, "greedy", "published"),
    )
    rows.append((name, f"{old[0]:.1%}", f"{old[1]:,.0f}", f"{share:.1%}", f"{backlog:,.0f}"))
    return [
        Target(f"{name}: share with greedy", f"{share:.1%}", "≥ 92%", share >= 0.92),
        Target(
            "backlog over the published", f"{backlog / old[1]:.2f}", "≤ 0.2", backlog <= old[1] / 5
        ),
    ]


def slot_cost(name, scenario, allocator):
    """Planning happens when a simulation is made, and so stays out of the time."""

    def timed(overrides):
        return seconds(netsim.Simulation(scenario.replace(overrides), allocator).run)

    ratio = median(timed(PLANNED) / timed({}) for _ in range(3))
    return Target(
        f"{name} slot with {allocator}, over the published", f"{ratio:.2f}", "≤ 2", ratio <= 2
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", netsim.BacklogWarning)
    grid, mesh, random = (scenario for scenario, _ in reference_networks().values())
    flows = [{"source": source, "destination": end} for source, end in MESH_FLOWS]
    limits, rows = {"mesh": netsim.capacity(mesh), "random50": netsim.capacity(random)}, []
    targets = [each for item in limits.items() for each in against_published(*item, rows)]
    others = {
        "grid9": grid,
        "mesh30": netsim.load("mesh30"),
        "mesh, six other flows": mesh.replace({"flow": flows, "seed": 6}),
        "random50, seed 2": random.replace({"seed": 2}),
        "200 nodes": random.replace({"topology.count": 200, "topology.side": 200}),
    }
    for name, scenario in others.items():
        against_published(name, netsim.capacity(scenario), rows)
    share = outcome(limits["mesh"], "homotopy", "planned")[0]
    targets.append(Target("mesh: share with homotopy", f"{share:.1%}", "≥ 90%", share >= 0.9))
    share = outcome(netsim.capacity(grid, "single-link"), "single-link", "planned")[0]
    targets.append(
        Target("grid9: single-link's of its own limit", f"{share:.1%}", "≥ 97%", share >= 0.97)
    )
    for name, scenario in (("grid9", grid), ("mesh", mesh), ("random50", random)):
        targets += [slot_cost(name, scenario, allocator) for allocator in ("single-link", "greedy")]
    header = ("network", "published: share", "backlog", "planned: share", "backlog")
    print_table("With greedy, over slots 7,000 to 9,999", header, rows)
    conclude("The planned controller", targets)
