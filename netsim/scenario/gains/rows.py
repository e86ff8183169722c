"""A table with a row for each measurement: time, sender, receiver, channel and value."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, pairwise, takewhile
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators.numerics.arrays import Floats, Ints, runs
from netsim.errors import ScenarioError
from netsim.scenario.gains.options import GainOptions, roles
from netsim.scenario.gains.tables import GainTable, Value
from netsim.scenario.gains.trace import Gains, Names
from netsim.scenario.gains.units import VALUE_WORDS, describe_units, to_linear, with_declared_units
from topologies.errors import some, tell
from topologies.io import limits
from topologies.io.headings import SOURCES, TARGETS, Role, called, name_of
from topologies.io.labels import counts, one_spelling
from topologies.io.rows import Row
from topologies.io.tables import TableColumns
from topologies.io.times import read_times
from topologies.io.totals import is_total, tell_total, total_names

_NO_GAIN = re.compile(
    r"(distance|dist|length|noise(_floor|_power)?|(tx|transmit)_?power|phase|angle|delay|latency"
    r"|pdr|prr|etx|lqi|packet_loss)(_(m|km|db|dbm|deg|rad|s|ms))?"
)
_HOLDS_VALUES = re.compile(rf"({'|'.join(sorted(VALUE_WORDS))})(_|$)")
_NO_VALUE = re.compile(r"n/?a|null|none|#.*|[\W\d].*|", re.IGNORECASE)
_TAGS = VALUE_WORDS - {"db", "dbm"}
_TIMES = ("time", "t", "time_s", "timestamp", "datetime", "date", "slot", "frame", "matrix")
_OPTIONAL = (
    Role("time", called(*_TIMES)),
    Role("channel", called("channel", "ch", "subcarrier", "frequency", "freq")),
    Role("real", called("real", "re")),
    Role("imag", called("imag", "im")),
)
_ENDS = Role("sender", called(*SOURCES)), Role("receiver", called(*TARGETS))
_VALUE = Role(
    "value",
    lambda name: VALUE_WORDS & {*name.split("_")},
    lambda name: _HOLDS_VALUES.search(name.words) and not _NO_GAIN.fullmatch(name.words),
    bool,  # failing those, any name
    option="key",
)
_PATH = ("channel", "sender", "receiver")
_NO_TIMES = "If a column holds times or channels, call it time or channel, or set columns."
_Places = dict[str, int]


class Measurements(NamedTuple):
    """Each role's column, the rows of measurements, and what the file calls their values."""

    places: _Places
    rows: Iterable[Row]
    label: str
    ends: str = ""
    """What it calls their senders and receivers, if the option `columns` says which they are."""


def find_measurements(table: GainTable, options: GainOptions) -> Measurements | None:
    """From the option `columns`, a header or tags. None if the table holds matrices."""
    if options.columns is not None:
        return _as_listed(table, roles(options.columns))
    if found := table.find_ends():
        return _from_header(*found, options.key)
    return _as_listed(table, roles("-, tx, rx, value")) if _is_tagged(table) else None


def _from_header(
    columns: TableColumns, sender: int, receiver: int, key: str | None
) -> Measurements:
    names, title = columns.names, columns.names[sender].partition("_")[0]
    places = {role.name: columns.place(role) for role in _OPTIONAL if role.places(names)}
    places |= {"sender": sender, "receiver": receiver}
    # Files that are joined end to end keep their headers.
    rows = (
        row
        for row in columns.rows
        if title not in row.cells[sender].casefold() or [*map(name_of, row.cells)] != names
    )
    if key is None and {"real", "imag"} <= places.keys():
        return Measurements(places, rows, "")
    role = _VALUE.chosen(key)
    value = columns.place(role, role.places(names, () if key else places.values()))
    if key is None and _NO_GAIN.fullmatch(names[value]):
        tell(
            f"{columns.table.path}: took the column '{names[value]}' for gains. "
            "Choose another with key."
        )
    return Measurements(places | {"value": value}, rows, names[value].written)


def _is_tagged(table: GainTable) -> bool:
    """Lines such as `gain 0 1 -60.5`, as TOSSIM has them. Rows of matrices differ in label."""
    rows = takewhile(lambda row: table.is_word(row, 0), table.rows())
    tagged = [row for row in rows if row.cells[0].casefold() in _TAGS and _has_value(table, row, 3)]
    return len(tagged) > 1 and all(
        not any(row.cells[4:])
        and all(table.is_word(row, k) or table.whole(row, k) is not None for k in (1, 2))
        for row in tagged
    )


