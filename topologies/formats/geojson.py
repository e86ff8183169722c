"""GeoJSON: points are nodes, and lines are links between their two ends."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from math import isfinite
from pathlib import Path
from typing import Any

from topologies.errors import TopologyError, some, tell
from topologies.formats.attributes import Attributes, GeoPoint, PositionNames, flattened
from topologies.formats.listing import Entry, Listing, ReadOptions, end_keys, link_of, with_names
from topologies.io.labels import Name

_DIGITS = 6  # of a degree: about 0.1 m
_Place = tuple[float, float]


def read_geojson(
    path: Path, features: list[Any], crs: Any, options: ReadOptions, links: list[Entry] | None
) -> Listing:
    """`links` are another file's, if only the nodes are wanted from this one."""
    points, lines, others = [], [], Counter[str]()
    for where, attributes, geometry in _geometries(path, features):
        has_ends = all(end_keys(attributes, options))
        match geometry:
            case {"type": "Point", "coordinates": list(point)} | {
                "type": "MultiPoint",
                "coordinates": [list(point)],
            }:
                points.append(Entry((), attributes | _placed(point), where))
            case {"type": "LineString" | "MultiLineString"} | None if has_ends:
                lines.append(link_of(where, attributes, options))
            case {"type": "LineString" | "MultiLineString"} if options.source:
                link_of(where, attributes, options)  # names the key that it lacks
            case {"type": "LineString", "coordinates": line}:
                lines.append(_line(where, attributes, line))
            case {"type": "MultiLineString", "coordinates": list(parts)}:
                lines += [_line(where, attributes, part) for part in parts]
            case None:
                points.append(Entry((), attributes, where))
            case {"type": str(kind)} if kind not in ("Point", "LineString"):
                others[kind] += 1
            case _:
                raise TopologyError(f"{where}: {geometry!r:.60} is no geometry of GeoJSON")
    for kind, count in others.items():
        tell(f"{path}: left out {count} features of the type {kind}.")
    lines = _uncut(lines, points)
    if not points:
        ends = {_near(end): end for line in lines for end in line.course[:1] + line.course[-1:]}
        points = [Entry((), _placed(list(end)), str(path)) for end in ends.values()]
    nodes = with_names(str(path), points, lines if links is None else links, options.id)
    return Listing(
        nodes, lines, placed_by=PositionNames("pos_y", "pos_x", True), crs=_crs_name(crs)
    )


def _geometries(path: Path, features: list[Any]) -> Iterator[tuple[str, Attributes, Any]]:
    """Each with its place in the file and its feature's properties."""
    for number, feature in enumerate(features):
        where = f"{path}, feature {number}"
        attributes = _properties(where, feature)
        match feature.get("geometry"):
            case {"type": "GeometryCollection", "geometries": list(parts)}:
                yield from ((where, attributes, part) for part in parts)
            case geometry:
                yield where, attributes, geometry


def _crs_name(crs: Any) -> str:
    """Its number, as in urn:ogc:def:crs:EPSG::3857. Empty for the one that GeoJSON demands."""
    if crs is None or re.search(r"\b4326\b|CRS:?84", str(crs)):
        return ""
    return str([f"{crs!s:.60}", *re.findall(r"\b\d{4,6}\b", str(crs))][-1])


def _uncut(lines: list[Entry], points: list[Entry]) -> list[Entry]:
    """GeoJSON cuts a line where it crosses 180 degrees. It is whole, unless a node stands there."""
    nodes = [(point.attributes.get("pos_x"), point.attributes.get("pos_y")) for point in points]
    whole: dict[int, Entry] = {}
    loose: dict[_Place, list[int]] = {}
    for number, line in enumerate(lines):
        for _ in range(2 * bool(line.course)):
            east, north = end = _near(line.course[-1])
            waiting = [k for k in loose.get((-east, north), ()) if k in whole]
            if waiting and end not in nodes and (-east, north) not in nodes:
                other = whole.pop(waiting[0]).course
                onward = other if _near(other[0]) == (-east, north) else other[::-1]
                line = line._replace(course=line.course + onward)
            line = line._replace(course=line.course[::-1])
        whole[number] = line
        for end in map(_near, line.course[:1] + line.course[-1:]):
            if abs(end[0]) == 180:
                loose.setdefault(end, []).append(number)
    return list(whole.values())


def joined(links: list[Entry], places: Mapping[Name, _Place]) -> list[Entry]:
    """The links, where those that are only lines have the nodes at their ends.

    `places` has each node's position, in the order of GeoJSON: east, then north.
    """
    if all(link.ends for link in links):
        return links
    standing: dict[_Place, list[Name]] = {}
    for name, place in places.items():
        standing.setdefault(_near(place), []).append(name)
    result = []
    for link in links:
        if not link.ends:
            first, *bends, last = link.course
            ends = _node_at(link, first, standing), _node_at(link, last, standing)
            passed = {name for bend in bends for name in standing.get(_near(bend), ())} - {*ends}
            if passed:
                tell(
                    f"{link.where}: took the line for one link from {ends[0]} to {ends[1]}, though "
                    f"it passes node {some(sorted(passed, key=str))}. Split it to link them."
                )
            link = link._replace(ends=ends)
        result.append(link)
    return result


def _node_at(link: Entry, end: _Place, standing: Mapping[_Place, list[Name]]) -> Name:
    names = standing.get(_near(end), [])
    if len(names) != 1:
        found = f"the nodes {some(names)} stand" if names else "no node stands"
        raise TopologyError(
            f"{link.where}: {found} at the line's end {list(end)}. "
            "Snap it to one node, or give it the properties source and target."
        )
    return names[0]


def _near(place: _Place) -> _Place:
    return round(place[0], _DIGITS), round(place[1], _DIGITS)


def _properties(where: str, feature: Any) -> Attributes:
    properties = feature.get("properties") or {} if isinstance(feature, dict) else None
    if not isinstance(properties, dict):
        raise TopologyError(f"{where} is {feature!r:.60}, and not a feature with properties")
    own = {"feature_id": feature["id"]} if "id" in feature else {}
    return own | {name: value for name, value in flattened(properties).items() if value is not None}


def _placed(point: list[Any]) -> Attributes:
    """The geometry places a node, whatever its properties say."""
    east, north = [*point, None, None][:2]
    return {"pos": GeoPoint(point), "pos_x": east, "pos_y": north}


def _line(where: str, attributes: Attributes, line: Any) -> Entry:
    try:
        course = tuple((float(east), float(north)) for east, north, *_ in line)
    except (TypeError, ValueError, OverflowError):
        course = ()
    if len(course) < 2 or not all(isfinite(east + north) for east, north in course):
        raise TopologyError(f"{where}: a line needs two positions or more, not {line!r:.60}")
    return Entry((), attributes, where, course=course)
