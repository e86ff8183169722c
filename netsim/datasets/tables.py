"""A table of powers of a known shape, under any title or header and beside any index."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.datasets.arrays import tell
from netsim.errors import ScenarioError
from topologies.errors import some
from topologies.io.headings import Heading, headings, words_of
from topologies.io.summaries import agrees, is_summary, without_summaries
from topologies.io.tables import Row, Table

_LONGEST_CHANCE_COUNT = 3
"""Powers may well be 0, 1, 2. A longer run is numbering."""
_NUMBER = re.compile(r"\d{1,18}")
_SWITCHES = {"true": 1.0, "false": 0.0}
"""A schedule, as pandas and spreadsheets write it."""
_INDEXES = ("draw", "link", "index", "sample", "id")
_INDEX_WORDS = {*_INDEXES, "idx", "no", "nr", "num", "number", "row"}


class _Labelled(NamedTuple):
    """Numbers in the order of the file, and any labels of their rows and their columns."""

    values: Floats
    rows: list[str]
    columns: list[Heading]


def read_table(path: Path, shape: tuple[int, ...], sheet: str | None) -> Floats:
    """Its numbers in the order of their labels, without a first row or column that only counts.

    The shape may come out as `shape`, transposed, or wrong: the caller checks it.
    """
    table = Table(path, sheet=sheet)
    every = _without_totals(table, [row for row in map(_trimmed, table.rows()) if row.cells])
    if not every:
        raise ScenarioError(f"{path} is empty")
    values, rows, columns = _named_columns(table, every, shape) or _block(table, every, shape)
    doubt_decibels(path, rows)
    doubt_decibels(path, [name.written for name in columns])
    if not rows and len(table.index) == len(values):
        rows = [*map(str, table.index)]
    return values[_order(path, rows, "rows")][:, _order(path, columns, "columns")]


def doubt_decibels(path: Path, labels: list[str]) -> None:
    """Warn of powers whose `labels` all speak of decibels."""
    if labels and all({"db", "dbm", "dbw"} & {*words_of(label).split("_")} for label in labels):
        tell(
            f"{path}: '{labels[0]}' suggests decibels, but the values were read as linear. Save "
            "powers in the unit of the budgets."
        )


def _without_totals(table: Table, rows: list[Row]) -> list[Row]:
    def sums_up(row: Row, label: str, others: list[Row]) -> bool:
        def column(k: int, rows: list[Row]) -> list[float]:
            found = (_maybe(table, each, k) for each in rows if k < len(each.cells))
            return [value for value in found if value is not None]

        return all(
            agrees(label, value, column(k, others))
            for k in range(len(row.cells))
            for value in column(k, [row])
        )

    labels = [
        row.cells[0] * (is_summary(row.cells[0]) and not _is_heading(table, row)) for row in rows
    ]
    return without_summaries(table, rows, labels, sums_up)


def _header(table: Table, above: list[Row], first: Row) -> list[Heading]:
    """The last of the rows `above` the `first` one of numbers, joined to any row of units."""
    units = above[-1].cells if above[1:] and table.has_units(above[-1], first) else []
    return headings(above[-1 - bool(units)].cells if above else [], units)


def _block(table: Table, every: list[Row], shape: tuple[int, ...]) -> _Labelled:
    """All the numbers below the headings, after any column of labels."""
    first = next((k for k, row in enumerate(every) if not _is_heading(table, row)), None)
    if first is None:
        raise ScenarioError(f"{table.path} has no row that ends in a number. Leave out any notes.")
    rows, width = every[first:], max(len(row.cells) for row in every[first:])
    for row in rows:
        if len(row.cells) < width:
            raise ScenarioError(
                f"{table.where(row)}: {len(row.cells)} cells, among rows of {width}"
            )
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
    header, corner = _header(table, every[:first], rows[0]), Heading(rows[0].cells[margin])
    fits = sorted([len(rows), width - margin - 1]) == sorted(shape)
    is_data = fits and corner and not _is_index(corner)
    if len(rows) - 1 in shape and not is_data and _is_numbered_header(table, rows[0], margin):
        header, rows = headings(rows[0].cells, []), rows[1:]
    places, index = list(range(margin, width)), None
    if all(_maybe(table, row, margin) is None for row in rows):
        index = places.pop(0)
    elif len(header) == width and len(places) > 1:
        marked = [k for k in places if _is_index(header[k]) or (k == margin and not header[k])]
        if len(marked) == 1 and _can_count(_cells(rows, marked[0])):
            index = places.pop(places.index(marked[0]))
    values = _numbers(table, rows, places)
    body = _without_numbering(table.path, values, shape, has_index=index is not None)
    header = [name for k, name in enumerate(header) if k != index or len(header) < width]
    return _Labelled(
        body,
        [] if index is None else _cells(rows[-len(body) :], index),
        header[-body.shape[1] :] if len(header) >= body.shape[1] and len(body) == len(rows) else [],
    )


def _named_columns(table: Table, every: list[Row], shape: tuple[int, ...]) -> _Labelled | None:
    """The columns such as p1 to p4 among others, or None if the table is not of that kind."""
    for count, length in (shape[::-1], shape):
        header, rows = _header(table, every[:-length], every[-length:][0]), every[-length:]
        if len(places := _family(header)) == count > 1:
            break
    else:
        return None
    others = [k for k, name in enumerate(header) if k not in places and name]
    # A header of numbers may be a row of powers, after its name.
    if not others or _maybe(table, Row(0, [header[places[0]].written]), 0) is not None:
        return None
    if any(not places[-1] < len(row.cells) <= len(header) for row in rows):
        return None
    # Leaving out an index is safe only if it says where each row belongs.
    counting = [k for k in range(len(header)) if k not in places and _can_count(_cells(rows, k))]
    named = [k for k in others if header[k] in _INDEXES]
    if named and named[0] not in counting:
        return None
    indexes = named + [k for k in others if _is_index(header[k])] + [0] * (0 not in places)
    index = next((k for k in indexes if k in counting), indexes[0] if indexes else None)
    if index == 0 and 0 not in counting and _maybe(table, rows[0], 0) is not None:
        return None
    tell(f"{table.path}: left out the column(s) {', '.join(header[k].written for k in others)}.")
    for k in others if index is None else ():
        cells = _cells(rows, k)
        if k in counting and _is_in_order(cells):
            index = k
        elif len({*cells}) == len(cells) and not (_is_in_order(cells) or "." in "".join(cells)):
            tell(f"{table.path}: if '{header[k].written}' sets the rows' order, call it draw.")
    labels = [] if index is None else _cells(rows, index)
    return _Labelled(_numbers(table, rows, places), labels, [header[k] for k in places])


def _cells(rows: list[Row], place: int) -> list[str]:
    return ["".join(row.cells[place : place + 1]) for row in rows]


def _is_index(name: Heading) -> bool:
    return {*name.words.split("_")} <= _INDEX_WORDS


def _family(names: Sequence[str]) -> list[int]:
    """The places of the names that differ only in their numbers, unless several sets do."""
    sets = defaultdict(list)
    for place, name in enumerate(names):
        if _NUMBER.search(name):
            sets[_NUMBER.sub("#", name)].append(place)
    several = [places for places in sets.values() if len(places) > 1]
    return several[0] if len(several) == 1 else []


def _numbers_in(labels: Sequence[str]) -> list[tuple[int, ...]]:
    """Of each label, the numbers that differ among them. Empty, unless nothing else does."""
    if len({_NUMBER.sub("#", label.casefold()) for label in labels}) != 1:
        return []
    columns = zip(*(map(int, _NUMBER.findall(label)) for label in labels), strict=True)
    return list(zip(*(each for each in columns if len({*each}) > 1 or not labels[1:]), strict=True))


def _can_count(labels: list[str]) -> bool:
    """Whether they count from 0 or 1, in some order."""
    numbers = sorted(each[0] for each in _numbers_in(labels))
    return _counts(np.array(numbers))


def _is_in_order(labels: Sequence[str]) -> bool:
    keys: list[Any] = _numbers_in(labels) or [label.casefold() for label in labels]
    return keys == sorted(keys)


def _order(path: Path, labels: Sequence[str], what: str) -> list[int] | slice:
    """By the numbers in the labels, since p10 often stands before p2. Or else as they stand."""
    if _is_in_order(labels):
        return slice(None)
    numbers = _numbers_in(labels)
    order = sorted(range(len(numbers)), key=numbers.__getitem__)
    steps = np.diff(sorted(numbers) or [()], axis=0)
    # Rows with gaps in their numbers, such as each draw's seed, say nothing of their places.
    if steps.size and (steps == 1 if what == "rows" else steps > 0).all():
        tell(f"{path}: put the {what} in the order of the numbers in their labels.")
        return order
    tell(
        f"{path}: kept the {what} in the order of the file, since their labels ({some(labels)}) "
        "do not set one. Labels do if they differ only in a number that counts, as p1, p2, p3 do."
    )
    return slice(None)


def _maybe(table: Table, row: Row, place: int) -> float | None:
    switch = _SWITCHES.get(row.cells[place].lower())
    return table.maybe_number(row, place) if switch is None else switch


def _numbers(table: Table, rows: list[Row], places: Sequence[int]) -> Floats:
    def number(row: Row, place: int) -> float:
        switch = _SWITCHES.get(row.cells[place].lower())
        return table.number(row, place, f"column {place + 1}") if switch is None else switch

    return np.array([[number(row, place) for place in places] for row in rows])


def _trimmed(row: Row) -> Row:
    filled = [place for place, cell in enumerate(row.cells) if cell]
    return Row(row.line, row.cells[: filled[-1] + 1] if filled else [])


def _is_heading(table: Table, row: Row) -> bool:
    """Row 0 has the names of a Parquet file's columns, which may be numbers."""
    return not row.line or _maybe(table, row, len(row.cells) - 1) is None


