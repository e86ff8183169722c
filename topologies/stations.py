"""The sites and sectors that a file gives its nodes, and their pairs for the coupling model."""

import re
from collections.abc import Hashable

import networkx as nx

from topologies.coordinates import is_absent, measure, no_node_has
from topologies.errors import TopologyError, tell
from topologies.formats.listing import Entry
from topologies.io.headings import name_of
from topologies.io.labels import as_name

_DIRECTION = re.compile(r"azimut|bearing|boresight|(^|_)(azi?|heading|orientation)(_|$)")


def mark_stations(
    graph: nx.Graph,
    file: str,
    nodes: list[Entry],
    site: str | None,
    azimuth: str | None,
    bearing: str | None,
) -> None:
    """Give `graph` what the `nodes` of `file` hold in the attributes of these names.

    Files count directions in either sense, so none is read until the user says which.
    """
    if azimuth and bearing:
        raise TopologyError("Give azimuth or bearing, which count one direction in two ways")
    nodes = [node for node in nodes if node.name in graph]
    pairs = {node.name: as_name(node.attributes.get("pair")) for node in nodes}
    if all(isinstance(pair, int) for pair in pairs.values()):
        nx.set_node_attributes(graph, pairs, "pair")
    direction = azimuth or bearing
    if direction is None:
        _tell_unread(file, nodes, site)
    for name in filter(None, (site, direction)):
        if not _having(nodes, name):
            raise no_node_has(file, nodes, name)
        graph.graph.update(cellular=True, wrap_around=())
    sites: dict[Hashable, Hashable] = {}
    for node, value in _having(nodes, direction) if direction else ():
        angle = measure(file, node, direction or "", value, in_degrees=True)
        graph.nodes[node.name]["azimuth"] = (90 - angle) % 360 if bearing else angle
        sites[node.name] = graph.nodes[node.name]["pos"]
    if site or direction:
        sites |= {node.name: as_name(value) for node, value in _having(nodes, site or "site")}
    if not all(isinstance(each, int) for each in sites.values()):
        number = {each: k for k, each in enumerate(dict.fromkeys(sites.values()), 1)}
        sites = {name: number[each] for name, each in sites.items()}
    nx.set_node_attributes(graph, sites, "site")


def _having(nodes: list[Entry], name: str) -> list[tuple[Entry, object]]:
    key = name_of(name)
    values = ((node, node.attributes.get(key)) for node in nodes)
    return [(node, value) for node, value in values if not is_absent(value) and str(value) != "-"]


def _tell_unread(file: str, nodes: list[Entry], site: str | None) -> None:
    present = dict.fromkeys(name for node in nodes for name in node.attributes)
    for name in filter(_DIRECTION.search, present):
        if _having(nodes, name):
            tell(
                f"{file}: left out '{name}', so no node is a sector. If it counts clockwise from "
                f'north, set bearing = "{name}". If anticlockwise from the x axis, set '
                f'azimuth = "{name}".'
            )
            return
    # Where every node has a site, it only says where they are.
    if site is None and 0 < len(_having(nodes, "site")) < len(nodes):
        tell(f"""{file}: left out 'site'. If it marks the stations, set site = "site".""")
