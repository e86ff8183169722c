"""Networks from files. docs/files.md describes the formats."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx

from topologies.coordinates import find_positions, tell_heights, unprojected
from topologies.errors import TopologyError, some
from topologies.formats import read_listing
from topologies.formats.geojson import joined
from topologies.formats.listing import Columns, Listing, Name, Options
from topologies.io import limits
from topologies.io.text import tell
from topologies.links import add_links, any_one_way, chosen, tell_twins
from topologies.positions import positioned
from topologies.stations import mark_stations

_Places = dict[Name, tuple[float, float]]


def read(
    file: str | PathLike[str],
    *,
    nodes: str | PathLike[str] | None = None,
    directed: bool | None = None,
    where: Mapping[str, Any] | None = None,
    x: str | None = None,
    y: str | None = None,
    latitude: str | None = None,
    longitude: str | None = None,
    id: str | None = None,
    source: str | None = None,
    target: str | None = None,
    sheet: str | None = None,
    nodes_sheet: str | None = None,
    adjacency: str | None = None,
    positions: str | None = None,
    site: str | None = None,
    azimuth: str | None = None,
    bearing: str | None = None,
    drop_unplaced: bool = False,
    largest_component: bool = False,
    encoding: str | None = None,
) -> nx.Graph:
    """A network from a file, with a `pos` in metres on every node.

    Repeated links count once, and a node's link to itself is left out.

    Args:
        file: GraphML, GML, node-link JSON, NetJSON, GeoJSON, a table or a JSON list of links, or an
            adjacency matrix in a MATLAB, NumPy, HDF5 or Matrix Market file. A table is text, a
            workbook or Parquet.
        nodes: A table, a JSON list or GeoJSON of nodes, in place of the file's own.
        directed: Whether links go one way, whatever the file says.
        where: Keeps the links whose attributes have these values, or one of a list of them.
        x: The attribute that places the nodes along x, in metres. `"name[0]"` is the first of a
            list.
        y: The same along y.
        latitude: The same to the north, in degrees.
        longitude: The same to the east, in degrees.
        id: The attribute that names the nodes.
        source: The attribute that names the start of a link.
        target: The one that names its end.
        sheet: The sheet of a workbook that holds the links.
        nodes_sheet: The one that holds the nodes.
        adjacency: The array of shape (N, N) that holds the links.
        positions: The array of shape (N, 2) or (N, 3) that holds the positions.
        site: The attribute that names each station's site.
        azimuth: The one that says where a sector faces, in degrees anticlockwise from the x axis.
        bearing: The same in degrees clockwise from north, in place of `azimuth`.
        drop_unplaced: Leaves out the nodes without a position, and their links. Otherwise they are
            an error.
        largest_component: Keeps only the largest connected part.
        encoding: The code page of a text file, such as "cp1252".

    Raises:
        TopologyError: The file cannot be read, or its meaning is in doubt.
    """
    named = _named_columns(x, y, latitude, longitude)
    options = Options(id, source, target, sheet, adjacency, positions, encoding, named)
    _check(options, nodes_sheet=nodes_sheet, site=site, azimuth=azimuth, bearing=bearing)
    listing = read_listing(Path(file), None if nodes is None else Path(nodes), nodes_sheet, options)
    home = str(file if nodes is None else nodes)
    listed = dict.fromkeys(node.ends[0] for node in listing.nodes)
    places, in_degrees = _places(home, listing, named)
    if (unplaced := [name for name in listed if name not in places]) and not drop_unplaced:
        raise TopologyError(
            f"{home}: no position for node {some(unplaced)}. "
            "Give them one, or leave them out with drop_unplaced = true."
        )
    tell_twins(home, listed)
    links = chosen(str(file), listing.links, where or {})
    limits.check(f"links in {file}", len(links), limits.LINKS)
    links = joined(
        links, {name: (b, a) for name, (a, b) in places.items()} if in_degrees else places
    )
    if not in_degrees:
        places, in_degrees = unprojected(home, places, listing.crs, named)
    if directed is None:
        directed = any_one_way(str(file), links, listing.directed)
    else:
        links = [link._replace(directed=directed) for link in links]
    graph = nx.DiGraph() if directed else nx.Graph()
    keys = ("latitude", "longitude") if in_degrees else ("x", "y")
    graph.add_nodes_from((name, dict(zip(keys, at, strict=True))) for name, at in places.items())
    add_links(graph, str(file), home, links, listed, drop_unplaced)
    if graph.number_of_edges() == 0:
        raise TopologyError(f"{file} has no link between two placed nodes")
    if largest_component:
        kept = max(nx.connected_components(graph.to_undirected(as_view=True)), key=len)
        graph.remove_nodes_from([node for node in graph if node not in kept])
    limits.check(f"nodes in {home}", len(graph), limits.NODES)
    if drop_unplaced or largest_component:
        tell(f"{file}: kept {len(graph)} of {len(listed)} nodes, and {len(graph.edges)} links.")
    try:
        graph = positioned(graph)
    except TopologyError as error:
        raise TopologyError(f"{home}: {error}") from None
    mark_stations(graph, home, listing.nodes, site, azimuth, bearing)
    return graph


def _named_columns(*names: str | None) -> Columns | None:
    match names:
        case (None, None, None, None):
            return None
        case (str(x), str(y), None, None):
            return Columns(x, y, False)
        case (None, None, str(latitude), str(longitude)):
            return Columns(latitude, longitude, True)
    raise TopologyError("Name two attributes: either x and y, or latitude and longitude")


def _check(options: Options, **others: str | None) -> None:
    for name, value in (options._asdict() | others).items():
        if name not in ("columns", "encoding") and not (
            value is None or (isinstance(value, str) and value)
        ):
            raise TopologyError(f"{name} is {value!r:.60}, but must be a name")
    if (options.source is None) != (options.target is None):
        raise TopologyError("Name both ends of a link: source and target")


def _places(file: str, listing: Listing, named: Columns | None) -> tuple[_Places, bool]:
    """The position of each node that has one, and whether it is latitude and longitude."""
    points, in_degrees = find_positions(file, listing, named)
    tell_heights(file, listing.nodes)
    places: _Places = {}
    for node, point in zip(listing.nodes, points, strict=True):
        if point and places.setdefault(node.ends[0], point) != point:
            raise TopologyError(
                f"{node.where}: node {node.ends[0]} is listed twice, at two positions"
            )
    return places, in_degrees
