"""What each column holds in a table with a row for each measurement."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, takewhile
from typing import NamedTuple

from netsim.errors import ScenarioError
from netsim.scenario.gains.cells import Cells
from netsim.scenario.gains.declared import VALUE_WORDS
from netsim.scenario.gains.options import Reading, roles
from netsim.scenario.gains.totals import is_total
from topologies.errors import some
from topologies.formats import SOURCES, TARGETS, header_with_ends
from topologies.io.headings import headings
from topologies.io.tables import Header, Row, name_of
from topologies.io.text import tell

_NAMES = {
    "time": ("time", "t", "time_s", "timestamp", "datetime", "date", "slot", "frame", "matrix"),
    "channel": ("channel", "ch", "subcarrier", "frequency", "freq"),
    "sender": SOURCES,
    "receiver": TARGETS,
    "real": ("real", "re"),
    "imag": ("imag", "im"),
}
_NO_GAIN = re.compile(
    r"(distance|dist|length|noise(_floor|_power)?|(tx|transmit)_?power|phase|angle|delay|latency"
    r"|pdr|prr|etx|lqi|packet_loss)(_(m|km|db|dbm|deg|rad|s|ms))?"
)
_HOLDS_VALUES = re.compile(rf"({'|'.join(sorted(VALUE_WORDS))})(_|$)")
_NO_VALUE = re.compile(r"n/?a|null|none|#.*|[\W\d].*|", re.IGNORECASE)
_TAGS = VALUE_WORDS - {"db", "dbm"}
Places = dict[str, int]


class Columns(NamedTuple):
    """Each role's column, the rows of measurements, and what the file calls their values."""

    places: Places
    rows: Iterator[Row]
    label: str
    ends: str = ""
    """What it calls their senders and receivers, if the option `columns` says which they are."""


def find_columns(cells: Cells, reading: Reading) -> Columns | None:
    """From the option `columns`, a header or tags. None if the table holds matrices."""
    if reading.columns is not None:
        listed = roles(reading.columns)
        places = {role: k for k, role in enumerate(listed) if role != "-"}
        if "value" not in places and not {"real", "imag"} <= places.keys():
            raise ScenarioError("columns must name the value, or real and imag")
        return _as_listed(cells, places, len(listed))
    if found := header_with_ends(cells.table):
        return _from_header(cells, *found, reading.key)
    if _is_tagged(cells):
        return _as_listed(cells, {"sender": 1, "receiver": 2, "value": 3}, 4)
    return None


def _from_header(
    cells: Cells, header: Header, rows: Iterator[Row], sender: int, receiver: int, key: str | None
) -> Columns:
    table = cells.table
    named = (
        (role, table.column(header, role, names))
        for role, names in _NAMES.items()
        if role not in ("sender", "receiver")
    )
    places = {role: place for role, place in named if place is not None}
    places |= {"sender": sender, "receiver": receiver}
    title = header.cells[sender].partition("_")[0]
    # Files that are joined end to end keep their headers.
    rows = (
        row
        for row in rows
        if title not in row.cells[sender].casefold() or _names(row) != header.cells
    )
    if key is None and {"real", "imag"} <= places.keys():
        return Columns(places, rows, "")
    others = [name for k, name in enumerate(header.cells) if name and k not in places.values()]
    likely = [name for name in others if VALUE_WORDS & set(name.split("_"))]
    if not likely:
        likely = [name for name in others if _HOLDS_VALUES.search(name.words)]
        likely = [name for name in likely if not _NO_GAIN.fullmatch(name.words)]
    chosen = [*(likely or others)] if key is None else [name_of(key)]
    if not chosen:
        raise ScenarioError(f"{table.where(header)}: there is no column of values")
    if len(chosen) != 1 or chosen[0] not in header.cells:
        raise ScenarioError(
            f"{table.where(header)}: choose the column of values with key, from: "
            + ", ".join(others)
        )
    if key is None and _NO_GAIN.fullmatch(chosen[0]):
        tell(f"{table.path}: took the column '{chosen[0]}' for gains. Choose one with key.")
    places["value"] = table.column(header, "value", (chosen[0],)) or 0
    return Columns(places, rows, header.cells[places["value"]].written)


def _names(row: Row) -> list[str]:
    return [name_of(cell) for cell in row.cells]


