"""A table with a row for each measurement: time, sender, receiver, channel and value."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats, Ints, runs
from netsim.errors import ScenarioError
from netsim.scenario.gains.cells import Cells, Value
from netsim.scenario.gains.columns import Columns, Places
from netsim.scenario.gains.declared import with_declared_units
from netsim.scenario.gains.names import numbered, one_spelling
from netsim.scenario.gains.options import Reading
from netsim.scenario.gains.times import read_times
from netsim.scenario.gains.totals import is_total, rows_to_keep, tell_total
from netsim.scenario.gains.trace import Gains, Names
from netsim.scenario.gains.units import describe_units, to_linear
from topologies.io import limits
from topologies.io.tables import Row, name_of

_PATH = ("channel", "sender", "receiver")
_NO_TIMES = "If a column holds times or channels, call it time or channel, or set columns."


class _Measured(NamedTuple):
    lines: list[int]
    times: list[float]
    paths: list[Names]
    values: list[Value]


def read_rows(cells: Cells, columns: Columns, reading: Reading) -> Gains:
    """Only the measurements are kept. Each frame is built as it is asked for."""
    table, places = cells.table, columns.places
    lines, times, paths, numbers = _measured(cells, columns, reading)
    if "time" not in places and (reading.interval or reading.missing):
        raise ScenarioError(
            f"interval and missing need a column of times, which {table.path} lacks"
        )
    channels, senders, receivers = zip(*paths, strict=True)
    channel, node = one_spelling(set(channels)), one_spelling({*senders, *receivers})
    senders, receivers = (tuple(map(node.__getitem__, ends)) for ends in (senders, receivers))
    ends = tuple(map(channel.__getitem__, channels)), senders, receivers
    names, indices = zip(*map(numbered, ends), strict=True)
    shape = tuple(map(len, names))
    limits.check(
        f"bytes for a frame {shape} of {table.path}", 16 * prod(shape), limits.BINARY_BYTES
    )
    own = np.array([a == b for a, b in zip(senders, receivers, strict=True)])
    values = np.array(numbers)
    reading = with_declared_units(str(table.path), columns.label, values, reading)
    gain = to_linear(str(table.path), values, own, reading, lambda k: table.at(lines[k]))
    time = np.array(times)
    if reading.interval is not None:
        with np.errstate(over="ignore"):
            time = np.floor((time - time.min()) / reading.interval + 1e-9)
    frame = np.unique(time, return_inverse=True)[1]
    slots, place, count = np.unique(
        frame * prod(shape) + np.ravel_multi_index(indices, shape),
        return_inverse=True,
        return_counts=True,
    )
    mean = np.bincount(place, gain / count[place]).astype(np.float64)
    if reading.interval is None:
        for k in np.flatnonzero(abs(gain - mean[place]) > 1e-9 * gain)[-1:]:
            remedy = "Set interval to average them." if "time" in places else _NO_TIMES
            raise ScenarioError(
                f"{table.at(lines[k])}: an earlier row has another value for this time, "
                f"sender, receiver and channel. {remedy}"
            )
    hold, (frame, cell) = reading.missing != "zero", np.divmod(slots, prod(shape))
    how = f"{describe_units(reading)}; a row for each measurement"
    if columns.label:
        how += f" of '{name_of(columns.label)}'"
    if "time" in places:
        how += ", each held until the next" if hold else ", and 0 where a frame has none"
    frames = partial(_frames, shape, runs(frame), cell, mean, hold)
    return Gains(frames, int(frame[-1]) + 1, shape, names[1], names[2], how, columns.ends)


def _measured(cells: Cells, columns: Columns, reading: Reading) -> _Measured:
    """The rows without the totals."""
    table, places = cells.table, columns.places
    lines, stamps, paths, values = [], [], list[Names](), []
    first_rows: dict[str, Row] = {}
    for row in columns.rows:
        if label := _footer_label(row, places):
            tell_total(table.path, label, is_left_out=True)
            continue
        lines.append(row.line)
        stamps.append(row.cells[places["time"]] if "time" in places else "")
        first_rows.setdefault(stamps[-1], row)
        values.append(_value(cells, row, places))
        paths.append(
            tuple(table.name(row, places[end], end) if end in places else 0 for end in _PATH)
        )
    if not lines:
        raise ScenarioError(f"{table.path} holds no numbers")
    seconds = {"": 0.0}
    if "time" in places:
        seconds = read_times(table, first_rows, places["time"], reading.interval is not None)
    times = [seconds[stamp] for stamp in stamps]
    if doubtful := [name for name in {name for path in paths for name in path} if is_total(name)]:
        keys = [(stamp, *path) for stamp, path in zip(stamps, paths, strict=True)]
        kept = rows_to_keep(table.path, keys, values, doubtful)
        lines, times = [lines[k] for k in kept], [times[k] for k in kept]
        paths, values = [paths[k] for k in kept], [values[k] for k in kept]
    return _Measured(lines, times, paths, values)


def _footer_label(row: Row, places: Places) -> str | None:
    """The label of a row that can only be a total, since it names no time or no path."""
    time = row.cells[places["time"]] if "time" in places else ""
    if time[:1].isalpha() and is_total(time):
        return time
    if row.cells[places["sender"]] and row.cells[places["receiver"]]:
        return None
    return next(filter(is_total, row.cells), None)


def _frames(
    shape: tuple[int, ...], edges: Ints, cell: Ints, gain: Floats, hold: bool
) -> Iterator[Floats]:
    now = np.zeros(shape)
    if hold:
        # Before its first measurement, a path has that value.
        cells, first = np.unique(cell, return_index=True)
        now.flat[cells] = gain[first]
    for start, end in pairwise(edges):
        if not hold:
            now.fill(0.0)
        now.flat[cell[start:end]] = gain[start:end]
        yield now.copy()


def _value(cells: Cells, row: Row, places: Places) -> Value:
    if "value" in places:
        return cells.needed(row, places["value"], "the value")
    real, imag = (cells.needed(row, places[part], part) for part in ("real", "imag"))
    return complex(real.real - imag.imag, real.imag + imag.real)
