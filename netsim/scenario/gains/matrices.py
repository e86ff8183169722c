"""A table of K columns, with K rows for each matrix, and the signs that it holds something else."""

import re
from dataclasses import replace
from math import nan
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.numerics.arrays import Floats
from netsim.errors import ScenarioError
from netsim.scenario.gains.options import GainOptions, roles
from netsim.scenario.gains.tables import GainTable, MatrixLayout, Value, find_layout
from netsim.scenario.gains.trace import Gains, Names, oriented
from netsim.scenario.gains.units import with_declared_units
from topologies.errors import some, tell
from topologies.io.headings import RECEIVER_WORDS, SENDER_WORDS
from topologies.io.labels import one_spelling
from topologies.io.rows import Row
from topologies.io.totals import is_total, tell_total, total_names

_COLUMNS_HINT = (
    "For a row for each sender and receiver, add a header or set columns, "
    "as in --columns tx,rx,value."
)
_MOST_COLUMNS = 12
_FEWEST_PAIRS = 4
_FEWEST_COUNTED = 5
_SENDER, _RECEIVER = (
    re.compile(rf"(?<![a-z])({'|'.join(words)})s?(?![a-z])")
    for words in (SENDER_WORDS, RECEIVER_WORDS)
)


def read_matrices(table: GainTable, options: GainOptions) -> Gains:
    """Its gains, under the names that any labels give. An empty cell is NaN."""
    layout = find_layout(table)
    labels = _column_labels(layout)
    body, places = _without_totals(table, layout, labels)
    size = len(places)
    table.check_width(body, max(places, default=0) + 1)
    if size == 0 or not body or len(body) % size:
        raise ScenarioError(
            f"{table.path} has {len(body)} rows of {size} numbers, and each matrix needs {size}. "
            f"{_COLUMNS_HINT} A header of numbers needs a word or an empty cell in its corner."
        )
    if layout.is_labelled:
        body = _in_one_order(table, body, size)

    def value(row: Row, place: int) -> Value:
        return table.needed(row, place, f"column {place + 1}") if row.cells[place] else nan

    def where(k: int) -> str:
        return f"{table.where(body[k // size])}, number {k % size + 1}"

    values = np.array([[value(row, k) for k in places] for row in body]).reshape(-1, size, size)
    corner, senders, receivers, own = "", None, None, None
    if layout.is_labelled and labels:
        header = layout.headings[-1]
        corner = " ".join(header.cells[: labels[1]])
        senders, receivers = _names(table, body[:size], header, [labels[k] for k in places])
        if options.axes is None and _rows_are_receivers(corner, senders, receivers):
            tell(
                f"{table.path}: the labels suggest a row for each receiver, but the rows were read "
                "as senders. Set axes to 'rx,tx', or to 'tx,rx' if they are."
            )
        if set(senders) == set(receivers):
            own = np.array([[[row == column for column in receivers] for row in senders]])
    else:
        check_numbering(table.path, values, options.axes is not None)
    comment = table.start() * table.start().startswith(("#", "%"))
    titles = (cell for row in layout.headings[: -1 if labels else None] for cell in row.cells)
    title = " ".join([comment, *titles, corner])
    with_declared_units(str(table.path), title, values, options, is_title=True)
    options = as_stack(options)
    gains = oriented(str(table.path), values, options, where, own)
    if roles(options.axes or "")[-1] != "receiver":
        senders, receivers = receivers, senders
    return replace(gains, senders=senders, receivers=receivers, _ends=corner)


def as_stack(options: GainOptions) -> GainOptions:
    """With the axes of matrices that stand one below another."""
    order = roles(options.axes or "sender, receiver")
    return options.model_copy(update={"axes": ",".join(["time"] * (len(order) == 2) + order)})


def _column_labels(layout: MatrixLayout) -> dict[int, int]:
    """For each column of values, the place of its label in the header."""
    places = range(layout.is_labelled, layout.width)
    header = layout.headings[-1].filled if layout.headings else []
    spare = len(header) - len(places)
    if spare < 0 or (spare and not layout.is_labelled):
        return {}
    # Between spaces, a corner such as "tx \ rx" is several cells.
    if spare < 2 or {*header[spare:]} != {row.cells[0] for row in layout.body}:
        spare = min(spare, 1)
    return {place: spare + k for k, place in enumerate(places)}


