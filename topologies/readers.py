"""Networks from files: from the nodes and links that they list to a graph.

docs/reference/files.md describes the formats.
"""

from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx

from topologies.coordinates import find_places, swapped, unprojected
from topologies.errors import TopologyError, some, tell
from topologies.formats.attributes import PositionNames
from topologies.formats.detect import read_listing
from topologies.formats.geojson import joined
from topologies.formats.listing import Entry, ReadOptions, says_directed
from topologies.io import limits
from topologies.io.headings import name_of
from topologies.io.labels import Name, as_name, loosely, tell_alike
from topologies.io.totals import is_total, tell_total
from topologies.positions import positioned
from topologies.stations import mark_stations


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
    named = _position_names(x, y, latitude, longitude)
    options = ReadOptions(id, source, target, sheet, nodes_sheet, adjacency, positions)
    for key, name in dict(options._asdict(), site=site, azimuth=azimuth, bearing=bearing).items():
        if not (name is None or (isinstance(name, str) and name)):
            raise TopologyError(f"{key} is {name!r:.60}, but must be a name")
    if (source is None) != (target is None):
        raise TopologyError("Name both ends of a link: source and target")
    options = options._replace(encoding=encoding, placed_by=named)
    listing = read_listing(Path(file), None if nodes is None else Path(nodes), options)
    home = str(file if nodes is None else nodes)
    listed = dict.fromkeys(node.name for node in listing.nodes)
    places, in_degrees = find_places(home, listing, named)
    if (unplaced := [name for name in listed if name not in places]) and not drop_unplaced:
        raise TopologyError(
            f"{home}: no position for node {some(unplaced)}. "
            "Give them one, or leave them out with drop_unplaced = true."
        )
    tell_alike(home, listed)
    links = _chosen(str(file), listing.links, where or {})
    limits.check(f"links in {file}", len(links), limits.LINKS)
    links = joined(links, swapped(places) if in_degrees else places)
    if not in_degrees:
        places, in_degrees = unprojected(home, places, listing.crs, named)
    if directed is None:
        directed = _any_one_way(str(file), links, listing.directed)
    else:
        links = [link._replace(directed=directed) for link in links]
    graph = nx.DiGraph() if directed else nx.Graph()
    keys = ("latitude", "longitude") if in_degrees else ("x", "y")
    graph.add_nodes_from((name, dict(zip(keys, at, strict=True))) for name, at in places.items())
    _add_links(graph, str(file), home, links, listed, drop_unplaced)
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


def _position_names(*names: str | None) -> PositionNames | None:
    match names:
        case (None, None, None, None):
            return None
        case (str(x), str(y), None, None):
            return PositionNames(x, y, False)
        case (None, None, str(latitude), str(longitude)):
            return PositionNames(latitude, longitude, True)
    raise TopologyError("Name two attributes: either x and y, or latitude and longitude")


def _chosen(file: str, links: list[Entry], where: Mapping[str, Any]) -> list[Entry]:
    """The links whose attributes have the values in `where`."""
    if not isinstance(where, Mapping):
        raise TopologyError(
            f'where is {where!r:.60}, but must be a table such as {{type = "wifi"}}'
        )
    for key, wanted in where.items():
        values = {*map(_plain, wanted if isinstance(wanted, list | tuple | set) else [wanted])}
        name = name_of(str(key))
        found = [
            _plain(link.attributes[name]) if name in link.attributes else None for link in links
        ]
        if values.isdisjoint(found):
            known = sorted({*found} - {None}, key=str) if any(found) else None
            names = sorted({name for link in links for name in link.attributes})
            hint = f"It is {some(known)}" if known else f"The attributes are {some(names)}"
            raise TopologyError(f"{file}: no link has {key} = {wanted!r}. {hint}.")
        links = [link for link, value in zip(links, found, strict=True) if value in values]
        if others := sorted({value or "missing" for value in found if value not in values}):
            tell(f"{file}: left out {len(found) - len(links)} links whose {key} is {some(others)}.")
    return links


def _any_one_way(file: str, links: list[Entry], default: bool) -> bool:
    """Whether the file makes any link go one way. `default` is what it says of all of them."""
    if any(default if link.directed is None else link.directed for link in links):
        return True
    for link in links:
        kind, flag = (link.attributes.get(name) for name in ("type", "directed"))
        if _plain(kind) == "directed" or says_directed(flag):
            tell(
                f"{file}: links go both ways, though an attribute calls some directed. "
                "Set directed to true or false."
            )
            break
    return False


def _add_links(
    graph: nx.Graph, file: str, home: str, links: list[Entry], listed: Collection[Name], drop: bool
) -> None:
    """Add the links of `file` between the nodes of `graph`, of all those `listed` in `home`.

    With `drop`, a link to a node that is not listed is left out, and is otherwise an error.
    """
    loops, unknown = list[Name](), dict[Name, None]()
    for link in links:
        source, target = link.ends
        if strangers := [end for end in link.ends if end not in listed]:
            if link is links[-1] and source not in listed and is_total(source):
                tell_total(link.where, source)
            elif drop:
                unknown |= dict.fromkeys(strangers)
            else:
                hint = " If links know nodes by another attribute, name it with id."
                if link is links[0] and len(strangers) == 2:
                    hint = f" If this is a header, name its columns with source and target.{hint}"
                hint = _near_misses(strangers[:1], listed) or hint
                raise TopologyError(f"{link.where}: node {strangers[0]} is not in {home}.{hint}")
        elif source not in graph or target not in graph:
            continue
        elif source == target:
            loops.append(source)
        else:
            graph.add_edge(source, target)
            if link.directed is False:
                graph.add_edge(target, source)
    if loops:
        tell(f"{file}: left out the link to itself of node {some(loops)}.")
    if unknown:
        hint = _near_misses(unknown, listed)
        tell(f"{file}: left out the links of {some(list(unknown))}, which {home} lacks.{hint}")


def _near_misses(strangers: Collection[Name], listed: Collection[Name]) -> str:
    known = {loosely(name): name for name in listed}
    found = [
        f"{known[loosely(name)]} and not {name}" for name in strangers if loosely(name) in known
    ]
    return f" It has {some(found)}. Spell them alike." if found else ""


def _plain(value: object) -> str:
    return str(as_name(value)).casefold()
