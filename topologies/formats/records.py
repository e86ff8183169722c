"""Nodes and links from JSON objects, whose keys say which node they mean."""

from topologies.errors import TopologyError, some
from topologies.formats.attributes import Rivals
from topologies.formats.listing import (
    IDS,
    LABELS,
    SOURCES,
    TARGETS,
    Attributes,
    Entry,
    Name,
    Options,
    node_name,
)
from topologies.io.tables import as_name, name_of
from topologies.io.text import tell

_NAMING = (*LABELS, "key", "feature_id")


def end_keys(attributes: Attributes, options: Options) -> list[str | None]:
    """The attributes that hold a link's source and its target, where it has them."""
    keys = []
    for chosen, usual in ((options.source, SOURCES), (options.target, TARGETS)):
        # A uid is a feature's own.
        names = [name + end for end in ("", "_id", "id") for name in usual if name + end != "uid"]
        names = [name_of(chosen)] if chosen else names
        keys.append(next((name for name in names if attributes.get(name) is not None), None))
    return keys


def link_of(where: str, attributes: Attributes, options: Options) -> Entry:
    """The link that an object describes."""
    ends = []
    for role, key in zip(("source", "target"), end_keys(attributes, options), strict=True):
        if key is None:
            raise TopologyError(
                f"{where} has no {getattr(options, role) or role}. Name the keys of its ends with "
                f"source and target, from: {some(list(attributes))}."
            )
        ends.append(_name(where, key, attributes[key]))
    return Entry(tuple(ends), attributes, where)


def named(file: str, nodes: list[Entry], links: list[Entry], key: str | None) -> list[Entry]:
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