def _names(
    table: GainTable, rows: list[Row], header: Row, places: list[int]
) -> tuple[Names, Names]:
    """Those beside the `rows`, and those at these `places` of the header."""
    beside = [table.name(row, 0, "the label") for row in rows]
    above = [table.name(header, k, "the label") for k in places]
    spelled = one_spelling({*beside, *above}).__getitem__
    return tuple(map(spelled, beside)), tuple(map(spelled, above))


def _rows_are_receivers(corner: str, rows: Names, columns: Names) -> bool:
    def all_are(role: re.Pattern[str], labels: Names) -> bool:
        return all(role.search(str(label).casefold()) for label in labels)

    sender, receiver = (role.search(corner.casefold()) for role in (_SENDER, _RECEIVER))
    if receiver:
        return not sender or receiver.start() < sender.start()
    return all_are(_RECEIVER, rows) or all_are(_SENDER, columns)


def _without_totals(
    table: GainTable, layout: MatrixLayout, labels: dict[int, int]
) -> tuple[list[Row], list[int]]:
    """The rows and the columns of gains. Where the shape fits either way, the values decide."""
    body, places = layout.body, list(range(layout.is_labelled, layout.width))
    named = {k: layout.headings[-1].cells[label] for k, label in labels.items()}
    columns = {k: name for k, name in named.items() if is_total(name)}
    rows = [row.cells[0] for row in body if is_total(row.cells[0])]
    plain = [row for row in body if not is_total(row.cells[0])]
    others = [k for k in places if k not in columns]
    if not (rows or columns) or not (plain and others):
        return body, places
    keys, values, above = [], [], 0
    for row in body:
        frame, position = divmod(above, len(others))
        if is_data := not is_total(row.cells[0]):
            above += 1
        else:  # a total stands below its matrix, or above the first
            frame = max(frame - 1, 0)
        keys += [(frame, position if is_data else row.cells[0], columns.get(k, k)) for k in places]
        values += [table.value(row, k) for k in places]
    totals = total_names(keys, [nan if value is None else value for value in values])
    fits_with = (layout.is_labelled or not rows) and len(body) % len(places) == 0
    are_left_out = not fits_with or (len(plain) % len(others) == 0 and all(totals.values()))
    for name in totals:
        tell_total(table.path, name, are_left_out)
    return (plain, others) if are_left_out else (body, places)


def _in_one_order(table: GainTable, body: list[Row], size: int) -> list[Row]:
    """Every matrix with its rows in the order of the first."""
    labels = [row.cells[0] for row in body]
    place = {label: k for k, label in enumerate(labels[:size])}
    if labels == [str(k) for k in range(len(labels))]:  # the index that pandas gives a stack
        return body
    if len(place) < size:
        tell(f"{table.path}: rows of one matrix have the same label. {_COLUMNS_HINT}")
        return body
    ordered = []
    for start in range(0, len(body), size):
        if (found := set(labels[start : start + size])) != place.keys():
            tell(
                f"{table.where(body[start])}: the rows {some(sorted(found))} were read as "
                f"the next frame of {some(list(place))}, since a matrix is square. {_COLUMNS_HINT}"
            )
            return body
        ordered += sorted(body[start : start + size], key=lambda row: place[row.cells[0]])
    return ordered


def check_numbering(path: Path, values: NDArray[Any], is_declared: bool) -> None:
    """Refuse or doubt `values`, [matrix, row, column]. `is_declared` if the user gave its axes."""
    size = values.shape[-1]
    if size == 1 < len(values) and not is_declared:
        tell(f"{path}: its one column was read as {len(values)} frames of a single link.")
    if size < 3:
        return
    table = np.where(values.imag == 0, values.real, np.nan).reshape(-1, size).astype(np.float64)
    with np.errstate(all="ignore"):
        whole = np.isfinite(table) & (table >= 0) & (table == np.floor(table))
        for k in range(size - 1 if size <= _MOST_COLUMNS else 0):
            if whole[:, k : k + 2].all() and _check_ends(path, table, whole, k, is_declared):
                return
        counts = np.flatnonzero(whole.all(axis=0)) + 1
        if size <= _MOST_COLUMNS and len(counts) > 1 and _has_column_of_fractions(values):
            tell(
                f"{path}: columns {some(counts.tolist())} hold whole numbers beside fractions, and "
                f"look like nodes. They were read as matrices. {_COLUMNS_HINT}"
            )
        elif _is_counter(table[:, 0], size - 1):
            tell(
                f"{path}: the first column counts rows or frames. If it holds no gains, delete it."
            )
        elif _has_margins(table[:size]) or (size < len(table) and _is_sum(table)):
            tell(f"{path}: the last column is the sum of the others. If it is a total, delete it.")
        elif _is_bordered(table[:size]):
            tell(f"{path}: the first row and column look like labels. If so, empty the first cell.")


