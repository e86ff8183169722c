"""The attributes of nodes and links, under plain names, and the names that mean a position."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from topologies.io.headings import Role, called, name_of, words_of
from topologies.io.rows import Row
from topologies.io.tables import TableColumns
from topologies.io.units import ANGLES, LENGTHS, unit_called

Attributes = dict[str, object]

METRES = [
    *(("x", "y"), ("x_m", "y_m"), ("pos_x", "pos_y"), ("x_pos", "y_pos"), ("xpos", "ypos")),
    *(("x_coord", "y_coord"), ("coord_x", "coord_y"), ("easting", "northing"), ("east", "north")),
]
DEGREES = [
    (f"{north}{unit}", f"{east}{unit}")
    for north in ("latitude", "lat")
    for east in ("longitude", "lon", "lng", "long")
    for unit in ("", "_deg")
]
PAIRS = ("pos", "position", "xy", "coords", "coordinates", "location")
"""Attributes that hold both coordinates."""


class PositionNames(NamedTuple):
    """The attributes that hold x and y, or latitude and longitude."""

    first: str
    second: str
    in_degrees: bool

    @property
    def plain(self) -> tuple[str, str]:
        """Both, as nodes have them."""
        return name_of(self.first), name_of(self.second)


class CellValue(NamedTuple):
    """An attribute from a table, which is read as a number only if it is used as one."""

    columns: TableColumns
    row: Row
    place: int

    def __str__(self) -> str:
        return self.row.cells[self.place]

    def number(self) -> float:
        """Its value, unless two columns share its name."""
        name = self.columns.names[self.place]
        return self.columns.table.number(
            self.row, self.columns.place(Role(name, called(name))), name
        )


class Rivals(NamedTuple):
    """Different values whose keys have one plain name, as X and x do. `usual` is one's key."""

    values: dict[str, object]
    usual: str

    def __str__(self) -> str:
        return str(self.values[self.usual])


class GeoPoint(list[Any]):
    """The coordinates of a GeoJSON point: longitude, latitude and perhaps height."""


def unit_of(name: str, value: object = None) -> str | None:
    """The unit that ends an attribute's `name`, or the heading above its `value`."""
    words = (
        value.columns.names[value.place].words if isinstance(value, CellValue) else words_of(name)
    )
    quantity, _, last = words.rpartition("_")
    unit = unit_called(last) if quantity else None
    return unit if unit in (*LENGTHS, *ANGLES, "px") else None


def position_names(present: Collection[str]) -> list[PositionNames]:
    """Among the names that are `present`, any pair for metres and any pair for degrees.

    Failing the usual names, they may have a unit, or lack their underscores, as posX does.
    """

    def bare(name: str) -> str:
        return (name.rpartition("_")[0] if unit_of(name) else name).replace("_", "")

    for form in (str, bare):
        own = {form(name): name for name in sorted(present, reverse=True)}
        if found := [
            PositionNames(own[form(first)], own[form(second)], in_degrees)
            for in_degrees, choices in ((False, METRES), (True, DEGREES))
            for first, second in [each for each in choices if {*map(form, each)} <= {*own}][:1]
        ]:
            return found
    return []


def flattened(attributes: Mapping[str, object]) -> Attributes:
    """Nested attributes by their plain names: properties.location.Lat is also lat."""
    own: dict[str, dict[str, object]] = {}
    nested: dict[str, dict[str, object]] = {}
    for key, value in attributes.items():
        name = name_of(str(key))
        if isinstance(value, Mapping):
            for inner, item in flattened(value).items():
                nested.setdefault(inner, {})[f"{key}.{inner}"] = item
                own.setdefault(f"{name}_{inner}", {})[f"{key}.{inner}"] = item
        elif key == "coordinates" and attributes.get("type") == "Point" and isinstance(value, list):
            own[name] = {key: GeoPoint(value)}
        else:
            own.setdefault(name, {})[key] = value
    return {name: _one(values, 0) for name, values in nested.items()} | {
        name: _one(values, -1) for name, values in own.items()
    }


def _one(values: dict[str, object], preferred: int) -> object:
    usual = list(values)[preferred]
    if len(values) == 1 or all(value == values[usual] for value in values.values()):
        return values[usual]
    return Rivals(values, usual)
