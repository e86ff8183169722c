"""A file of traffic as the bits of each slot, from the units and the times that it declares."""

import re
from itertools import takewhile
from math import isclose
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.errors import ScenarioError
from netsim.keys import KeyTable
from topologies.errors import TopologyError, some, tell
from topologies.io import limits
from topologies.io.files import UNDECODED
from topologies.io.headings import Heading, Role, saying
from topologies.io.rows import Row, is_missing
from topologies.io.tables import TableColumns, TableFile
from topologies.io.times import read_times
from topologies.io.totals import is_total, total_kind, without_totals
from topologies.io.units import SECONDS, DataUnit, data_units, unit_called

_FEWEST_SUMMED = 3  # 1, 2, 3 is no total
_LIKE_A_VALUE = re.compile(r"\W*(\d.*)?|\w[\d.,]+")
_MAY_BE_BYTES = "len(gth)?|size|payload|packets|pkts|[kmg]b"
_ADJECTIVE = re.compile(r"(bit|byte)_(?!count|per_|s(ec)?(_|$))")
"""As in the title "Gigabit link"."""
_GAPS = "delta(_?t(ime)?)?|dt|iat|inter_?arrival"
_TIME = Role(
    "time",
    saying(f"t|ts|time(stamp)?|date(time)?|epoch|arrival|slot|tti|sec(onds?)?|ms|{_GAPS}"),
    option="time_column",
)
_TRAFFIC = Role("traffic", option="column")
_ONLY_TIME = re.compile(
    r"((t|ts|time(stamp)?|epoch|arrival|slot|tti|relative|elapsed|sim|frame|packet|index|in"
    r"|[mnuμ]?s(ecs?)?|(milli|micro|nano)?seconds?)(_|$))+"
)
"""The name of a clock. That of a measured time, such as rtt_ms, has other words too."""
_MOSTLY = 0.8
"""With so many even steps, the rows are samples of which a few are missing, and not events."""


class TraceFile(KeyTable):
    """The keys of a [traffic] table that say how to read its file."""

    column: str | int | None = None
    sheet: str | int | None = None
    units: str | None = None
    time_column: str | Literal[False] | None = None
    time_units: Literal["s", "ms", "us", "ns", "slot"] | None = None


class TrafficColumn(NamedTuple):
    """Its numbers and its heading, and the columns and the rows that they are from."""

    numbers: list[float]
    heading: Heading
    columns: TableColumns
    rows: list[Row]


def read_trace(
    path: Path, options: TraceFile, slot_length: float | None, is_scaled: bool = False
) -> list[float]:
    """The bits of each slot. If the trace `is_scaled` to a rate, only its shape matters."""
    name, sheet = (None if each is None else str(each) for each in (options.column, options.sheet))
    column = read_column(path, name, sheet)
    if not column.numbers:
        return []
    for number, row in zip(column.numbers, column.rows, strict=True):
        if number < 0:
            raise column.columns.table.error(row, f"the traffic {number:g} is negative")
    slots = _slots(column, options, slot_length)
    unit, is_rate = _unit(column, options.units, is_scaled, slot_length is not None)
    bits = np.array(column.numbers) * unit
    if is_rate and not is_scaled:
        bits *= _needed(slot_length, f"{path} holds a rate by the second")
    if slots is None:
        return list(bits.tolist())
    limits.check(f"slots in {path}", slots.max() + 1, limits.TRACE_SLOTS)
    binned = _held(slots, bits) if is_rate else np.bincount(slots.astype(np.int64), bits)
    tell(f"{path}: put {len(bits):,} rows into {len(binned):,} slots, by their times.")
    return list(binned.tolist())


def _needed(slot_length: float | None, reason: str) -> float:
    if slot_length is None:
        raise ScenarioError(f"{reason}, which needs radio.slot_length and radio.bandwidth")
    return slot_length


