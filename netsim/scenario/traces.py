"""A file of traffic as the bits of each slot, from the units and the times that it declares."""

import re
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.errors import ScenarioError
from netsim.scenario.gains.times import read_times
from netsim.scenario.tables import Table
from topologies import TopologyError
from topologies.io import limits
from topologies.io.headings import Heading, name_of, spaced
from topologies.io.text import tell
from topologies.io.traces import Column, read_column

_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_PREFIXES |= {"kilo": 1e3, "mega": 1e6, "giga": 1e9}
_DATA = re.compile(
    rf"(?<![^\W_])(?<!\d[ _-])(?P<prefix>{'|'.join(_PREFIXES)})(?P<size>bits?|bytes?|octets?|b)"
    r"(?P<rate>ps|[ _]?(/|per|_)[ _]?s(ec(ond)?)?)?(?![^\W_])(?![ _]?(/|per)?[ _]?hz)",
    re.IGNORECASE,
)
_MAY_BE_BYTES = re.compile(r"(^|_)(len(gth)?|size|payload|packets|pkts|[kmg]b)(_|$)")
_ADJECTIVE = re.compile(r"(bit|byte)_(?!count|per_|s(ec)?(_|$))")
"""As in the title "Gigabit link"."""
_TIME = re.compile(
    r"(^|_)(t|ts|time(stamp)?|date(time)?|epoch|arrival|slot|tti|sec(onds?)?|ms)(_|$)"
)
_ONLY_TIME = re.compile(
    r"((t|ts|time(stamp)?|epoch|arrival|slot|tti|relative|elapsed|sim|frame|packet|index|in"
    r"|[mnuμ]?s(ecs?)?|(milli|micro|nano)?seconds?)(_|$))+"
)
"""The name of a clock. That of a measured time, such as rtt_ms, has other words too."""
_GAPS = re.compile(r"(^|_)(delta(_?t(ime)?)?|dt|iat|inter_?arrival)(_|$)")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIME_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|milliseconds?",
    "us": "[uμ]s|usecs?|microseconds?",
    "ns": "ns|nsecs?|nanoseconds?",
    "slot": "slots?|tti",
}
_MOSTLY = 0.8
"""With so many even steps, the rows are samples of which a few are missing, and not events."""


class TraceFile(Table):
    """The keys of a [traffic] table that say how to read its file."""

    column: str | int | None = None
    sheet: str | int | None = None
    units: str | None = None
    time_column: str | Literal[False] | None = None
    time_units: Literal["s", "ms", "us", "ns", "slot"] | None = None


class _Unit(NamedTuple):
    bits: float
    is_rate: bool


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
            raise ScenarioError(f"{column.table.where(row)}: the traffic {number:g} is negative")
    slots = _slots(column, options, slot_length)
    unit = _unit(column, options.units, is_scaled, slot_length is not None)
    bits = np.array(column.numbers) * unit.bits
    if unit.is_rate and not is_scaled:
        bits *= _needed(slot_length, f"{path} holds a rate by the second")
    if slots is None:
        return list(bits.tolist())
    limits.check(f"slots in {path}", slots.max() + 1, limits.TRACE_SLOTS)
    binned = _held(slots, bits) if unit.is_rate else np.bincount(slots.astype(np.int64), bits)
    tell(f"{path}: put {len(bits):,} rows into {len(binned):,} slots, by their times.")
    return list(binned.tolist())


def _needed(slot_length: float | None, reason: str) -> float:
    if slot_length is None:
        raise ScenarioError(f"{reason}, which needs radio.slot_length and radio.bandwidth")
    return slot_length