def _check_ends(path: Path, table: Floats, whole: NDArray[Any], k: int, is_declared: bool) -> bool:
    """Whether columns `k` and `k + 1` look like senders and receivers."""
    ends, rest = table[:, k : k + 2], np.delete(table, [k, k + 1], axis=1)
    no_count = ~np.delete(whole, [k, k + 1], axis=1)
    unlike = no_count | ((rest > ends.max()) & (ends.min() <= 1))
    has_values = bool((unlike.mean(axis=0) > 0.5).any())
    is_stack = len(table) > table.shape[1]
    is_complete = len(table) >= table.shape[1] and _lists_every_pair(ends)
    doubt = f"{path}: columns {k + 1} and {k + 2} of its numbers look like nodes, not like gains."
    if is_complete and has_values and is_stack and not is_declared:
        raise ScenarioError(f"{doubt} {_COLUMNS_HINT} For matrices, set axes to 'tx,rx'.")
    if is_complete:
        is_likely = has_values or _are_different(table[:, : k + 2])
    else:
        is_ordered = (np.diff(ends[:, 0]) >= 0).all()
        keys = table[:, whole.all(axis=0)]
        is_likely = has_values and _are_different(keys) and bool(is_stack or is_ordered)
    if is_likely:
        tell(f"{doubt} They were read as matrices. {_COLUMNS_HINT}")
    return is_likely


def _has_column_of_fractions(values: NDArray[Any]) -> bool:
    """Whether half a column's gains are no counts. Negative and complex numbers are none."""
    table = values.reshape(-1, values.shape[-1])
    is_gain = np.isfinite(table) & (table != 0)
    fractions = (is_gain & (table != np.floor(abs(table)))).sum(axis=0)
    return bool(((fractions > 0) & (2 * fractions >= is_gain.sum(axis=0))).any())


def _are_different(rows: Floats) -> bool:
    return len(np.unique(rows, axis=0)) == len(rows)


def _lists_every_pair(ends: Floats) -> bool:
    """Each pair equally often, with or without a node's own, both ways or one."""
    pairs, counts = np.unique(ends, axis=0, return_counts=True)
    senders, receivers, nodes = (len(np.unique(each)) for each in (*pairs.T, pairs))
    if len(pairs) < _FEWEST_PAIRS or np.ptp(counts) or min(senders, receivers) < 2:
        return False
    if len(pairs) == senders * receivers:
        return True
    either_way = len(np.unique(np.sort(pairs), axis=0))
    is_complete = 2 * either_way == nodes * (nodes - 1) and (pairs[:, 0] != pairs[:, 1]).all()
    return bool(is_complete and len(pairs) in (either_way, 2 * either_way))


def _is_counter(column: Floats, size: int) -> bool:
    """Whether it counts all rows, or names the rows or frames of matrices of that size."""
    if len(column) < _FEWEST_COUNTED or (column % 1).any():
        return False
    index, first = np.arange(len(column)), column[:size]
    guesses = [column[0] + index]
    if len(column) % size == 0:
        guesses += [column[0] + index // size, *[first[index % size]] * _are_different(first)]
    return any((column == guess).all() for guess in guesses)


def _is_sum(table: Floats) -> bool:
    sums = np.nansum(table[:, :-1], axis=1)
    return bool(sums.all() and np.allclose(table[:, -1], sums, rtol=1e-4, atol=0))


def _has_margins(matrix: Floats) -> bool:
    return _is_sum(matrix[:-1]) and _is_sum(matrix.T[:-1])


def _is_bordered(matrix: Floats) -> bool:
    labels = np.arange(len(matrix))
    return any(
        (matrix[0] == border).all() and (matrix[:, 0] == border).all() and matrix.diagonal().any()
        for border in (labels, np.maximum(labels - 1, 0))
        if border[-1] > 1
    )