def _is_numbered_header(table: Table, row: Row, margin: int) -> bool:
    """Such as ",0,1,2" or "draw,1,2,3": no number in the corner, and then a count."""
    corner, *rest = (table.maybe_number(row, k) for k in range(margin, len(row.cells)))
    return corner is None and _counts(np.sort(np.array(rest, float)))


def _without_numbering(
    path: Path, values: Floats, shape: tuple[int, ...], has_index: bool
) -> Floats:
    for top, left in product((0, 1), (0,) if has_index else (0, 1)):
        body, edges = values[top:, left:], [values[0, left:]] * top + [values[top:, 0]] * left
        if sorted(body.shape) != sorted(shape) or not all(map(_counts, edges)):
            continue
        for name, edge in (("row", body[0]), ("column", body[:, 0])):
            if len(edge) > _LONGEST_CHANCE_COUNT and _counts(edge):
                raise ScenarioError(
                    f"{path}: the first {name} looks like numbering, and without it a {name} is "
                    "missing. If those are powers, save them with numpy.save."
                )
        if skipped := " and ".join(["row"] * top + ["column"] * left):
            tell(f"{path}: left out the first {skipped}, taken as numbering.")
        return body
    return values


def _counts(values: Floats) -> bool:
    """Whether they count up from 0 or 1."""
    return bool(len(values) and values[0] in (0, 1) and (np.diff(values) == 1).all())
