"""A user's stack of powers, from an array or a file, in any of the forms that a network outputs."""

from collections.abc import Sequence
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators.errors import suggest
from allocators.numerics.arrays import Floats
from netsim.datasets.stacks import as_numbers, tell
from netsim.errors import ScenarioError
from netsim.scenario.messages import scenario_errors
from topologies.errors import check_unused, some
from topologies.io.arrays import array_file
from topologies.io.headings import Heading, headings, words_of
from topologies.io.labels import can_count, counts, family, is_in_order, numbers_in
from topologies.io.rows import Row
from topologies.io.tables import TableFile
from topologies.io.totals import is_total, without_totals

_UNITS = ("power", "fraction", "amplitude")
_ORDERS = ("draw,link", "link,draw")
_LONGEST_CHANCE_COUNT = 3
"""Powers may well be 0, 1, 2. A longer run is numbering."""
_SWITCHES = {"true": 1.0, "false": 0.0}
"""A schedule, as pandas and spreadsheets write it."""
_INDEXES = ("draw", "link", "index", "sample", "id")
_INDEX_WORDS = {*_INDEXES, "idx", "no", "nr", "num", "number", "row"}


def read_powers(
    given: Any,
    max_power: Floats,
    units: str | None,
    axes: str | None,
    key: str | None,
    sheet: str | None,
) -> Floats:
    """[draw, link], in the shape and the unit of `max_power`."""
    if units is not None and units not in _UNITS:
        raise ScenarioError(f"Unknown units '{units}'. {suggest(str(units), _UNITS)}")
    order = None if axes is None else ",".join(str(axes).lower().replace(",", " ").split())
    order = order and order.replace("batch", "draw")
    if order is not None and order not in _ORDERS:
        raise ScenarioError(f"axes is '{axes}', but must be 'draw,link' or 'link,draw'")
    if isinstance(given, str | PathLike):
        name = str(given)
        with scenario_errors():
            array = as_numbers(name, _from_file(Path(given), max_power.shape, key, sheet))
    else:
        if key is not None or sheet is not None:
            raise ScenarioError("key and sheet have no effect on an array: they are for a file")
        name, array = "power", as_numbers("power", given)
    values = _by_draw(name, array, max_power.shape, order).astype(np.float64)
    if units is None:
        _doubt_units(name, values, max_power)
    if units == "amplitude":
        return values**2
    return values * max_power if units == "fraction" else values


def _from_file(
    path: Path, shape: tuple[int, ...], key: str | None, sheet: str | None
) -> NDArray[Any]:
    if (file := array_file(path)) is None:
        check_unused(f"{path}, which is a table", key=key)
        return _from_table(_PowerTable(path, sheet=sheet), shape)
    check_unused(f"{path}, which is {file.format.name}", sheet=sheet)
    name, names = file.choose(key, "power"), list(file.shapes)
    if key is None and len(names) > 1:
        tell(f"{path}: took '{name}' among the arrays {some(names)}. For another, set key.")
    _doubt_decibels(path, [name])
    return file.read(name)


def _by_draw(
    name: str, array: NDArray[Any], shape: tuple[int, ...], order: str | None
) -> NDArray[Any]:
    """Axes of length 1, such as a network's single feature, do not count."""
    wanted = tuple(size for size in shape if size != 1)
    fits = dict(zip(_ORDERS, (wanted, wanted[::-1]), strict=True))
    fitting = [each for each in ([order] if order else fits) if array.squeeze().shape == fits[each]]
    if not fitting:
        shapes = dict(zip(_ORDERS, (shape, shape[::-1]), strict=True))
        needs = shapes[order] if order else f"{shape} or {shape[::-1]}"
        raise ScenarioError(
            f"{name} has the shape {array.shape}, but {shape[0]} draws of {shape[1]} links need "
            f"{needs}"
        )
    if len(fitting) == len(wanted) == 2:
        raise ScenarioError(
            f"{name} has the shape {array.shape}, so either axis could count the draws. "
            "Set axes to 'draw,link' or 'link,draw'."
        )
    return array.reshape(shape) if fitting[0] == _ORDERS[0] else array.reshape(shape[::-1]).T