def _is_tagged(cells: Cells) -> bool:
    """Lines such as `gain 0 1 -60.5`, as TOSSIM has them. Rows of matrices differ in label."""
    rows = takewhile(lambda row: cells.is_word(row, 0), cells.table.rows())
    tagged = [row for row in rows if row.cells[0].casefold() in _TAGS and _has_value(cells, row, 3)]
    return len(tagged) > 1 and all(
        not any(row.cells[4:])
        and all(cells.is_word(row, k) or cells.whole(row, k) is not None for k in (1, 2))
        for row in tagged
    )


def _as_listed(cells: Cells, places: Places, listed: int) -> Columns:
    table = cells.table
    value = places.get("value", places.get("real", 0))
    if lost := [row for row in table.doubtful_comments() if _has_value(cells, row, value)]:
        tell(
            f"{table.where(lost[0])}: took {len(lost)} line(s) from here on for comments. If they "
            "are measurements, add a header in place of columns."
        )
    rows, above = table.rows(), list[Row]()
    for first in rows:
        if _has_value(cells, first, value):
            break
        if _names_two_nodes(cells, first, places):
            if _NO_VALUE.fullmatch(first.cells[value]):
                break
            tell(f"{table.where(first)} was taken for a header, since it holds no value.")
        above.append(first)
    else:
        raise ScenarioError(f"{table.path} holds no numbers in column {value + 1}")
    units = above.pop().cells if above[1:] and table.has_units(above[-1], first) else []
    header = headings(above[-1].cells if above else [], units)
    for role, place in places.items():
        for other, names in _NAMES.items():
            if other != role and any(name in names for name in header[place : place + 1]):
                tell(f"{table.path}: columns takes '{header[place]}' for the {role}.")
    if len(first.cells) >= 3 and first.cells == [str(k) for k in range(len(first.cells))]:
        tell(f"{table.where(first)} was read as a measurement. If it is a header, delete it.")
    label = "".join(name.written for name in header[value : value + 1]) * ("value" in places)
    body, ends = chain([first], rows), [places["sender"], places["receiver"]]
    if 0 not in places.values() and (tag := _tag(cells)):
        return Columns(
            places, _checked(cells, _tagged(cells, body, tag), places, listed), label or tag
        )
    titles = " ".join(name.written for k, name in enumerate(header) if k in ends)
    return Columns(places, _checked(cells, body, places, listed), label, titles)


def _has_value(cells: Cells, row: Row, place: int) -> bool:
    return any(row.cells[place : place + 1]) and not cells.is_word(row, place)


def _names_two_nodes(cells: Cells, row: Row, places: Places) -> bool:
    """A first measurement whose value is missing must not pass for a title."""
    ends = places["sender"], places["receiver"]
    if len(row.cells) <= max(places.values()) or not all(row.cells[k] for k in ends):
        return False
    if all(cells.whole(row, k) is not None for k in ends):
        return True
    value = places.get("value", places.get("real", 0))
    later = (each for each in cells.table.rows() if _has_value(cells, each, value))
    nodes = {cell for each in later for k in ends for cell in each.cells[k : k + 1]}
    return all(row.cells[k] in nodes for k in ends)


def _tag(cells: Cells) -> str | None:
    """The one word in the first column that marks lines of gains."""
    tags = {row.cells[0].casefold() for row in cells.table.rows() if row.cells[0].isalpha()} & _TAGS
    return tags.pop() if len(tags) == 1 else None


def _tagged(cells: Cells, rows: Iterator[Row], tag: str) -> Iterator[Row]:
    others = Counter[str]()
    for row in rows:
        if row.cells[0].casefold() == tag:
            yield row
        else:
            others[row.cells[0]] += 1
    if others:
        kinds = some([f"{count} '{other:.20}'" for other, count in others.items()])
        tell(f"{cells.table.path}: read the '{tag}' lines, and left out {kinds} line(s).")


def _checked(cells: Cells, rows: Iterator[Row], places: Places, listed: int) -> Iterator[Row]:
    table, width, is_told = cells.table, max(places.values()) + 1, False
    for row in rows:
        if len(row.cells) < width and not is_total(row.cells[0]):
            raise ScenarioError(f"{table.where(row)}: {len(row.cells)} cells for {width} columns")
        if not is_told and (is_told := any(row.cells[listed:])):
            tell(f"{table.where(row)}: the cells after the {listed} columns named are left out.")
        yield row if len(row.cells) >= width else Row(row.line, [row.cells[0]] + [""] * width)
