"""GML. networkx's parser is not used, since it takes 5e-05 for 5 and refuses repeated edges."""

import re
from collections.abc import Iterator
from html import unescape
from pathlib import Path
from typing import Any

from topologies.errors import TopologyError, tell
from topologies.formats.attributes import flattened
from topologies.formats.listing import (
    Entry,
    Listing,
    ReadOptions,
    direction,
    in_node_order,
    renamed,
    tell_other_graphs,
)
from topologies.io import limits
from topologies.io.headings import name_of
from topologies.io.labels import Name, as_name, node_name

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[^\s\[\]"#]+|\S')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_ENTITY = re.compile(r"&#?\w{1,32};")
_LIST_START = "_networkx_list_start"


class _Block(dict[str, Any]):
    """What stands between two brackets. A key that repeats has a list."""

    def __init__(self, where: str) -> None:
        self.where = where

    def add(self, key: str, value: object) -> None:
        if key not in self:
            self[key] = [] if value == _LIST_START else value
        elif isinstance(self[key], list):
            self[key].append(value)
        else:
            self[key] = [self[key], value]

    def blocks(self, name: str) -> list["_Block"]:
        values = [value for key, value in self.items() if key.casefold() == name]
        found = [each for value in values for each in (value if type(value) is list else [value])]
        if not all(isinstance(each, _Block) for each in found):
            raise TopologyError(f"{self.where}: every {name} must be a list in brackets")
        return found


def read_gml(path: Path, text: str, options: ReadOptions) -> Listing:
    """Nodes go by their labels, unless some lack one or share one."""
    graphs = _parsed(path, text).blocks("graph")
    if not graphs:
        raise TopologyError(f"{path} is not valid GML: it holds no graph")
    tell_other_graphs(path, len(graphs))
    graph = graphs[0]
    listed = [_entry(block, "id") for block in graph.blocks("node")]
    names = _names(path, listed, options.id)
    links = [_entry(block, "source", "target") for block in graph.blocks("edge")]
    nodes, links = renamed(listed, links, names)
    flags = [value for key, value in graph.items() if key.casefold() == "directed"]
    directed = bool(flags and direction(str(path), flags[0]))
    return Listing(nodes, in_node_order(nodes, links, directed), directed)


def _entry(block: _Block, *roles: str) -> Entry:
    own = {key.casefold(): value for key, value in block.items()} | block
    for role in roles:
        if isinstance(own.get(role), list | dict):
            raise TopologyError(f"{block.where}: {role} must be one number or one name")
    ends = tuple(node_name(block.where, role, own.get(role)) for role in roles)
    return Entry(ends, flattened(block), block.where)


def _names(path: Path, nodes: list[Entry], key: str | None) -> dict[Name, Name]:
    """Each id's node."""
    ids: dict[Name, Name] = {}
    for (name,), _, where, *_ in nodes:
        if name in ids:
            raise TopologyError(f"{where}: the id {name} is listed twice")
        ids[name] = name
    labels = [node.attributes.get(name_of(key or "label")) for node in nodes]
    distinct = {as_name(label) for label in labels if label not in (None, "")}
    if len(distinct) == len(nodes):
        pairs = zip(nodes, labels, strict=True)
        return {node.name: node_name(node.where, "label", label) for node, label in pairs}
    if key is not None:
        raise TopologyError(f"{path}: '{key}' repeats or is missing, so it cannot name the nodes")
    if distinct:
        tell(f"{path}: labels repeat or are missing, so nodes go by their ids.")
    return ids


def _parsed(path: Path, text: str) -> _Block:
    tokens, open_blocks = _tokens(text), [_Block(str(path))]
    for line, key in tokens:
        if key == "]" and len(open_blocks) > 1:
            open_blocks.pop()
            continue
        if not _KEY.fullmatch(key):
            raise TopologyError(f"{path} is not valid GML: line {line} has {key!r:.40} for a key")
        _, value = next(tokens, (line, "]"))
        if value in ("]", '"'):
            raise TopologyError(f"{path} is not valid GML: {key} on line {line} has no value")
        if value == "[":
            open_blocks[-1].add(key, block := _Block(f"{path}, line {line}"))
            open_blocks.append(block)
            limits.check(f"levels of nesting in {path}", len(open_blocks) - 1, limits.NESTING)
        else:
            open_blocks[-1].add(key, _value(value))
    if len(open_blocks) > 1:
        raise TopologyError(f"{path} is not valid GML: it ends before its last bracket")
    return open_blocks[0]


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line, last = 1, 0
    for found in _TOKEN.finditer(text):
        line, last = line + text.count("\n", last, found.start()), found.start()
        if not found[0].startswith("#"):
            yield line, found[0]


def _value(token: str) -> int | float | str:
    """A word that is no number stays text, and is refused only where a number is needed."""
    if token.startswith('"'):
        one_line = " ".join(map(str.strip, token.split("\n")))
        return _ENTITY.sub(lambda found: unescape(found[0]), one_line[1:-1])
    if _INTEGER.fullmatch(token):
        return int(token)
    return float(token) if _REAL.fullmatch(token) else token