def _doubt_units(name: str, values: Floats, max_power: Floats) -> None:
    if ((values == 0) | (values == max_power)).all():
        return
    if 0 < values.max() <= 1 < max_power.max():
        raise ScenarioError(
            f"{name} has no value above 1, and the budgets go up to {max_power.max():g}. Set units "
            "to 'fraction' if these are parts of a budget, or else to 'power' or 'amplitude'."
        )
    others = "'amplitude'" if (max_power == 1).all() else "'amplitude' or 'fraction'"
    tell(f"Read {name} as powers. If they are not, set units to {others}.")


def _doubt_decibels(path: Path, labels: list[str]) -> None:
    """Warn of powers whose `labels` all speak of decibels."""
    if labels and all({"db", "dbm", "dbw"} & {*words_of(label).split("_")} for label in labels):
        tell(
            f"{path}: '{labels[0]}' suggests decibels, but the values were read as linear. Save "
            "powers in the unit of the budgets."
        )


class _PowerTable(TableFile):
    """A table in which true and false are numbers too."""

    def maybe_number(self, row: Row, place: int) -> float | None:
        switch = _SWITCHES.get(row.cell(place).lower())
        return super().maybe_number(row, place) if switch is None else switch

    def numbers(self, rows: list[Row], places: Sequence[int]) -> Floats:
        return np.array([[self.number(row, k, f"column {k + 1}") for k in places] for row in rows])

    def is_heading(self, row: Row) -> bool:
        """Row 0 has the names of a Parquet file's columns, which may be numbers."""
        return not row.line or self.maybe_number(row, len(row.cells) - 1) is None


class _Labelled(NamedTuple):
    """Numbers in the order of the file, and any labels of their rows and their columns."""

    values: Floats
    rows: list[str]
    columns: list[Heading]


def _from_table(table: _PowerTable, shape: tuple[int, ...]) -> Floats:
    """Its numbers in the order of their labels, without a first row or column that only counts.

    The shape may come out as `shape`, transposed, or wrong: the caller checks it.
    """

    def summed(row: Row) -> list[int]:
        return [k for k in range(len(row.cells)) if table.maybe_number(row, k) is not None]

    path, every = table.path, [Row(row.line, row.filled) for row in table.rows() if any(row.cells)]
    if not every:
        raise ScenarioError(f"{path} is empty")
    labels = [
        row.cells[0] * (is_total(row.cells[0]) and not table.is_heading(row)) for row in every
    ]
    every = without_totals(table, every, labels, summed)
    values, rows, columns = _named_columns(table, every, shape) or _block(table, every, shape)
    _doubt_decibels(path, rows)
    _doubt_decibels(path, [name.written for name in columns])
    if not rows and len(table.index) == len(values):
        rows = [*map(str, table.index)]
    return values[_order(path, rows, "rows")][:, _order(path, columns, "columns")]


def _block(table: _PowerTable, every: list[Row], shape: tuple[int, ...]) -> _Labelled:
    """All the numbers below the headings, after any column of labels."""
    first = next((k for k, row in enumerate(every) if not table.is_heading(row)), None)
    if first is None:
        raise ScenarioError(f"{table.path} has no row that ends in a number. Leave out any notes.")
    rows, width = every[first:], max(len(row.cells) for row in every[first:])
    table.check_width(rows, width)
    margin = min(row.margin for row in rows)
    header, corner = table.header_in(every[:first], rows[0]), Heading(rows[0].cells[margin])
    fits = sorted([len(rows), width - margin - 1]) == sorted(shape)
    is_data = fits and corner and not _is_index(corner)
    if len(rows) - 1 in shape and not is_data and _is_numbered_header(table, rows[0], margin):
        header, rows = headings(rows[0].cells), rows[1:]
    places, index = list(range(margin, width)), None
    if all(table.maybe_number(row, margin) is None for row in rows):
        index = places.pop(0)
    elif len(header) == width and len(places) > 1:
        marked = [k for k in places if _is_index(header[k]) or (k == margin and not header[k])]
        if len(marked) == 1 and can_count(_cells(rows, marked[0])):
            index = places.pop(places.index(marked[0]))
    values = table.numbers(rows, places)
    body = _without_numbering(table.path, values, shape, has_index=index is not None)
    header = [name for k, name in enumerate(header) if k != index or len(header) < width]
    return _Labelled(
        body,
        [] if index is None else _cells(rows[-len(body) :], index),
        header[-body.shape[1] :] if len(header) >= body.shape[1] and len(body) == len(rows) else [],
    )


