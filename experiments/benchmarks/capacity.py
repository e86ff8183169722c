"""The gap of the network's optimum, what it costs, and whether any long run beats its bound.

Arguments pick the parts: `reference`, `meshes` and `runs`. Each takes up to about four minutes.
"""

import sys
import warnings
from collections.abc import Iterator

import networkx as nx
import numpy as np

import netsim
import topologies
from experiments.benchmarks.support import (
    Target,
    conclude,
    print_figures,
    reference_networks,
    seconds,
    skipping_without_data,
)
from experiments.data import data_file, stuttgart_mesh

GOALS = {
    "grid9": (0.03, 10),
    "mesh30": (0.03, 12),
    "mesh": (0.05, 40),
    "random50": (0.12, 40),
    "town": (0.12, 77),
}
"""The gap to reach with the defaults, and in how many seconds on two cores."""
MESH_GOAL = (0.06, 60)

REFERENCE_RATES = {
    "grid9": [0.82, 0.89, 0.92, 0.71, 0.84, 1.14],
    "mesh": [0.87, 0.275],
    "random50": [0.56, 0.64, 0.66, 0.53, 1.5],
}
"""The best rates that an independent column generation found."""

RADIO = {"snr_db": 20, "snr_distance": 100, "path_loss_exponent": 3}
NODES, NETWORKS, SLOTS = 30, 20, 40_000


def gap_target(name: str, scenario: netsim.Scenario, goal: tuple[float, float]) -> Target:
    found = []
    taken = seconds(lambda: found.append(netsim.capacity(scenario)))
    (limit,), (gap, most), against = found, goal, ("", "")
    wanted, met = f"a gap of {gap:.0%} in {most} s", limit.gap <= gap and taken <= most
    if rates := REFERENCE_RATES.get(name.strip("`")):
        ratio = limit.flows["rate"].to_numpy() / rates
        share, worst = np.exp(np.log(ratio).mean()), abs(ratio - 1).max()
        against = f"{share:.1%}", f"{worst:.1%}"
        wanted += ", a plan within 3% and every flow within 4%"
        met &= abs(share - 1) <= 0.03 and worst <= 0.04
    return Target(name, (f"{limit.gap:.1%}", f"{taken:.0f} s", *against), wanted, met)


def reference(rng: np.random.Generator) -> list[Target]:
    networks = reference_networks() | {"mesh30": netsim.load("mesh30")}
    with skipping_without_data("the town"):
        networks["town"] = stuttgart_mesh()
    fifty = networks["random50"]  # a new seed must change its fading, and not its layout
    ends = [(flow.source, flow.destination) for flow in fifty.flow]
    networks["random50"] = netsim.Scenario.from_graph(fifty.graph, ends)
    fresh = {"seed": int(rng.integers(2**31))}
    listed = [
        gap_target(f"`{name}`", networks[name].replace(fresh), goal)
        for name, goal in GOALS.items()
        if name in networks
    ]
    header = ("gap", "time", "plan over the reference", "the flow that differs most")
    print_figures(listed, "network", *header)
    return listed


def random_mesh(rng: np.random.Generator, nodes: int) -> nx.Graph:
    """Connected, with about five neighbours a node."""
    while True:
        graph = topologies.random_geometric(nodes, 110 * nodes**0.5, 170, rng)
        if nx.is_connected(graph.to_undirected()):
            return graph


def random_flows(rng: np.random.Generator, graph: nx.Graph, count: int, hops: int) -> list:
    lengths = nx.all_pairs_shortest_path_length(graph)
    pairs = [(start, end) for start, to in lengths for end in to if to[end] >= hops]
    return [pairs[place] for place in rng.permutation(len(pairs))[:count]]


def mesh_graphs(rng: np.random.Generator) -> Iterator[tuple[str, nx.Graph]]:
    for _ in range(2):
        yield "30 random nodes", random_mesh(rng, NODES)
    with skipping_without_data("the real meshes"):
        town = topologies.read(data_file("town-links.csv"), nodes=data_file("town-nodes.csv"))
        for root in rng.choice(sorted(town), 2).tolist():
            yield "30 nodes of `town`", town.subgraph(list(nx.bfs_tree(town, root))[:NODES])
        degrees, radio = {"latitude": "x", "longitude": "y"}, {"type": "wifi"}
        city = topologies.read(
            data_file("mesh-city.json"), where=radio, drop_unplaced=True, **degrees
        )
        clusters = sorted(nx.connected_components(city.to_undirected()), key=len)
        for cluster in clusters[-2:]:
            yield f"Leipzig's cluster of {len(cluster)}", city.subgraph(cluster)


def meshes(rng: np.random.Generator) -> list[Target]:
    listed = []
    for name, graph in mesh_graphs(rng):
        keys = {"radio": RADIO, "seed": int(rng.integers(2**31))}
        scenario = netsim.Scenario.from_graph(graph, random_flows(rng, graph, 3, hops=3), keys)
        target = gap_target(name, scenario, MESH_GOAL)
        listed.append(Target(name, target.measured[:2], target.target, target.met))
    print_figures(listed, "mesh", "gap", "time")
    return listed


def runs(rng: np.random.Generator) -> list[Target]:
    """The planned controller with `greedy`, on 6 to 34 nodes. Large ones have hard proofs."""
    shares, gaps, beaten = [], [], 0
    for nodes in np.geomspace(6, 34, NETWORKS).round().astype(int).tolist():
        graph = random_mesh(rng, nodes)
        keys = {"radio": RADIO | {"snr_db": rng.uniform(0, 30)}, "seed": int(rng.integers(2**31))}
        keys |= {"slots": SLOTS, "warmup": SLOTS // 4, "control.method": "planned"}
        flows = random_flows(rng, graph, int(rng.integers(1, 7)), hops=1)
        scenario = netsim.Scenario.from_graph(graph, flows, keys | {"control.v": 300})
        limit = netsim.capacity(scenario, time_limit=8 if 20 < nodes < 34 else None)
        run = netsim.simulate(scenario, "greedy")
        beaten += run.summary["delivered_utility"] > limit.bound
        shares.append(limit.share(run) / (1 + limit.gap))
        gaps.append(limit.gap)
    measured = (
        f"{beaten} of {NETWORKS}",
        f"{min(shares):.1%} to {max(shares):.1%}",
        f"{min(gaps):.1%} to {max(gaps):.1%}",
    )
    listed = [Target(f"{SLOTS:,} slots", measured, "no bound beaten", not beaten)]
    print_figures(listed, "runs", "bounds beaten", "rates over the bound's", "gaps")
    return listed


if __name__ == "__main__":
    warnings.simplefilter("ignore", netsim.BacklogWarning)
    netsim.capacity("mesh30")  # compiles
    parts = {"reference": reference, "meshes": meshes, "runs": runs}
    print(f"Seed {(seed := int(np.random.default_rng().integers(2**31)))}")
    rng = np.random.default_rng(seed)
    conclude([target for name in sys.argv[1:] or parts for target in parts[name](rng)])