def _unit(column: Column, units: str | None, is_scaled: bool, has_seconds: bool) -> _Unit:
    """That of the option, or else of the heading, or else bits."""
    if units is not None:
        if found := _DATA.fullmatch(units):
            return _unit_of(found)
        raise ScenarioError(f"units is '{units}', and not one such as bits, bytes, kB or Mbit/s")
    heading, said = column.heading, f"{column.table.path}: took '{column.heading.written}' for"
    # A lone b needs brackets to be a unit, and that of size_kb may well mean bytes.
    declared = {
        _unit_of(found): found[0]
        for found in _DATA.finditer(spaced(heading.written))
        if found["size"].lower() != "b"
        or found["rate"]
        or (found["prefix"] and not found[0].islower())
        or re.search(rf"[(\[]{found[0]}[)\]]", heading.written)
    }
    if len(declared) == 1 and not _ADJECTIVE.search(heading.words):
        unit, text = declared.popitem()
        if unit == (1, False) or is_scaled:
            return unit
        if has_seconds or not unit.is_rate:
            tell(f"{said} {text}, and turned it into bits. To choose, set units.")
            return unit
        tell(f"{said} bits a slot. To read {text}, set radio.slot_length and radio.bandwidth.")
    elif not is_scaled and (declared or _MAY_BE_BYTES.search(heading.words)):
        tell(f"""{said} bits. If it counts bytes, set units = "bytes", and otherwise "bits".""")
    return _Unit(1, False)


def _unit_of(found: re.Match[str]) -> _Unit:
    size = found["size"]
    is_bytes = size == "B" or size.lower().startswith(("byte", "octet"))
    return _Unit(_PREFIXES[found["prefix"].lower()] * (8 if is_bytes else 1), bool(found["rate"]))


def _slots(column: Column, options: TraceFile, slot_length: float | None) -> Floats | None:
    """Each row's time in slots from the earliest, or None if each row is a slot."""
    table, header, chosen = column.table, column.header, options.time_column
    if not isinstance(chosen, str):
        if options.time_units:
            raise ScenarioError("time_units has no effect without time_column")
        return None if chosen is False else _declared_slots(column, slot_length)
    place = table.column(header, "time", (name_of(chosen),))
    if place is None:
        raise ScenarioError(f"{table.path} has no column '{chosen}'. It starts '{table.start()}'.")
    unit = options.time_units or _time_unit(header.cells[place]) or "s"
    if unit == "slot":
        return _in_slots(_times(column, place), 1.0)
    length = _needed(slot_length, f"{table.path} has times in {unit}") / _SECONDS[unit]
    return _in_slots(_times(column, place), length)


def _declared_slots(column: Column, slot_length: float | None) -> Floats | None:
    """A log of events whose times have a unit is read by them. Other times may draw a warning."""
    found, doubts = list[Floats](), list[Heading]()
    for place, name in enumerate(column.header.cells):
        if name == column.heading or not (_TIME.search(name.words) or _GAPS.search(name.words)):
            continue
        is_clock, unit = bool(_ONLY_TIME.fullmatch(name.words)), _time_unit(name)
        try:
            times = _times(column, place)
        except (ScenarioError, TopologyError):
            doubts += [name] * any(re.search(r"\d", row.cells[place]) for row in column.rows)
            continue
        steps = np.diff(times)
        if not is_clock and ((steps < 0).any() or not steps.any()):
            continue
        length = 1.0 if unit == "slot" else slot_length and slot_length / _SECONDS[unit or "s"]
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
            f"{column.table.path}: took each row for one slot, whatever '{name.written}' says. "
            f'To follow it, set time_column = "{name}", and time_units unless it is in seconds. '
            "To leave it out, set time_column = false."
        )
    if not doubts and (np.diff(column.table.index) < 0).any():
        tell(f"{column.table.path}: took the rows in the order of the file, and not of its index.")
    return None


def _time_unit(name: Heading) -> str | None:
    units = (u for u, words in _TIME_UNITS.items() if re.search(f"(^|_)({words})(_|$)", name.words))
    return next(units, None)


def _times(column: Column, place: int) -> Floats:
    """A column such as time_delta has the time since the row before."""
    first_rows = {row.cells[place]: row for row in reversed(column.rows)}
    read = read_times(column.table, first_rows, place, has_interval=True)
    times = np.array([read[row.cells[place]] for row in column.rows])
    return times.cumsum() if _GAPS.search(column.header.cells[place].words) else times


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