def _named_columns(
    table: _PowerTable, every: list[Row], shape: tuple[int, ...]
) -> _Labelled | None:
    """The columns such as p1 to p4 among others, or None if the table is not of that kind."""
    for count, length in (shape[::-1], shape):
        header, rows = table.header_in(every[:-length], every[-length:][0]), every[-length:]
        if len(places := family(header)) == count > 1:
            break
    else:
        return None
    others = [k for k, name in enumerate(header) if k not in places and name]
    # A header of numbers may be a row of powers, after its name.
    if not others or table.maybe_number(Row(0, [header[places[0]].written]), 0) is not None:
        return None
    if any(not places[-1] < len(row.cells) <= len(header) for row in rows):
        return None
    # Leaving out an index is safe only if it says where each row belongs.
    counting = [k for k in range(len(header)) if k not in places and can_count(_cells(rows, k))]
    named = [k for k in others if header[k] in _INDEXES]
    if named and named[0] not in counting:
        return None
    indexes = named + [k for k in others if _is_index(header[k])] + [0] * (0 not in places)
    index = next((k for k in indexes if k in counting), indexes[0] if indexes else None)
    if index == 0 and 0 not in counting and table.maybe_number(rows[0], 0) is not None:
        return None
    tell(f"{table.path}: left out the column(s) {', '.join(header[k].written for k in others)}.")
    for k in others if index is None else ():
        cells = _cells(rows, k)
        if k in counting and is_in_order(cells):
            index = k
        elif len({*cells}) == len(cells) and not (is_in_order(cells) or "." in "".join(cells)):
            tell(f"{table.path}: if '{header[k].written}' sets the rows' order, call it draw.")
    labels = [] if index is None else _cells(rows, index)
    return _Labelled(table.numbers(rows, places), labels, [header[k] for k in places])


def _cells(rows: list[Row], place: int) -> list[str]:
    return [row.cell(place) for row in rows]


def _is_index(name: Heading) -> bool:
    return {*name.words.split("_")} <= _INDEX_WORDS


def _order(path: Path, labels: Sequence[str], what: str) -> list[int] | slice:
    """By the numbers in the labels, since p10 often stands before p2. Or else as they stand."""
    if is_in_order(labels):
        return slice(None)
    numbers = numbers_in(labels)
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


def _is_numbered_header(table: _PowerTable, row: Row, margin: int) -> bool:
    """Such as ",0,1,2" or "draw,1,2,3": no number in the corner, and then a count in digits."""
    corner, *rest = (TableFile.maybe_number(table, row, k) for k in range(margin, len(row.cells)))
    return corner is None and counts(np.sort(np.array(rest, float)))


def _without_numbering(
    path: Path, values: Floats, shape: tuple[int, ...], has_index: bool
) -> Floats:
    for top, left in product((0, 1), (0,) if has_index else (0, 1)):
        body, edges = values[top:, left:], [values[0, left:]] * top + [values[top:, 0]] * left
        if sorted(body.shape) != sorted(shape) or not all(map(counts, edges)):
            continue
        for name, edge in (("row", body[0]), ("column", body[:, 0])):
            if len(edge) > _LONGEST_CHANCE_COUNT and counts(edge):
                raise ScenarioError(
                    f"{path}: the first {name} looks like numbering, and without it a {name} is "
                    "missing. If those are powers, save them with numpy.save."
                )
        if skipped := " and ".join(["row"] * top + ["column"] * left):
            tell(f"{path}: left out the first {skipped}, taken as numbering.")
        return body
    return values
