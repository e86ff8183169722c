"""Writing out a graph as the nodes and links of a [topology] table."""

from typing import Any

import networkx as nx

import topologies
from netsim.scenario.tables import NodeId


def node_id(node: Any) -> NodeId:
    """A graph's node as a scenario names it: whole numbers stay, and the rest become text."""
    return int(node) if hasattr(node, "__index__") else str(node)


def write_out(graph: nx.Graph) -> dict[str, Any]:
    """The `Listed` table of a graph."""
    graph = topologies.positioned(graph)
    # Graphs from elsewhere may mean something else by these names.
    of_cells = ("site", "azimuth") if graph.graph.get("cellular") else ()
    nodes = [
        {"id": node_id(node), "x": data["pos"][0], "y": data["pos"][1]}
        | ({"pair": node_id(data["pair"])} if "pair" in data else {})
        | {key: data[key] for key in of_cells if key in data}
        for node, data in graph.nodes(data=True)
    ]
    links = [[node_id(source), node_id(target)] for source, target in graph.edges]
    table = {"nodes": nodes, "links": links, "directed": graph.is_directed()}
    if of_cells and graph.graph.get("wrap_around"):
        table["wrap_around"] = graph.graph["wrap_around"]
    return table
