"""The entry point: any file of gains, with its orientation and its units."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from allocators.numerics.arrays import Bools
from netsim.errors import ScenarioError
from netsim.scenario.gains.cells import Cells
from netsim.scenario.gains.columns import find_columns
from netsim.scenario.gains.declared import with_declared_units
from netsim.scenario.gains.matrices import read_matrices
from netsim.scenario.gains.names import doubt_names, rows_are_receivers
from netsim.scenario.gains.numbering import check_numbering
from netsim.scenario.gains.options import AXES, Reading, roles
from netsim.scenario.gains.pairing import paired
from netsim.scenario.gains.rows import read_rows
from netsim.scenario.gains.trace import Gains
from netsim.scenario.gains.units import describe_units, to_linear
from netsim.scenario.messages import explain
from topologies import TopologyError
from topologies.io import limits
from topologies.io.arrays import array_names, read_named_array
from topologies.io.matrix_market import is_matrix_market
from topologies.io.octave import is_octave_text
from topologies.io.tables import Table
from topologies.io.text import tell

_USUAL_AXES = {2: AXES[2:], 3: ("time", *AXES[2:]), 4: AXES}


def read_gains(file: str | PathLike[str], **options: Any) -> Gains:
    """Gain matrices from a file.

    Args:
        file: A table, an Excel workbook, or a Parquet, NumPy, MATLAB, Octave, HDF5 or Matrix
            Market file. It may be gzipped.
        **options: The keys of a scenario's [gains] table, which docs/gains.md explains: `units`,
            `transmit_power_dbm`, `no_path`, `axes`, `key`, `sheet`, `columns`, `interval`,
            `missing` and `encoding`.

    Returns:
        Linear power gains, frame by frame.

    Raises:
        ScenarioError: The file cannot be read, or its meaning is in doubt.
    """
    return paired(gains_in(Path(file), checked_reading(options)))


def checked_reading(options: dict[str, Any]) -> Reading:
    """The options of `read_gains`."""
    try:
        return Reading(**options)
    except ValidationError as error:
        raise ScenarioError(explain(error, Reading)) from None


def gains_of(name: str, array: NDArray[Any], reading: Reading) -> Gains:
    """The gains of an array that is in memory, which messages call `name`."""
    _refuse(reading, "an array", "key", "columns", "interval", "missing", "sheet", "encoding")
    return _oriented(name, array, reading, _places(name, array.shape))


def gains_in(path: Path, reading: Reading) -> Gains:
    """The same for options that are checked, with the receivers in the order of the file."""
    try:
        gains = _read(path, reading)
        channels, senders, receivers = gains.shape
        limits.check(f"channels in {path}", channels, limits.CHANNELS)
        limits.check(f"nodes in {path}", max(senders, receivers), limits.NODES)
    except TopologyError as error:
        raise ScenarioError(str(error)) from None
    frames = f"{len(gains)} frame(s) of {channels} channel(s)"
    sizes = f"{frames}, {senders} senders and {receivers} receivers"
    doubt_names(path, gains)
    return replace(gains, description=f"{path.name}: {gains.description}; {sizes}")


def _read(path: Path, reading: Reading) -> Gains:
    names = array_names(path)
    if names is not None and not (is_octave_text(path) and len(names) == 1 and reading.columns):
        return _from_array(path, names, reading)
    cells = Cells(Table(path, reading.encoding, reading.sheet), reading.no_path)
    if columns := find_columns(cells, reading):
        _refuse(reading, f"the rows of {path}", "axes", *["key"] * bool(reading.columns))
        return read_rows(cells, columns, reading)
    _refuse(reading, f"the matrix in {path}", "key", "interval", "missing")
    return _from_matrices(cells, reading)


def _from_array(path: Path, names: list[str], reading: Reading) -> Gains:
    is_text = is_octave_text(path)
    unused = ("columns", "interval", "missing", "sheet", *["encoding"] * (not is_text))
    kind = "Octave" if is_text else "Matrix Market" if is_matrix_market(path) else "binary"
    _refuse(reading, f"the {kind} file {path}", *unused)
    name, array = read_named_array(path, reading.key)
    shape = array.shape
    label = name.rpartition("/")[2]
    # An array called db may be a data base.
    reading = with_declared_units(str(path), label, array, reading, label.casefold() == "db")
    if is_text and array.ndim == 2 and array.size and shape[0] % shape[1] == 0:
        # As in any other text, K rows of K columns are a frame.
        array = array.reshape(-1, shape[1], shape[1])
        check_numbering(path, array, reading.axes is not None)
        reading = _as_stack(reading)
    return _oriented(path, array, reading, _places(path, shape))


def _places(name: Path | str, shape: tuple[int, ...]) -> Callable[[int], str]:
    return lambda k: f"{name}, at {[*map(int, np.unravel_index(k, shape))]}"


def _from_matrices(cells: Cells, reading: Reading) -> Gains:
    table = cells.table
    values, lines, rows, columns, corner, title = read_matrices(cells)
    size, own = values.shape[1], None
    if rows is None or columns is None:
        check_numbering(table.path, values, reading.axes is not None)
    else:
        if reading.axes is None and rows_are_receivers(corner, rows, columns):
            tell(
                f"{table.path}: the labels suggest a row for each receiver, but the rows were read "
                "as senders. Set axes to 'rx,tx', or to 'tx,rx' if they are."
            )
        if set(rows) == set(columns):
            own = np.array([[[row == column for column in columns] for row in rows]])
    comment = table.start() * table.start().startswith(("#", "%"))
    with_declared_units(str(table.path), f"{comment} {title}", values, reading, is_title=True)
    reading = _as_stack(reading)
    gains = _oriented(
        table.path,
        values,
        reading,
        lambda k: f"{table.at(lines[k // size])}, number {k % size + 1}",
        own,
    )
    is_by_sender = roles(reading.axes or "")[-1] == "receiver"
    senders, receivers = (rows, columns) if is_by_sender else (columns, rows)
    return replace(gains, senders=senders, receivers=receivers, _ends=corner)


def _as_stack(reading: Reading) -> Reading:
    order = roles(reading.axes or "sender, receiver")
    return reading.model_copy(update={"axes": ",".join(["time"] * (len(order) == 2) + order)})


def _refuse(reading: Reading, what: str, *keys: str) -> None:
    for key in keys:
        if getattr(reading, key) is not None:
            raise ScenarioError(f"{key} has no effect on {what}")


def without_spare_axes(shape: tuple[int, ...], axes: str | None) -> tuple[int, ...]:
    """The `shape` with only those axes of length 1 that `axes` needs. Unchanged if in doubt."""
    names, long = roles(axes or ""), [size for size in shape if size != 1]
    if len(shape) <= len(names or AXES):
        return shape
    if len(long) >= max(len(names), 2):
        return shape if names and len(long) > len(names) else tuple(long)
    fits = {kept for kept in combinations(shape, len(names)) if prod(kept) == prod(shape)}
    if len(fits) > 1:
        fits = {
            kept for kept in fits if kept[names.index("sender")] == kept[names.index("receiver")]
        }
    return fits.pop() if names and len(fits) == 1 else shape


def _oriented(
    path: Path | str,
    values: NDArray[Any],
    reading: Reading,
    where: Callable[[int], str],
    own: Bools | None = None,
) -> Gains:
    values = values.reshape(without_spare_axes(values.shape, reading.axes))
    axes = list(roles(reading.axes) if reading.axes else _USUAL_AXES.get(values.ndim, ()))
    if len(axes) != values.ndim or not values.size or not axes:
        wanted = f"the axes {', '.join(axes)}" if reading.axes else "two to four axes, none empty"
        raise ScenarioError(f"{path} has the shape {values.shape}, but gains need {wanted}")
    index = np.indices(values.shape, sparse=True)
    if own is None:
        own = index[axes.index("sender")] == index[axes.index("receiver")]
    gain = to_linear(str(path), values, own, reading, where)
    full = [*(axis for axis in AXES if axis not in axes), *axes]
    gain = gain.reshape((1,) * (4 - gain.ndim) + gain.shape).transpose(
        [full.index(axis) for axis in AXES]
    )
    gain.setflags(write=False)
    how = f"{describe_units(reading)}; axes {', '.join(axes)}"
    return Gains(gain.__iter__, len(gain), gain.shape[1:], None, None, how)
