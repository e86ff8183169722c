"""Place your own nodes, find the network's optimum, and see how near a run comes to it."""

import netsim
import topologies

metres = {"farm": (0, 0), "mast": (80, 30), "barn": (90, -40), "mill": (170, 0), "town": (250, 20)}
graph = topologies.from_positions(metres, reach=110)
flows = [("farm", "town"), ("barn", "mast")]
settings = {
    "radio.snr_db": 20,
    "radio.fading": "none",
    "control.method": "low-delay",
    "slots": 4000,
}
scenario = netsim.Scenario.from_graph(graph, flows, settings)

limit = netsim.capacity(scenario)
print(limit.flows)
for allocator in ("single-link", "greedy"):
    print(f"{allocator}: {limit.share(netsim.simulate(scenario, allocator)):.1%} of the optimum")
netsim.plots.routes(limit).savefig("routes.png")
