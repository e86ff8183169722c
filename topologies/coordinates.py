"""Finding the nodes' coordinates among their attributes."""

import re
from math import isfinite

from topologies.degrees import check_metres, from_web_mercator
from topologies.errors import TopologyError, some
from topologies.formats.attributes import (
    ANGLES,
    LENGTHS,
    PAIRS,
    Cell,
    Point,
    Rivals,
    position_names,
    unit_of,
)
from topologies.formats.listing import Columns, Entry, Listing, Name
from topologies.io.tables import name_of
from topologies.io.text import tell

_PAIR = Columns("pos_x", "pos_y", False)
_HEIGHTS = ("pos_z", "z", "z_m", "alt", "altitude", "elevation")
_MISSING = ("", "none", "null", "na", "n/a", "#n/a", "nan")
_WEB_MERCATOR = re.compile(r"3857|3785|900913|102100|102113")
_UTM = re.compile(r"32[67](0[1-9]|[1-5]\d|60)|258(2[89]|3[0-8])|269([01]\d|2[0-3])")
_Point = tuple[float, float]


def find_positions(
    file: str, listing: Listing, named: Columns | None
) -> tuple[list[_Point | None], bool]:
    """Each node's two coordinates, if it has any, and whether they are latitude and longitude.

    They are those that the user has `named`, that the format prescribes, or else the only ones
    that the nodes have.
    """
    nodes, prescribed = listing.nodes, listing.columns
    _spread_pairs(nodes, named)
    columns = named or prescribed or _only_columns(file, nodes)
    if named:
        _check_named(file, nodes, named)
    points = [_position(file, node, columns, exact=bool(named)) for node in nodes]
    placed = [point for point in points if point]
    if not named and columns == _PAIR and any(map(_is_geojson, nodes)):
        if _on_earth(placed):
            return [point and (point[1], point[0]) for point in points], True
        tell(f"{file}: took the points for metres, since they cannot be degrees.")
    elif not named and prescribed and not _on_earth([(east, north) for north, east in placed]):
        if _WEB_MERCATOR.fullmatch(listing.crs) or _UTM.fullmatch(listing.crs):
            return [point and (point[1], point[0]) for point in points], False
        raise TopologyError(
            f"{file}: the points are not longitude and latitude, as GeoJSON demands. For true "
            'metres, set x = "pos_x" and y = "pos_y". If latitude comes first, set latitude = '
            '"pos_x" and longitude = "pos_y".'
        )
    elif not named and prescribed and listing.crs:
        tell(f"{file}: left out its crs, and took the points for longitude and latitude.")
    elif not named and not columns.in_degrees:
        first = next(each.attributes for each in nodes if columns.first in each.attributes)
        if (unit := unit_of(columns.first, first[columns.first])) not in LENGTHS:
            check_metres(file, columns.first, columns.second, placed, unit in ANGLES)
    return points, columns.in_degrees


def unprojected(
    file: str, places: dict[Name, _Point], crs: str, named: Columns | None
) -> tuple[dict[Name, _Point], bool]:
    """Places on a map with this `crs`, in true metres or in degrees, and whether in degrees."""
    is_geometry = named is None or (name_of(named.first), name_of(named.second)) == _PAIR[:2]
    if is_geometry and _WEB_MERCATOR.fullmatch(crs):
        tell(f"{file}: turned Web Mercator, which stretches distances, into degrees.")
        return {name: from_web_mercator(*place) for name, place in places.items()}, True
    if crs and not _UTM.fullmatch(crs):
        tell(
            f"{file}: left out its crs, {crs}, and took the positions for true metres. If it has "
            "another unit or stretches distances, export the file in degrees, as EPSG:4326."
        )
    return places, False


def tell_heights(file: str, nodes: list[Entry]) -> None:
    """Say that the network is flat, if the file's is not."""
    for name in _HEIGHTS:
        if len({str(node.attributes.get(name)) for node in nodes} - {"None", ""}) > 1:
            tell(f"{file}: left out the nodes' heights. Distances are measured on the ground.")


def is_missing(value: object) -> bool:
    """Whether an attribute's value is absent, empty, or a word such as NA."""
    return str(value).strip().casefold() in _MISSING


def _spread_pairs(nodes: list[Entry], named: Columns | None) -> None:
    """Give pos = [3, 4], or "3,4", the attributes pos_x and pos_y, and any list name_0, name_1."""
    wanted = [name_of(name) for name in named[:2]] if named else []
    indexed = [name[:-2] for name in wanted if re.search(r"_\d$", name)]
    for node in nodes:
        for name in indexed:
            for k, part in enumerate(_parts(node.attributes.get(name))):
                node.attributes.setdefault(f"{name}_{k}", part)
    _spread(nodes, 2)
    # Three numbers are a position only where nothing else is.
    if {*wanted} == {*_PAIR[:2]} or _found(nodes) in ([], [_PAIR]):
        _spread(nodes, 3)