def read_column(path: Path, name: str | None = None, sheet: str | None = None) -> TrafficColumn:
    """The numbers of the column `name`, or of the only one, without a total at either end."""
    table, role, what = TableFile(path, sheet=sheet), _TRAFFIC.chosen(name), name or "the value"
    columns = _below_headings(table) if name is None else table.need(role)
    rows, place = list(columns.rows), 0 if name is None else columns.place(role)
    labels = {row.line: next(filter(_is_label, row.cells), "") for row in rows}

    def summed(row: Row) -> list[int] | None:
        if name is None or row.cells[place]:
            return [place]
        return [] if is_total(labels[row.line]) else None  # that of another column

    def number(row: Row, place: int) -> float | None:
        return _first_number(table, row) if name is None else table.maybe_number(row, place)

    rows = without_totals(table, rows, [*labels.values()], summed, number)
    for row in rows:
        if name is None and any(row.cells[1:]):
            raise TopologyError(f"{table.where(row)} has several cells. Name one as the column.")
    numbers = [table.number(row, place, what) for row in rows]
    if rows:
        _check_gaps(table, columns.line, rows, what)
    if sum(map(bool, numbers)) > _FEWEST_SUMMED and isclose(numbers[-1], sum(numbers[:-1])):
        tell(f"{table.where(rows[-1])} is the sum of the rows above. If it is a total, delete it.")
    return TrafficColumn(numbers, columns.names[place], columns, rows)


def _below_headings(table: TableFile) -> TableColumns:
    """Under the last heading, which is empty if there is none."""
    rows = list(table.rows())
    above = list(takewhile(lambda row: _first_number(table, row) is None, rows))
    texts = [" ".join(filter(None, row.cells)) for row in above]
    for row, text in zip(above, texts, strict=True):
        if is_missing(text):
            remedy = "Write that slot's bits. If it is a heading, name it as the column."
            raise table.error(row, f"'{text}' stands for a missing value. {remedy}")
    if len(texts) > 1 or any(map(_LIKE_A_VALUE.fullmatch, texts)):
        shown = some([f"'{UNDECODED.sub('?', text):.40}'" for text in texts])
        tell(f"{table.path}: skipped {shown} as headings. If one is a slot, write it as a number.")
    line, text = (above[-1].line, texts[-1]) if above else (0, "")
    return TableColumns(table, line, [Heading(text)], rows[len(above) :])


def _check_gaps(table: TableFile, header_line: int, rows: list[Row], name: str) -> None:
    """A slot that is skipped moves all later ones."""
    gaps = [gap for gap in table.blank_rows() if header_line < gap.line < rows[-1].line]
    for gap in gaps:
        if gap.cells == [""]:
            raise TopologyError(f"{table.refusal(gap, 0, name)}. Write 0 for an idle slot.")
    if lines := [gap.line for gap in gaps if header_line or gap.line > rows[0].line]:
        tell(
            f"{table.where(lines[0])}: skipped {len(lines)} blank row(s) from here on. "
            "If they are idle slots, write 0."
        )


def _is_label(cell: str) -> bool:
    return not cell[:1].isdigit() and total_kind(cell) is not None


def _first_number(table: TableFile, row: Row) -> float | None:
    numbers = (table.maybe_number(row, k) for k in range(len(row.cells)))
    return next((number for number in numbers if number is not None), None)


def _unit(
    column: TrafficColumn, units: str | None, is_scaled: bool, has_seconds: bool
) -> tuple[float, bool]:
    """The bits in the unit of the option, or else of the heading, and whether it is a rate."""
    if units is not None:
        unit = next(data_units(units), None)
        if unit is None or unit.text != units or unit.band:
            raise ScenarioError(
                f"units is '{units}', and not one such as bits, bytes, kB or Mbit/s"
            )
        return unit.bits, unit.is_rate
    heading = column.heading
    said = f"{column.columns.table.path}: took '{heading.written}' for"

    def is_meant(unit: DataUnit) -> object:
        """A lone b needs brackets to be a unit, and that of size_kb may well mean bytes."""
        has_more = len(unit.size) > 1 or unit.is_rate or unit.hertz > 1
        is_plain = has_more or (unit.prefix and not unit.text.islower())
        in_brackets = re.search(rf"[(\[]{re.escape(unit.text)}[)\]]", heading.written)
        return not unit.follows_number and (is_plain or in_brackets)

    found = heading.data_units(is_meant)
    declared = {(unit.bits / unit.hertz, unit.is_rate): unit.text for unit in found}
    if len(declared) == 1 and not any(map(_ADJECTIVE.search, (heading, heading.words))):
        (bits, is_rate), text = declared.popitem()
        if (bits, is_rate) == (1, False) or is_scaled:
            return bits, is_rate
        if has_seconds or not is_rate:
            tell(f"{said} {text}, and turned it into bits. To choose, set units.")
            return bits, is_rate
        tell(f"{said} bits a slot. To read {text}, set radio.slot_length and radio.bandwidth.")
    elif not is_scaled and (declared or heading.says(_MAY_BE_BYTES)):
        tell(f"""{said} bits. If it counts bytes, set units = "bytes", and otherwise "bits".""")
    return 1, False


