"""Networks from files."""

import re
from os import PathLike
from pathlib import Path

import networkx as nx

from topologies.errors import TopologyError
from topologies.positions import positioned
from topologies.tables import Row, read_table

_NODE_FORMS = (("id", "x", "y"), ("id", "latitude", "longitude"))
_NODE_ALIASES = {"node": "id", "lat": "latitude", "lon": "longitude", "lng": "longitude"}
_LINK_FORMS = (("source", "target"),)
_LINK_ALIASES = {"from": "source", "to": "target"}


def read_csv(
    nodes: str | PathLike[str], links: str | PathLike[str], directed: bool = False
) -> nx.Graph:
    """A network from a table of nodes and a table of links.

    Nodes have the columns `id, x, y` in metres, or `id, latitude, longitude`. Links have `source,
    target`, and work both ways unless `directed`. Other columns are left alone.
    """
    graph = nx.DiGraph() if directed else nx.Graph()
    for row in read_table(Path(nodes), _NODE_FORMS, _NODE_ALIASES):
        node = _node_id(row, "id")
        if node in graph:
            raise TopologyError(f"{row.where}: node {node} is listed twice")
        graph.add_node(node, **{name: row.number(name) for name in row.cells if name != "id"})
    for row in read_table(Path(links), _LINK_FORMS, _LINK_ALIASES):
        source, target = _node_id(row, "source"), _node_id(row, "target")
        for node in (source, target):
            if node not in graph:
                raise TopologyError(f"{row.where}: node {node} is not in {nodes}")
        if source == target:
            raise TopologyError(f"{row.where}: node {source} has a link to itself")
        graph.add_edge(source, target)
    try:
        return positioned(graph)
    except TopologyError as error:
        raise TopologyError(f"{nodes}: {error}") from None


def _node_id(row: Row, column: str) -> int | str:
    """Plain whole numbers become integers. The rest stay text, so that 007 is not 7."""
    text = row.text(column)
    return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) else text