def _as_listed(table: GainTable, listed: list[str]) -> Measurements:
    places = {role: k for k, role in enumerate(listed) if role != "-"}
    if "value" not in places and not {"real", "imag"} <= places.keys():
        raise ScenarioError("columns must name the value, or real and imag")
    value = places.get("value", places.get("real", 0))
    table.doubt_comments(lambda row: _has_value(table, row, value))
    rows, above = table.rows(), list[Row]()
    for first in rows:
        if _has_value(table, first, value):
            break
        if _names_two_nodes(table, first, places, value):
            if _NO_VALUE.fullmatch(first.cells[value]):
                break
            tell(f"{table.where(first)} was taken for a header, since it holds no value.")
        above.append(first)
    else:
        raise ScenarioError(f"{table.path} holds no numbers in column {value + 1}")
    header = table.header_in(above, first)
    for role in (*_OPTIONAL, *_ENDS):
        for k in role.places(header[: len(listed)]):
            if listed[k] not in ("-", role.name):
                tell(f"{table.path}: columns takes '{header[k]}' for the {listed[k]}.")
    if len(first.cells) >= 3 and first.cells[0] == "0" and counts(first.cells):
        tell(f"{table.where(first)} was read as a measurement. If it is a header, delete it.")
    written = dict(zip(listed, (name.written for name in header), strict=False))
    label, body = written.get("value", ""), chain([first], rows)
    if listed[0] == "-" and (tag := _tag(table)):
        return Measurements(
            places, _checked(table, _tagged(table, body, tag), listed), label or tag
        )
    ends = " ".join(name for role, name in written.items() if role in ("sender", "receiver"))
    return Measurements(places, _checked(table, body, listed), label, ends)


def _has_value(table: GainTable, row: Row, place: int) -> bool:
    return bool(row.cell(place)) and not table.is_word(row, place)


def _names_two_nodes(table: GainTable, row: Row, places: _Places, value: int) -> bool:
    """A first measurement whose value is missing must not pass for a title."""
    ends = places["sender"], places["receiver"]
    if len(row.cells) <= max(places.values()) or not all(row.cells[k] for k in ends):
        return False
    if all(table.whole(row, k) is not None for k in ends):
        return True
    later = (each for each in table.rows() if _has_value(table, each, value))
    nodes = {each.cell(k) for each in later for k in ends}
    return all(row.cells[k] in nodes for k in ends)


def _tag(table: GainTable) -> str | None:
    """The one word in the first column that marks lines of gains."""
    tags = {row.cells[0].casefold() for row in table.rows() if row.cells[0].isalpha()} & _TAGS
    return tags.pop() if len(tags) == 1 else None


def _tagged(table: GainTable, rows: Iterator[Row], tag: str) -> Iterator[Row]:
    others = Counter[str]()
    for row in rows:
        if row.cells[0].casefold() == tag:
            yield row
        else:
            others[row.cells[0]] += 1
    if others:
        kinds = some([f"{count} '{other:.20}'" for other, count in others.items()])
        tell(f"{table.path}: read the '{tag}' lines, and left out {kinds} line(s).")


def _checked(table: GainTable, rows: Iterator[Row], listed: list[str]) -> Iterator[Row]:
    width, is_told = max(k for k, role in enumerate(listed, 1) if role != "-"), False
    for row in rows:
        if len(row.cells) < width and not is_total(row.cells[0]):
            raise table.error(row, f"{len(row.cells)} cells for {width} columns")
        if not is_told and (is_told := any(row.cells[len(listed) :])):
            tell(
                f"{table.where(row)}: the cells after the {len(listed)} columns named are left out."
            )
        yield row if len(row.cells) >= width else Row(row.line, [row.cells[0]] + [""] * width)


