"""Nodes and links as a file lists them, and which node a link means."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from topologies.errors import TopologyError, check_unused, some, tell
from topologies.formats.attributes import Attributes, PositionNames, Rivals
from topologies.io.headings import SOURCES, TARGETS, name_of
from topologies.io.labels import Name, as_name, node_name

IDS = ("id", "node", "node_id", "nodeid")
LABELS = ("name", "label", "node_name", "hostname")
_NAMING = (*LABELS, "key", "feature_id")
_YES = ("1", "true", "yes", "directed")
_NO = ("0", "false", "no", "undirected")


class Entry(NamedTuple):
    """A node or a link. A link may say itself if it is `directed`, or have a `course` for ends."""

    ends: tuple[Name, ...]
    attributes: Attributes
    where: str
    directed: bool | None = None
    course: tuple[tuple[float, float], ...] = ()

    @property
    def name(self) -> Name:
        """That of a node."""
        return self.ends[0]


class Listing(NamedTuple):
    """A file's nodes and links.

    `placed_by` places the nodes, if the format prescribes that. `header` is the line of a table
    that was taken to name the columns of the links' ends, as if it were a link. `crs` is the
    number or the name of a reference system other than WGS 84, if the file declares one.
    """

    nodes: list[Entry]
    links: list[Entry]
    directed: bool = False
    placed_by: PositionNames | None = None
    header: Entry | None = None
    crs: str = ""


class ReadOptions(NamedTuple):
    """Those arguments of `topologies.read` that say how to read its files."""

    id: str | None = None
    source: str | None = None
    target: str | None = None
    sheet: str | None = None
    nodes_sheet: str | None = None
    adjacency: str | None = None
    positions: str | None = None
    encoding: str | None = None
    placed_by: PositionNames | None = None

    def allow(self, path: Path, kind: str, *names: str) -> None:
        """Refuse all options but these, for a file of this `kind`. Any file may give positions."""
        unused = self._asdict() | dict.fromkeys((*names, "placed_by"))
        check_unused(f"{path}, which is {kind}", **unused)


def says_directed(value: object) -> bool | None:
    """What a flag such as 1, "True" or "undirected" says, if it is one."""
    word = str(as_name(value)).casefold()
    return True if word in _YES else False if word in _NO else None


def direction(where: str, value: object) -> bool | None:
    """The same, for a value that should be such a flag, or absent."""
    said = says_directed(value)
    if said is None and value not in (None, ""):
        tell(f"{where}: left out the direction {value!r:.40}, which is neither true nor false.")
    return said


def in_node_order(nodes: list[Entry], links: list[Entry], directed: bool) -> list[Entry]:
    """The links in the order that networkx gives them. A scenario's draws depend on it."""
    rank = {node.name: k for k, node in reversed(list(enumerate(nodes)))}
    first_seen: dict[tuple[int, ...], int] = {}

    def place(link: Entry) -> tuple[int, int]:
        ends = [rank.setdefault(end, len(nodes) + len(rank)) for end in link.ends]
        pair = tuple(ends if directed else sorted(ends))
        return pair[0], first_seen.setdefault(pair, len(first_seen))

    return sorted(links, key=place)


def renamed(
    nodes: list[Entry], links: list[Entry], names: Mapping[Name, Name]
) -> tuple[list[Entry], list[Entry]]:
    """Both, with the `names` in place of the ids."""

    def rename(entry: Entry) -> Entry:
        for end in entry.ends:
            if end not in names:
                raise TopologyError(f"{entry.where}: no node has the id {end}")
        return entry._replace(ends=tuple(names[end] for end in entry.ends))

    return [*map(rename, nodes)], [*map(rename, links)]


def tell_other_graphs(path: Path, count: int) -> None:
    """Say that only the first of a file's graphs is read."""
    if count > 1:
        tell(
            f"{path} holds {count} graphs. Read the first, and left out the rest. "
            "To read another, save it in a file of its own."
        )


def end_keys(attributes: Attributes, options: ReadOptions) -> list[str | None]:
    """The attributes that hold a link's source and its target, where it has them."""
    keys = []
    for chosen, usual in ((options.source, SOURCES), (options.target, TARGETS)):
        # A uid is a feature's own.
        names = [name + end for end in ("", "_id", "id") for name in usual if name + end != "uid"]
        names = [name_of(chosen)] if chosen else names
        keys.append(next((name for name in names if attributes.get(name) is not None), None))
    return keys


def link_of(where: str, attributes: Attributes, options: ReadOptions) -> Entry:
    """The link that an object of JSON describes."""
    ends = []
    for role, key in zip(("source", "target"), end_keys(attributes, options), strict=True):
        if key is None:
            raise TopologyError(
                f"{where} has no {getattr(options, role) or role}. Name the keys of its ends with "
                f"source and target, from: {some(list(attributes))}."
            )
        ends.append(_name(where, key, attributes[key]))
    return Entry(tuple(ends), attributes, where)


def with_names(file: str, nodes: list[Entry], links: list[Entry], key: str | None) -> list[Entry]:
    """The nodes, by `key` or by their ids. One without an id goes by its place in the list."""
    if key is None and not any(name in node.attributes for node in nodes for name in IDS):
        key = _key_in_use(file, nodes, links)
    result = []
    for place, node in enumerate(nodes):
        own = name_of(key) if key else next((name for name in IDS if name in node.attributes), None)
        name = place if own is None else _name(node.where, key or own, node.attributes.get(own))
        result.append(node._replace(ends=(name,)))
    return result


def _key_in_use(file: str, nodes: list[Entry], links: list[Entry]) -> str | None:
    """The attribute by which links mean nodes that have no ids, unless it is their place."""
    ends = {end for link in links for end in link.ends}
    by_place = bool(ends) and ends <= {*range(len(nodes))}
    present = dict.fromkeys(name for node in nodes for name in node.attributes)
    for key in (*_NAMING, *(name for name in present if name.endswith("id"))):
        names = [as_name(node.attributes[key]) for node in nodes if key in node.attributes]
        if not len(nodes) == len({*names}) > 0 or not ends <= {*names}:
            continue
        if not by_place:
            return key
        if names != [*range(len(nodes))]:
            tell(
                f"{file}: nodes have no id, and go by their place in the list, from 0. "
                f'If the links mean their {key}, set id = "{key}".'
            )
            break
    return None


def _name(where: str, key: str, value: object) -> Name:
    if isinstance(value, Rivals):
        tell(f"{where.rpartition(',')[0]}: {some(list(value.values))} differ. Took {value.usual}.")
    return node_name(where, key, value)