def _slots(column: TrafficColumn, options: TraceFile, slot_length: float | None) -> Floats | None:
    """Each row's time in slots from the earliest, or None if each row is a slot."""
    columns, chosen = column.columns, options.time_column
    if not isinstance(chosen, str):
        if options.time_units:
            raise ScenarioError("time_units has no effect without time_column")
        return None if chosen is False else _declared_slots(column, slot_length)
    place = columns.place(_TIME.chosen(chosen))
    unit = options.time_units or _time_unit(columns.names[place]) or "s"
    if unit == "slot":
        return _in_slots(_times(column, place), 1.0)
    length = _needed(slot_length, f"{columns.table.path} has times in {unit}") / SECONDS[unit]
    return _in_slots(_times(column, place), length)


def _declared_slots(column: TrafficColumn, slot_length: float | None) -> Floats | None:
    """A log of events whose times have a unit is read by them. Other times may draw a warning."""
    table, names = column.columns.table, column.columns.names
    found, doubts = list[Floats](), list[Heading]()
    for place in _TIME.places(names):
        if (name := names[place]) == column.heading:
            continue
        is_clock, unit = bool(_ONLY_TIME.fullmatch(name.words)), _time_unit(name)
        try:
            times = _times(column, place)
        except TopologyError:
            doubts += [name] * any(re.search(r"\d", row.cells[place]) for row in column.rows)
            continue
        steps = np.diff(times)
        if not is_clock and ((steps < 0).any() or not steps.any()):
            continue
        length = 1.0 if unit == "slot" else slot_length and slot_length / SECONDS[unit or "s"]
        usual = np.median(steps) if len(steps) else length or 1.0
        is_even = abs(steps - usual) < usual / 2
        if is_even.all() and (not length or abs(usual / length - 1) < 0.01):
            return None
        doubts.append(name)
        if is_clock and unit and length and is_even.sum() < _MOSTLY * len(steps):
            found.append(_in_slots(times, length))
    if len(found) == len(doubts) == 1:
        return found[0]
    for name in doubts[:1]:
        tell(
            f"{table.path}: took each row for one slot, whatever '{name.written}' says. "
            f'To follow it, set time_column = "{name}", and time_units unless it is in seconds. '
            "To leave it out, set time_column = false."
        )
    if not doubts and (np.diff(table.index) < 0).any():
        tell(f"{table.path}: took the rows in the order of the file, and not of its index.")
    return None


def _time_unit(name: Heading) -> str | None:
    named = {*map(unit_called, name.words.split("_"))}
    return next((unit for unit in (*SECONDS, "slot") if unit in named), None)


def _times(column: TrafficColumn, place: int) -> Floats:
    """A column such as time_delta has the time since the row before."""
    first_rows = {row.cells[place]: row for row in reversed(column.rows)}
    read = read_times(column.columns.table, first_rows, place, has_interval=True)
    times = np.array([read[row.cells[place]] for row in column.rows])
    return times.cumsum() if column.columns.names[place].says(_GAPS) else times


def _in_slots(times: Floats, length: float) -> Floats:
    """A time on the edge of a slot belongs to it, however it was rounded."""
    with np.errstate(over="ignore"):
        slots: Floats = (times - times.min()) / length
        rounding = min(2 * np.spacing(abs(times).max()) / length + 1e-9, 0.25)
        return np.where(abs(slots - slots.round()) < rounding, slots.round(), slots)


def _held(slots: Floats, bits: Floats) -> Floats:
    """Each rate holds until the next time, and the last for as long as the one before it."""
    starts, row = np.unique(slots, return_inverse=True)
    spans = np.diff(starts)
    edges = np.append(starts, starts[-1] + (spans[-1] if len(spans) else 1))
    sent = np.append(0, np.cumsum(np.bincount(row, bits) * np.diff(edges)))
    held: Floats = np.diff(np.interp(np.arange(np.ceil(edges[-1] - 1e-6) + 1), edges, sent))
    return held.clip(0)
