"""GraphML, with nested graphs, links that have their own direction, and yEd's geometry."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from topologies.errors import TopologyError, parsing, some, tell
from topologies.formats.attributes import Attributes, flattened
from topologies.formats.listing import (
    Entry,
    Listing,
    ReadOptions,
    direction,
    in_node_order,
    renamed,
    says_directed,
    tell_other_graphs,
)
from topologies.io import limits
from topologies.io.files import UNDECODED, first_bytes, read_text
from topologies.io.headings import name_of
from topologies.io.labels import Name, node_name

_DECLARATION = re.compile(r"<\?xml.*?\?>", re.DOTALL)
_DECLARED_CODE_PAGE = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", re.I)
_LINE = "line number"  # no attribute of XML has a space in its name
_UNKNOWN_BYTE = "\U0010fffd"  # XML has no room for the surrogates that stand for such bytes


class _DataKey(NamedTuple):
    name: str
    type: str
    domain: str
    default: str | None


def read_graphml(path: Path, options: ReadOptions) -> Listing:
    """The first graph, with all that is nested in it."""
    root = _parsed(path, _text(path, options.encoding))
    graphs = root.findall("graph")
    if root.tag != "graphml" or not graphs:
        raise TopologyError(
            f"{path} is XML of the kind <{root.tag}>, and holds no graph in GraphML. "
            "Export it as GraphML or GeoJSON."
        )
    tell_other_graphs(path, len(graphs))
    for tag in ("hyperedge", "locator"):
        for element in graphs[0].iter(tag):
            raise TopologyError(f"{_where(path, element)}: a {tag} cannot be read as links")
    keys = {key.get("id", ""): _key(key) for key in root.findall("key")}
    directed = bool(direction(str(path), graphs[0].get("edgedefault")))
    links = [
        _entry(path, edge, keys, "source", "target")._replace(directed=one_way)
        for edge, one_way in _edges(path, graphs[0], directed)
    ]
    nodes = _nodes(path, graphs[0], keys, links)
    key = options.id
    # The ids in XML are no attributes, and name the nodes already.
    if key and (name_of(key) != "id" or any("id" in node.attributes for node in nodes)):
        nodes, links = renamed(nodes, links, _names(path, nodes, key))
    return Listing(nodes, in_node_order(nodes, links, directed), directed)


def _nodes(
    path: Path, graph: Element, keys: dict[str, _DataKey], links: list[Entry]
) -> list[Entry]:
    linked = {end for link in links for end in link.ends}
    nodes, groups = [], []
    for element in graph.iter("node"):
        node = _entry(path, element, keys, "id")
        is_frame = "yfiles.foldertype" in element.attrib or element.find("data") is None
        if element.find("graph") is not None and is_frame and node.name not in linked:
            groups.append(node.name)
        else:
            nodes.append(node)
    if groups:
        tell(f"{path}: read the nodes inside {some(groups)}, and left out the group itself.")
    return nodes


def _edges(path: Path, graph: Element, directed: bool) -> Iterator[tuple[Element, bool]]:
    """Each edge, and whether it goes one way."""
    for inner in graph.findall("*/graph"):
        default = direction(_where(path, inner), inner.get("edgedefault"))
        yield from _edges(path, inner, directed if default is None else default)
    for edge in graph.findall("edge"):
        own = direction(_where(path, edge), edge.get("directed"))
        yield edge, directed if own is None else own


def _names(path: Path, nodes: list[Entry], key: str) -> dict[Name, Name]:
    names = {
        node.name: node_name(node.where, key, node.attributes.get(name_of(key))) for node in nodes
    }
    if len({*names.values()}) < len(names):
        raise TopologyError(f"{path}: '{key}' repeats, so it cannot name the nodes")
    return names


def _key(key: Element) -> _DataKey:
    name = key.get("yfiles.type") or key.get("attr.name") or key.get("id", "")
    return _DataKey(name, key.get("attr.type", ""), key.get("for", "all"), key.findtext("default"))


def _entry(path: Path, element: Element, keys: dict[str, _DataKey], *roles: str) -> Entry:
    where = _where(path, element)
    attributes = {
        key.name: _value(key, key.default)
        for key in keys.values()
        if key.default is not None and key.domain in (element.tag, "all")
    }
    for data in element.findall("data"):
        if (key := keys.get(data.get("key", ""))) is None:
            raise TopologyError(f"{where}: the key '{data.get('key')}' is not declared")
        attributes |= _drawn(data) if len(data) else {key.name: _value(key, data.text or "")}
    ends = tuple(node_name(where, role, _restored(element.get(role, ""))) for role in roles)
    return Entry(ends, flattened(attributes), where)


def _value(key: _DataKey, text: str) -> object:
    """Text that is not of its declared type is refused only where it is used."""
    with suppress(ValueError):
        if key.type in ("int", "integer", "long"):
            return int(text.replace("_", "?"))
        if key.type in ("float", "double"):
            return float(text.replace("_", "?"))
    flag = says_directed(text) if key.type == "boolean" else None
    return _restored(text) if flag is None else flag


def _drawn(data: Element) -> Attributes:
    """The place and the label that yEd keeps in its own elements."""
    found: Attributes = {}
    if (geometry := data.find("*/Geometry")) is not None:
        found |= {"x": geometry.get("x"), "y": geometry.get("y")}
    for tag in ("NodeLabel", "EdgeLabel"):
        if label := data.findtext(f"*/{tag}"):
            found["label"] = _restored(label)
    return found


def _where(path: Path, element: Element) -> str:
    return f"{path}, line {element.get(_LINE)}"


def _restored(text: str) -> str:
    """With a mark for each byte of an unknown code page, which is an error in a name."""
    return text.replace(_UNKNOWN_BYTE, "\udcff")


def _text(path: Path, encoding: str | None) -> str:
    """An editor that saves UTF-16 or marks UTF-8 leaves another declaration in place."""
    declared = _DECLARED_CODE_PAGE.match(first_bytes(path, 200))
    text = read_text(path, encoding or (declared[1].decode() if declared else None))
    return UNDECODED.sub(_UNKNOWN_BYTE, _DECLARATION.sub("", text, count=1))


def _parsed(path: Path, text: str) -> Element:
    """Elements by their local names. Entities are refused before any could be expanded."""
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        limits.check(f"levels of nesting in {path}", depth, limits.NESTING)
        builder.start(tag.rpartition(":")[2], attributes | {_LINE: str(parser.CurrentLineNumber)})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse(*_: object) -> None:
        raise TopologyError(f"{path}, line {parser.CurrentLineNumber}: XML entities are not read")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse
    with parsing(path, "XML"):
        parser.Parse(text, True)
        return builder.close()
