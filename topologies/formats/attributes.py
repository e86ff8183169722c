"""The attributes of nodes and links, under plain names, and the names that mean a position."""

import re
from collections.abc import Collection, Mapping
from math import degrees
from typing import Any, NamedTuple

from topologies.formats.listing import Attributes, Columns
from topologies.io.headings import words_of
from topologies.io.tables import Header, Row, Table, name_of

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
LENGTHS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "mi": 1609.344}
ANGLES = {"deg": 1.0, "rad": degrees(1)}
_SPELLED_OUT = {"metre": "m", "meter": "m", "kilometre": "km", "kilometer": "km", "feet": "ft"}
_SPELLED_OUT |= {"mile": "mi", "degree": "deg", "radian": "rad", "pixel": "px"}
_UNIT = re.compile(rf"_({'|'.join([*LENGTHS, *ANGLES, *_SPELLED_OUT, 'px'])})s?$(?<!_ms)")


class Cell(NamedTuple):
    """An attribute from a table, which is read as a number only if it is used as one."""

    table: Table
    header: Header
    row: Row
    place: int

    def __str__(self) -> str:
        return self.row.cells[self.place]

    def number(self) -> float:
        """Its value, unless two columns share its name."""
        name = self.header.cells[self.place]
        self.table.column(self.header, name, (name,))
        return self.table.number(self.row, self.place, name)


class Rivals(NamedTuple):
    """Different values whose keys have one plain name, as X and x do. `usual` is one's key."""

    values: dict[str, object]
    usual: str

    def __str__(self) -> str:
        return str(self.values[self.usual])


class Point(list[Any]):
    """The coordinates of a GeoJSON point: longitude, latitude and perhaps height."""


def unit_of(name: str, value: object) -> str | None:
    """The unit that an attribute's `name` declares, or the header above its `value`."""
    words = value.header.cells[value.place].words if isinstance(value, Cell) else words_of(name)
    found = _UNIT.search(words)
    return _SPELLED_OUT.get(found[1], found[1]) if found else None


def position_names(present: Collection[str]) -> list[Columns]:
    """Among the names that are `present`, any pair for metres and any pair for degrees.

    Failing the usual names, they may have a unit, or lack their underscores, as posX does.
    """

    def bare(name: str) -> str:
        return _UNIT.sub("", name).replace("_", "")

    for form in (str, bare):
        own = {form(name): name for name in sorted(present, reverse=True)}
        if found := [
            Columns(own[form(first)], own[form(second)], in_degrees)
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
            own[name] = {key: Point(value)}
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
