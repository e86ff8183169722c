"""Node-link JSON, of which a NetJSON NetworkGraph is one kind, and bare lists of either."""

import json
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from topologies.errors import TopologyError, tell
from topologies.formats.attributes import Attributes, flattened
from topologies.formats.geojson import read_geojson
from topologies.formats.listing import (
    Entry,
    Listing,
    ReadOptions,
    direction,
    link_of,
    says_directed,
    with_names,
)
from topologies.io.files import check_nesting
from topologies.io.labels import node_name


def read_json(
    path: Path, text: str, options: ReadOptions, links: list[Entry] | None = None
) -> Listing:
    """`links` are another file's, if only the nodes are wanted from this one."""
    check_nesting(path, text)
    try:
        content = json.loads(text, object_pairs_hook=partial(_object, path))
    except ValueError as error:
        raise TopologyError(f"{path} is not valid JSON: {error}") from None
    match content:
        case {"type": "NetworkCollection", "collection": [only]}:
            content = only
        case [{"type": "Feature"}, *_] if links is None:
            return read_geojson(path, content, None, options, links)
        case {"type": "FeatureCollection", "features": list(features)}:
            return read_geojson(path, features, content.get("crs"), options, links)
        case {"type": "Feature", "geometry": _}:
            return read_geojson(path, [content], content.get("crs"), options, links)
        case {"type": "LineString" | "MultiLineString" | "GeometryCollection"}:
            return read_geojson(path, [{"geometry": content}], content.get("crs"), options, links)
        case list():
            content = {"links" if links is None else "nodes": content}
    parts = {key.casefold(): value for key, value in content.items()} | content
    lists = [key for key in ("links", "edges") if isinstance(parts.get(key), list)]
    if links is None:
        if not lists:
            raise TopologyError(
                f"{path} must hold one graph, with the lists 'nodes' and 'links' or 'edges', "
                "or be GeoJSON with lines"
            )
        key = next((key for key in lists if parts[key]), lists[0])
        if key == "links" and parts.get("edges") not in (None, [], parts[key]):
            tell(f"{path}: read the list 'links', and left out 'edges'.")
        links = [_link(f"{path}, link {k}", each, options) for k, each in enumerate(parts[key])]
    elif "nodes" not in parts:
        parts = {"nodes": content}
    nodes = with_names(str(path), _nodes(path, parts.get("nodes", [])), links, options.id)
    directed = direction(str(path), parts.get("directed"))
    if directed is None and (place := _nested_direction(parts)):
        tell(f"{path}: left out {place}. For one-way links, set directed = true.")
    if isinstance(parts.get("graph"), dict) and parts["graph"].get("wrap_around"):
        tell(f"{path}: left out graph.wrap_around. To keep it, use Scenario.from_graph.")
    return Listing(nodes, links, bool(directed))


def _nested_direction(parts: dict[str, Any]) -> str | None:
    """Where a file says that it is directed, if not at the top. Graphology's does in `options`."""
    for name in ("graph", "options", "attributes", "metadata"):
        inner = parts.get(name)
        for key in ("directed", "type") if isinstance(inner, dict) else ():
            if says_directed(parts[name].get(key)):
                return f"{name}.{key}"
    return None


def _object(path: Path, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        tell(f"{path}: an object has the key {key!r:.40} twice. Took the last.")
    return found


def _nodes(path: Path, nodes: Any) -> list[Entry]:
    """A list of objects, or an object that gives each id its attributes or its position."""
    if isinstance(nodes, dict):
        nodes = [
            (each if isinstance(each, dict) else {"pos": each}) | {"id": name}
            for name, each in nodes.items()
        ]
    if not isinstance(nodes, list):
        raise TopologyError(f"{path}: nodes is {nodes!r:.60}, and not a list")
    placed = {f"{path}, node {k}": node for k, node in enumerate(nodes)}
    return [Entry((), _attributes(where, node), where) for where, node in placed.items()]


def _link(where: str, link: Any, options: ReadOptions) -> Entry:
    match link:
        case [int() | str() as source, int() | str() as target] if not options.source:
            ends = node_name(where, "source", source), node_name(where, "target", target)
            return Entry(ends, {}, where)
    return link_of(where, _attributes(where, link), options)


def _attributes(where: str, entry: Any) -> Attributes:
    if not isinstance(entry, dict):
        raise TopologyError(f"{where} is {entry!r:.60}, and not an object")
    return flattened(entry)