def read_rows(table: GainTable, found: Measurements, options: GainOptions) -> Gains:
    """Only the measurements are kept. Each frame is built as it is asked for."""
    path, has_times = table.path, "time" in found.places
    lines, keys, values, times = _measured(table, found, options)
    if not has_times and (options.interval or options.missing):
        raise ScenarioError(f"interval and missing need a column of times, which {path} lacks")
    stamps, channels, senders, receivers = zip(*keys, strict=True)
    channel, node = one_spelling(set(channels)), one_spelling({*senders, *receivers})
    senders, receivers = (tuple(map(node.__getitem__, ends)) for ends in (senders, receivers))
    ends = tuple(map(channel.__getitem__, channels)), senders, receivers
    names, indices = zip(*map(_numbered, ends), strict=True)
    shape = tuple(map(len, names))
    limits.check(f"bytes for a frame {shape} of {path}", 16 * prod(shape), limits.BINARY_BYTES)
    own = np.array([a == b for a, b in zip(senders, receivers, strict=True)])
    options = with_declared_units(str(path), found.label, values, options)
    gain = to_linear(str(path), values, own, options, lambda k: table.where(lines[k]))
    time = np.array([times[stamp] for stamp in stamps])
    if options.interval is not None:
        with np.errstate(over="ignore"):
            time = np.floor((time - time.min()) / options.interval + 1e-9)
    frame = np.unique(time, return_inverse=True)[1]
    entry = frame * prod(shape) + np.ravel_multi_index(indices, shape)
    entries, place, count = np.unique(entry, return_inverse=True, return_counts=True)
    mean = np.bincount(place, gain / count[place]).astype(np.float64)
    if options.interval is None:
        for k in np.flatnonzero(abs(gain - mean[place]) > 1e-9 * gain)[-1:]:
            cause = "an earlier row has another value for this time, sender, receiver and channel"
            remedy = "Set interval to average them." if has_times else _NO_TIMES
            raise table.error(lines[k], f"{cause}. {remedy}")
    hold, (frame, cell) = options.missing != "zero", np.divmod(entries, prod(shape))
    how = f"{describe_units(options)}; a row for each measurement"
    if found.label:
        how += f" of '{name_of(found.label)}'"
    if has_times:
        how += ", each held until the next" if hold else ", and 0 where a frame has none"
    frames = partial(_frames, shape, runs(frame), cell, mean, hold)
    return Gains(frames, int(frame[-1]) + 1, shape, names[1], names[2], how, found.ends)


class _Measured(NamedTuple):
    """Each row's line, its key of time, channel, sender and receiver, and its value."""

    lines: list[int]
    keys: list[Names]
    values: NDArray[Any]
    times: dict[str, float]
    """What each text for a time means."""


def _measured(table: GainTable, found: Measurements, options: GainOptions) -> _Measured:
    """The rows without the totals."""
    places, first_rows = found.places, dict[str, Row]()
    lines, keys, values = list[int](), list[Names](), list[Value]()
    for row in found.rows:
        stamp = row.cells[places["time"]] if "time" in places else ""
        # A row that names no time or no path can only be a total.
        has_path = row.cells[places["sender"]] and row.cells[places["receiver"]]
        if label := next(filter(is_total, (stamp,) if has_path else row.cells), None):
            tell_total(table.path, label)
            continue
        lines.append(row.line)
        first_rows.setdefault(stamp, row)
        values.append(_value(table, row, places))
        path = (table.name(row, places[end], end) if end in places else 0 for end in _PATH)
        keys.append((stamp, *path))
    if not lines:
        raise ScenarioError(f"{table.path} holds no numbers")
    times = {"": 0.0}
    if "time" in places:
        times = read_times(table, first_rows, places["time"], options.interval is not None)
    totals = total_names(keys, values)
    for name, is_left_out in totals.items():
        tell_total(table.path, name, is_left_out)
    kept = [k for k, key in enumerate(keys) if not any(map(totals.get, key[1:]))]
    return _Measured(
        [lines[k] for k in kept], [keys[k] for k in kept], np.array(values)[kept], times
    )


def _value(table: GainTable, row: Row, places: _Places) -> Value:
    if "value" in places:
        return table.needed(row, places["value"], "the value")
    real, imag = (table.needed(row, places[part], part) for part in ("real", "imag"))
    return complex(real.real - imag.imag, real.imag + imag.real)


def _numbered(column: Names) -> tuple[Names, Ints]:
    """The different names, with numbers first and in order, and each entry's place among them."""
    names = sorted(
        dict.fromkeys(column), key=lambda name: (1, 0) if isinstance(name, str) else (0, name)
    )
    number = {name: k for k, name in enumerate(names)}
    return tuple(names), np.array([number[name] for name in column])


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
