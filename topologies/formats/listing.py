"""Nodes and links as a file lists them, and the options that say how to read it."""

from pathlib import Path
from typing import NamedTuple

from topologies.errors import TopologyError
from topologies.io.tables import as_name
from topologies.io.text import check_decoded, tell

Name = int | str
Attributes = dict[str, object]

IDS = ("id", "node", "node_id", "nodeid")
LABELS = ("name", "label", "node_name", "hostname")
SOURCES = ("source", "from", "src", "tx", "sender", "transmitter", "node1", "node_1", "node_a", "u")
TARGETS = ("target", "to", "dst", "rx", "receiver", "destination", "node2", "node_2", "node_b", "v")
_YES = ("1", "true", "yes", "directed")
_NO = ("0", "false", "no", "undirected")


class Entry(NamedTuple):
    """A node or a link. A link may say itself if it is `directed`, or have a `course` for ends."""

    ends: tuple[Name, ...]
    attributes: Attributes
    where: str
    directed: bool | None = None
    course: tuple[tuple[float, float], ...] = ()


class Columns(NamedTuple):
    """The attributes that hold x and y, or latitude and longitude."""

    first: str
    second: str
    in_degrees: bool


class Listing(NamedTuple):
    """A file's nodes and links.

    `columns` place the nodes, where the format prescribes them. `header` is the line of a table
    that was taken to name the columns of the links' ends, as if it were a link. `crs` is the
    number or the name of a reference system other than WGS 84, if the file declares one.
    """

    nodes: list[Entry]
    links: list[Entry]
    directed: bool = False
    columns: Columns | None = None
    header: Entry | None = None
    crs: str = ""


class Options(NamedTuple):
    """Those arguments of `topologies.read` that apply to one file."""

    id: str | None = None
    source: str | None = None
    target: str | None = None
    sheet: str | None = None
    adjacency: str | None = None
    positions: str | None = None
    encoding: str | None = None
    columns: Columns | None = None

    def refuse(self, path: Path, kind: str, *names: str) -> None:
        """Raise an error if any of these options is set."""
        for name in names:
            if getattr(self, name) is not None:
                raise TopologyError(f"{name} has no effect on {path}, which is {kind}")


def node_name(where: str, role: str, value: object) -> Name:
    """A value as the name of a node."""
    if value is None or str(value).strip() == "":
        raise TopologyError(f"{where} has no {role}")
    return as_name(check_decoded(where, str(as_name(value))))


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
    rank = {node.ends[0]: k for k, node in reversed(list(enumerate(nodes)))}
    first_seen: dict[tuple[int, ...], int] = {}

    def place(link: Entry) -> tuple[int, int]:
        ends = [rank.setdefault(end, len(nodes) + len(rank)) for end in link.ends]
        pair = tuple(ends if directed else sorted(ends))
        return pair[0], first_seen.setdefault(pair, len(first_seen))

    return sorted(links, key=place)


def tell_other_graphs(path: Path, count: int) -> None:
    """Say that only the first of a file's graphs is read."""
    if count > 1:
        tell(
            f"{path} holds {count} graphs. Read the first, and left out the rest. "
            "To read another, save it in a file of its own."
        )