def _spread(nodes: list[Entry], size: int) -> None:
    for node in nodes:
        for name in PAIRS:
            if len(parts := _parts(node.attributes.get(name))) == size:
                for axis, part in zip("xyz", parts, strict=False):
                    node.attributes.setdefault(f"pos_{axis}", part)


def _parts(value: object) -> list[object]:
    if isinstance(value, Rivals):
        parts = {key: _parts(each) for key, each in value.values.items()}
        return [
            Rivals({key: each[k] for key, each in parts.items() if k < len(each)}, value.usual)
            for k in range(len(parts[value.usual]))
        ]
    if isinstance(value, str | Cell):
        text = str(value).strip("()[]! ")
        if not re.match(r"[-+−.\d]", text):  # a location such as "Room 12" is no position
            return []
        return [*re.split(r"\s*,\s*" if "," in text else r"\s+", text)]
    return list(value) if isinstance(value, list | tuple) else []


def _found(nodes: list[Entry]) -> list[Columns]:
    return position_names({name for node in nodes for name in node.attributes})


def _only_columns(file: str, nodes: list[Entry]) -> Columns:
    match _found(nodes):
        case [only]:
            return only
        case [metres, degrees] if metres == _PAIR and any(map(_is_geojson, nodes)):
            return degrees
        case [metres, degrees]:
            raise TopologyError(
                f'{file} has two kinds of position. Choose with x = "{metres.first}" and y = '
                f'"{metres.second}", or latitude = "{degrees.first}" and longitude = '
                f'"{degrees.second}".'
            )
    raise TopologyError(
        f"{file} gives no positions. Name their attributes with x and y, or with latitude "
        "and longitude, or a table of them with nodes. "
        f"The attributes are {attribute_names(nodes)}."
    )


def _check_named(file: str, nodes: list[Entry], named: Columns) -> None:
    for name in named[:2]:
        if not any(name_of(name) in node.attributes for node in nodes):
            raise TopologyError(
                f"{file}: no node has '{name}'. Their attributes are {attribute_names(nodes)}."
            )


def attribute_names(nodes: list[Entry]) -> str:
    """For a message."""
    return ", ".join(sorted({name for node in nodes for name in node.attributes})[:20]) or "none"


def _is_geojson(node: Entry) -> bool:
    first = next(
        (node.attributes[name] for name in PAIRS if _parts(node.attributes.get(name))), None
    )
    return isinstance(first, Point)


def _on_earth(points: list[_Point]) -> bool:
    return all(abs(east) <= 360 and abs(north) <= 90 for east, north in points)


def _position(file: str, node: Entry, columns: Columns, exact: bool) -> _Point | None:
    """None if both coordinates are missing."""
    given = [_attribute(file, node, name, exact) for name in columns[:2]]
    if all(map(is_missing, given)):
        return None
    first, second = (
        measure(file, node, name, value, columns.in_degrees)
        for name, value in zip(columns[:2], given, strict=True)
    )
    return first, second


def measure(file: str, node: Entry, name: str, value: object, in_degrees: bool) -> float:
    """The `value` of a node's attribute in degrees or in metres, from any unit that it declares."""
    scales, taken = (ANGLES, "degrees") if in_degrees else (LENGTHS, "metres")
    if (unit := unit_of(name, value)) and unit not in scales:
        tell(f"{file}: took '{name}' for {taken}, though its name says {unit}.")
    elif unit and scales[unit] != 1:
        tell(f"{file}: turned '{name}' from {unit} into {taken}.")
    return _number(node, name, value) * scales.get(unit or "", 1.0)


def _attribute(file: str, node: Entry, name: str, exact: bool) -> object:
    """Among rivals, a name that the user gives decides by its exact spelling."""
    value = node.attributes.get(name_of(name))
    while isinstance(value, Rivals):
        key = name if exact and name in value.values else value.usual
        if not exact or key != name:
            tell(
                f"{file}: the attributes {some(list(value.values))} differ. Took {key}. "
                "Choose with x and y, or with latitude and longitude."
            )
        value = value.values[key]
    return value


def _number(node: Entry, name: str, value: object) -> float:
    if isinstance(value, Cell):
        return value.number()
    try:
        if isfinite(number := float(str(value).replace("−", "-").replace("_", "?"))):
            return number
    except ValueError:
        pass
    found = "missing" if value is None else f"{value!r:.40}, not a number"
    raise TopologyError(f"{node.where}: {name} of node {node.ends[0]} is {found}")
