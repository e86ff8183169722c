"""Finding the nodes' coordinates among their attributes, and telling metres from degrees."""

import re
from math import asin, degrees, isfinite, tanh

import numpy as np
from numpy.typing import NDArray

from topologies.errors import TopologyError, some, tell
from topologies.formats.attributes import (
    PAIRS,
    CellValue,
    GeoPoint,
    PositionNames,
    Rivals,
    position_names,
    unit_of,
)
from topologies.formats.listing import Entry, Listing
from topologies.io.headings import name_of
from topologies.io.labels import Name
from topologies.io.units import ANGLES, LENGTHS

Places = dict[Name, tuple[float, float]]
_Point = tuple[float, float]

_PAIR = PositionNames("pos_x", "pos_y", False)
_HEIGHTS = ("pos_z", "z", "z_m", "alt", "altitude", "elevation")
_MISSING = ("", "none", "null", "na", "n/a", "#n/a", "nan")
_WEB_MERCATOR = re.compile(r"3857|3785|900913|102100|102113")
_UTM = re.compile(r"32[67](0[1-9]|[1-5]\d|60)|258(2[89]|3[0-8])|269([01]\d|2[0-3])")
_MERCATOR_RADIUS = 6_378_137.0


def find_places(file: str, listing: Listing, named: PositionNames | None) -> tuple[Places, bool]:
    """The coordinates of each node that has any, and whether they are latitude and longitude.

    They are those that the user has `named`, that the format prescribes, or else the only ones
    that the nodes have.
    """
    nodes, places = listing.nodes, Places()
    _spread_pairs(nodes, named)
    names = named or listing.placed_by or _only_names(file, nodes)
    for name in named[:2] if named else ():
        if not any(name_of(name) in node.attributes for node in nodes):
            raise no_node_has(file, nodes, name)
    for node in nodes:
        point = _position(file, node, names, exact=bool(named))
        if point and places.setdefault(node.name, point) != point:
            raise TopologyError(f"{node.where}: node {node.name} is listed twice, at two positions")
    for name in _HEIGHTS:
        if len({str(node.attributes.get(name)) for node in nodes} - {"None", ""}) > 1:
            tell(f"{file}: left out the nodes' heights. Distances are measured on the ground.")
    return (places, named.in_degrees) if named else _as_meant(file, listing, names, places)


def _as_meant(
    file: str, listing: Listing, names: PositionNames, places: Places
) -> tuple[Places, bool]:
    """Where the user has not said, the values may show that they are not what their names say."""
    if names == _PAIR and any(map(_is_geojson, listing.nodes)):
        if _on_earth(swapped(places)):
            return swapped(places), True
        tell(f"{file}: took the points for metres, since they cannot be degrees.")
    elif listing.placed_by and not _on_earth(places):
        if _WEB_MERCATOR.fullmatch(listing.crs) or _UTM.fullmatch(listing.crs):
            return swapped(places), False
        raise TopologyError(
            f"{file}: the points are not longitude and latitude, as GeoJSON demands. For true "
            'metres, set x = "pos_x" and y = "pos_y". If latitude comes first, set latitude = '
            '"pos_x" and longitude = "pos_y".'
        )
    elif listing.placed_by and listing.crs:
        tell(f"{file}: left out its crs, and took the points for longitude and latitude.")
    elif not names.in_degrees:
        x, y, _ = names
        unit = unit_of(
            x, next(node.attributes[x] for node in listing.nodes if x in node.attributes)
        )
        if unit in ANGLES:
            raise TopologyError(
                f"{file}: {x} and {y} are angles. Say which is north, as in "
                f'latitude = "{y}" and longitude = "{x}".'
            )
        if unit not in LENGTHS:
            _check_metres(file, x, y, np.reshape([*places.values()], (-1, 2)))
    return places, names.in_degrees


def swapped(places: Places) -> Places:
    """Latitude comes first here, and longitude in GeoJSON."""
    return {name: (second, first) for name, (first, second) in places.items()}


def unprojected(
    file: str, places: Places, crs: str, named: PositionNames | None
) -> tuple[Places, bool]:
    """Places on a map with this `crs`, in true metres or in degrees, and whether in degrees."""
    is_geometry = named is None or named.plain == _PAIR.plain
    if is_geometry and _WEB_MERCATOR.fullmatch(crs):
        tell(f"{file}: turned Web Mercator, which stretches distances, into degrees.")
        return {name: _from_web_mercator(*place) for name, place in places.items()}, True
    if crs and not _UTM.fullmatch(crs):
        tell(
            f"{file}: left out its crs, {crs}, and took the positions for true metres. If it has "
            "another unit or stretches distances, export the file in degrees, as EPSG:4326."
        )
    return places, False


def _from_web_mercator(x: float, y: float) -> tuple[float, float]:
    """The latitude and longitude of a point in EPSG:3857."""
    return degrees(asin(tanh(y / _MERCATOR_RADIUS))), degrees(x / _MERCATOR_RADIUS)


def is_absent(value: object) -> bool:
    """Whether an attribute's value is absent, empty, or a word such as NA."""
    return str(value).strip().casefold() in _MISSING


def no_node_has(file: str, nodes: list[Entry], name: str) -> TopologyError:
    """The error for an option that names an attribute in vain."""
    return TopologyError(f"{file}: no node has '{name}'. Their attributes are {_listed(nodes)}.")


def _listed(nodes: list[Entry]) -> str:
    return ", ".join(sorted({name for node in nodes for name in node.attributes})[:20]) or "none"


def _spread_pairs(nodes: list[Entry], named: PositionNames | None) -> None:
    """Give pos = [3, 4], or "3,4", the attributes pos_x and pos_y, and any list name_0, name_1."""
    wanted = named.plain if named else ()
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
    if isinstance(value, str | CellValue):
        text = str(value).strip("()[]! ")
        if not re.match(r"[-+−.\d]", text):  # a location such as "Room 12" is no position
            return []
        return [*re.split(r"\s*,\s*" if "," in text else r"\s+", text)]
    return list(value) if isinstance(value, list | tuple) else []


def _found(nodes: list[Entry]) -> list[PositionNames]:
    return position_names({name for node in nodes for name in node.attributes})


def _only_names(file: str, nodes: list[Entry]) -> PositionNames:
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
        f"The attributes are {_listed(nodes)}."
    )


def _is_geojson(node: Entry) -> bool:
    first = next(
        (node.attributes[name] for name in PAIRS if _parts(node.attributes.get(name))), None
    )
    return isinstance(first, GeoPoint)


def _on_earth(places: Places) -> bool:
    return all(abs(north) <= 90 and abs(east) <= 360 for north, east in places.values())


def _position(file: str, node: Entry, names: PositionNames, exact: bool) -> _Point | None:
    """None if both coordinates are missing."""
    given = [_attribute(file, node, name, exact) for name in names[:2]]
    if all(map(is_absent, given)):
        return None
    first, second = (
        measure(file, node, name, value, names.in_degrees)
        for name, value in zip(names[:2], given, strict=True)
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
    if isinstance(value, CellValue):
        return value.number()
    try:
        if isfinite(number := float(str(value).replace("−", "-").replace("_", "?"))):
            return number
    except ValueError:
        pass
    found = "missing" if value is None else f"{value!r:.40}, not a number"
    raise TopologyError(f"{node.where}: {name} of node {node.name} is {found}")


def _check_metres(file: str, x: str, y: str, points: NDArray[np.float64]) -> None:
    """Refuse `points` [node, axis] that are likely degrees, and warn of those that may be."""
    # A node without a fix stands at 0, 0 or -999, -999, and would hide a town. But an access point
    # may stand there too, so the others count alone only if they are finer than centimetres.
    placed = points[(points[:, 0] != points[:, 1]) | (points[:, 0] % 1 != 0)]
    is_fine = len(np.unique(placed, axis=0)) > 1 and (placed.round(2) != placed).any()
    if is_fine and np.ptp(placed, axis=0).max() < 0.5:
        points = placed
    if len(points) < 2 or np.abs(points).max() > 360 or not np.mod(points, 1).any():
        return
    low, middle, high = np.percentile(points, [10, 50, 90], axis=0)
    orders = ", or ".join(
        f'latitude = "{north}" and longitude = "{east}" (about {_on_the_map(*middle[[k, 1 - k]])})'
        for k, north, east in ((1, y, x), (0, x, y))
        if abs(middle[k]) <= 90
    )
    if not orders:
        return
    remedy = f'For metres, set x = "{x}" and y = "{y}". For degrees, set {orders}.'
    # As metres, most nodes would stand within arm's reach, and away from the origin.
    if (high - low).max() < min(2.0, np.abs(middle).max() / 2):
        raise TopologyError(f"{file}: {x} and {y} could be metres or degrees. {remedy}")
    if _spans_a_region(points, low, high) or _has_a_town(placed):
        tell(f"{file}: took {x} and {y} for metres, but they could be degrees. {remedy}")


def _has_a_town(points: NDArray[np.float64]) -> bool:
    """Whether most stand together, away from the origin, whatever a few wrong ones do."""
    middle = np.percentile(points, 50, axis=0, method="lower") if len(points) else np.zeros(2)
    near = np.unique(points[np.abs(points - middle).max(axis=1) < 1], axis=0)
    is_most = len(near) > max(len(points) / 2, 1)
    return bool(is_most and np.abs(middle).max() > 2 and (near.round(1) != near).any())


def _spans_a_region(
    points: NDArray[np.float64], low: NDArray[np.float64], high: NDArray[np.float64]
) -> bool:
    """A layout in metres starts near its origin. A country lies far off, or across an axis."""
    reach = np.abs(points).max(axis=0)
    if reach.min() > 90 or reach.max() > 180:
        return False
    gap = np.maximum(low, -high)
    # Within two degrees of the origin there is only sea.
    is_across = points.min() < 0 and reach.max() > 2
    return bool(is_across or (gap > (high - low) / 2).any())


def _on_the_map(latitude: float, longitude: float) -> str:
    north, east = "SN"[int(latitude >= 0)], "WE"[int(longitude >= 0)]
    return f"{abs(latitude):.1f} {north}, {abs(longitude):.1f} {east}"
