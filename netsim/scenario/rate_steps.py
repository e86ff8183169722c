"""A user's table of modulation and coding steps: its thresholds, its rates, and their units."""

import re
from collections.abc import Callable, Collection
from itertools import islice, pairwise
from math import log2
from pathlib import Path
from statistics import median_high

from netsim.scenario.error_curves import SINR, StepRow, at_target, check_no_curves, in_percent
from topologies.errors import TopologyError, some, tell
from topologies.io.headings import Heading, Role, saying
from topologies.io.tables import TableColumns, TableFile
from topologies.io.units import DataUnit

_LEAST_SINR_DB = -35
"""Radios that work below this are far slower than Shannon's limit. Powers in dBm lie there."""
_SINR_THRESHOLD = f"{SINR}|threshold"
_POWER = "rssi?|rsrp|rsl|sensitivity|(rx|received?|signal)_(power|level|strength)"
_PER_BIT = "eb_?n[0o]"
_NO_DB = "lin|linear|dbw|m?w$"
_NO_SINR = "rsrq|evm|path_?loss|distance"
_NO_START = "margin|offset|gap|max|maximum|upper"

_ANY_RATE = "(data|bit|phy)?rate|efficiency|se|throughput|[kmg]?bps|[kmg]?b(its?)?_s"
_NO_RATE = r"(code|coding|error|bler|per|symbol)_?rate\w*"
_NO_RATE_WITHOUT_UNIT = (
    "(code|coded|coding|fec|ldpc|turbo|polar|puncturing|ber|fer|loss|success|delivery|baud|chip"
    "|sample|sampling|energy|power)_?(rate|efficiency)|x?1024"
)
_PER_HERTZ = "hz|efficiency|se|symbol"
_OTHER_AMOUNT = "[kmg]?bytes?|[kmg]b(its?)?|nats?"
_PER_PART = "(per|s|[kmg]?bps)_(p?rb|resource_block|subcarrier)"


def _is_doubtful(name: Heading) -> object:
    """Whether it may hold something else than the SINRs at which steps start."""
    others = "" if name.says(SINR) else f"|{_POWER}|{_NO_SINR}"
    return name.says(f"dbm|{_PER_BIT}|{_NO_DB}|{_NO_START}{others}")


def _per_second(name: Heading) -> DataUnit | None:
    return next(iter(name.data_units(lambda unit: unit.per_second)), None)


def _is_rate(name: Heading) -> object:
    if name.says(f"{_SINR_THRESHOLD}|{_NO_RATE}"):
        return False
    is_other = in_percent(name) or name.says(_NO_RATE_WITHOUT_UNIT)
    return _per_second(name) or (name.says(_ANY_RATE) and not is_other)


_is_level = saying(f"{_SINR_THRESHOLD}|{_POWER}|{_PER_BIT}")
_THRESHOLD = Role(
    "threshold",
    lambda name: _is_level(name) and not _is_doubtful(name),
    _is_level,  # so that a message can say what it lacks
    option="sinr_column",
    column="sinr_db",
)
_RATE = Role("rate", _is_rate, option="rate_column")
_OTHER_RATE = Role("rate", lambda name: name.says(_ANY_RATE) and not name.says(_SINR_THRESHOLD))


def read_steps(
    path: Path,
    bandwidth: float | None,
    sheet: str | None = None,
    sinr_column: str | None = None,
    rate_column: str | None = None,
    error_column: str | None = None,
    target_error_rate: float | None = None,
    noise_dbm: float | None = None,
) -> tuple[list[float], list[float]]:
    """Rising thresholds in dB and rates in bit/s/Hz. docs/reference/files.md has the options."""
    if error_column is not None and target_error_rate is None:
        raise TopologyError("error_column has no effect without target_error_rate")
    table = TableFile(path, sheet=sheet)
    columns, at_sinr, at_rate = _find_columns(table, sinr_column, rate_column)
    sinr_name, rate_name, taken = columns.names[at_sinr], columns.names[at_rate], (at_sinr, at_rate)
    # The table knows only a row of usual units, with nothing else in it.
    for row in islice(columns.rows, 1):
        if all(table.maybe_number(row, place) is None for place in taken):
            raise table.error(
                row,
                f"neither {sinr_name} nor {rate_name} is a number. Remove the row. If it is a row "
                "of units, they belong in the header, as in SNR (dB).",
            )
    _check_decibels(columns, sinr_name)
    scale = _to_spectral_efficiency(columns, rate_name, bandwidth)
    steps = [
        StepRow(table.number(row, at_sinr, sinr_name), rate * (scale or 1.0), row)
        for row in columns.rows
        if (rate := table.number(row, at_rate, rate_name)) != 0  # no transmission
    ]
    if not steps:
        raise TopologyError(f"{path} has no step with a rate")
    for step in steps:
        if step.rate < 0:
            raise table.error(step.row, f"{rate_name} is negative")
    steps = _over_noise(columns, sinr_name, steps, noise_dbm, is_chosen=sinr_column is not None)
    if target_error_rate is None:
        check_no_curves(columns, steps, taken)
    else:
        steps = at_target(columns, steps, taken, target_error_rate, error_column)
    pairs = list(pairwise(sorted(steps)))
    if len(pairs) > 1 and all(a.sinr_db < b.sinr_db and a.rate > b.rate for a, b in pairs):
        raise columns.error(
            f"{sinr_name} falls as the rate rises, so it is no SINR. If it holds received "
            "powers, write them in dBm with their minus signs, and give noise_dbm."
        )
    if scale is None:
        _check_bare_rates(columns, rate_name, steps, is_chosen=rate_column is not None)
    kept = _useful(columns, steps, taken)
    return [step.sinr_db for step in kept], [step.rate for step in kept]


def _find_columns(
    table: TableFile, sinr_column: str | None, rate_column: str | None
) -> tuple[TableColumns, int, int]:
    """With the rows in a list, and the places of the thresholds and of the rates."""
    threshold, rate = _THRESHOLD.chosen(sinr_column), _RATE.chosen(rate_column)

    def rates(names: list[Heading]) -> list[int]:
        return rate.places(names, () if rate_column else threshold.places(names))

    def has_any_rate(names: list[Heading]) -> object:
        return rates(names) or (not rate_column and _OTHER_RATE.places(names))

    first = columns = table.under_header(
        lambda names: threshold.places(names) and has_any_rate(names)
    )
    if first is None:
        raise table.lacks(threshold, rate)
    if not rates(first.names):  # it may be a title
        columns = table.under_header(lambda names: threshold.places(names) and rates(names))
    if columns is None or (columns is not first and columns.line == first.line):
        others = " or ".join(first.names[k] for k in _OTHER_RATE.places(first.names))
        raise first.error(
            f"{others} is no data rate. Add a column in Mbit/s or bit/s/Hz, such as the code rate "
            "times the bits a symbol, or name it with rate_column."
        )
    columns, names = columns._replace(rows=list(columns.rows)), columns.names

    def is_no_code_rate(k: int) -> object:
        """Those have no unit, and are fractions such as 0.75 or 3/4."""
        has_unit = _per_second(names[k]) or names[k].says(_PER_HERTZ)
        return has_unit or any((table.maybe_number(row, k) or 0) > 1 for row in columns.rows)

    at_sinr = _likeliest(columns, threshold, threshold.places(names), _SINR_THRESHOLD)
    return columns, at_sinr, _likeliest(columns, rate, rates(names), _ANY_RATE, is_no_code_rate)


def _likeliest(
    columns: TableColumns,
    role: Role,
    places: list[int],
    usual: str,
    fits: Callable[[int], object] | None = None,
) -> int:
    """Of the `places` that fit, a name with the `usual` words goes before one in camel case."""
    names, fit = columns.names, [k for k in places if fits and fits(k)] or places
    place = columns.place(role, [k for k in fit if Heading(names[k]).says(usual)] or fit)
    if others := " and ".join(names[k] for k in places if k != place):
        tell(
            f"{columns.table.path}: took {names[place]} for the {role.name}, and not {others}. "
            f"Choose with {role.option}."
        )
    return place


def _check_decibels(columns: TableColumns, name: Heading) -> None:
    """Refuse thresholds that are neither an SINR nor a power in decibels."""
    if name.says(_PER_BIT):
        raise columns.error(
            f"{name} is Eb/N0, but must be an SINR in dB. Add 10 lg of each rate in bit/s/Hz."
        )
    if other := name.says(_NO_DB) or (not name.says(SINR) and name.says(_NO_SINR)):
        raise columns.error(f"{name} must be an SINR in dB, but says '{other[0].strip('_')}'")


def _to_spectral_efficiency(
    columns: TableColumns, name: Heading, bandwidth: float | None
) -> float | None:
    """The factor that makes the rates bit/s/Hz, or None if their heading has no unit."""
    unit = _per_second(name)
    if name.says(_PER_PART if unit else _OTHER_AMOUNT):
        raise columns.error(
            f"{name} is not in bits, or not by the second, or not of the whole band. Give the "
            "rates in Mbit/s or bit/s/Hz, and write that in the header."
        )
    if unit is None:
        return 1.0 if name.says(_PER_HERTZ) else None
    said = f"{columns.table.path}: read '{name.written}' as"
    if not unit.prefix and re.search(
        rf"([kmg]|(?i:kilo|mega|giga) ?){re.escape(unit.text)}", name.written
    ):
        tell(f"{said} {unit.text}, without a prefix. If it has one, put the unit in brackets.")
    if unit.band or (not unit.prefix and name.says(_PER_HERTZ)):
        # Nobody counts a spectral efficiency in bytes without spelling that out.
        if unit.size == "B" and unit.prefix:
            tell(f"{said} bits. For bytes, write byte.")
        return unit._replace(size=unit.size.lower()).bits / unit.hertz
    if bandwidth is None:
        raise columns.error(
            f"{name} is in bits a second, which needs the bandwidth. Give that, or rates in "
            "bit/s/Hz."
        )
    if unit.size == "B":
        if unit.per_second == "ps" or unit.per_second.isupper():  # people often mean bits by these
            raise columns.error(
                f"'{name.written}' could be in bits or bytes. Write bit/s or byte/s in the header, "
                "as in Mbit/s."
            )
        tell(f"{said} bytes. For bits, write a small b.")
    return unit.bits / bandwidth


def _over_noise(
    columns: TableColumns,
    name: Heading,
    steps: list[StepRow],
    noise_dbm: float | None,
    is_chosen: bool,
) -> list[StepRow]:
    """The steps with SINRs, where the file may have received powers."""
    middle = median_high(steps)
    too_low = middle.sinr_db < _LEAST_SINR_DB and _beyond_shannon(middle)
    # Some drivers give an RSSI in dB over the noise, so a threshold of it may be an SINR.
    of_power = name.says(_POWER) and not name.says(_SINR_THRESHOLD)
    if not (name.says("dbm") or too_low or (of_power and not is_chosen)):
        if noise_dbm is not None:
            raise columns.error(f"noise_dbm has no effect, since {name} holds SINRs")
        if not name.says("db") or _is_doubtful(name):
            tell(
                f"{columns.table.path}: read {name} as dB, of the SINR at which each step starts. "
                "Name the column sinr_db to confirm that."
            )
        return steps
    if noise_dbm is None:
        raise columns.error(
            f"{name} must be an SINR in dB, but seems to hold received powers in dBm, such as "
            f"{middle.sinr_db:g}. Subtract the noise that the table assumes, or give that as "
            "noise_dbm beside the file."
        )
    return [step._replace(sinr_db=step.sinr_db - noise_dbm) for step in steps]


def _check_bare_rates(
    columns: TableColumns, name: Heading, steps: list[StepRow], is_chosen: bool
) -> None:
    """Rates without a unit are bit/s/Hz, where they can be."""
    table = columns.table
    for step in filter(_beyond_shannon, steps):
        raise TopologyError(
            f"{table.where(step.row)}: as bit/s/Hz, {step.rate:g} is beyond Shannon's limit at "
            f"{step.sinr_db:g} dB. Give the unit in the header: rate_mbps, or rate_bps_hz."
        )
    if not is_chosen and max(step.rate for step in steps) <= 1 and _has_qam(columns):
        raise columns.error(
            f"{name} is at most 1 even with QAM, so it seems to be the code rate. Multiply it by "
            "the bits a symbol, and call the column rate_bps_hz."
        )
    if name != "rate" or max(step.rate for step in steps) <= 1:
        tell(f"{table.path}: read {name} as bit/s/Hz. Name the column rate_bps_hz to confirm that.")


def _has_qam(columns: TableColumns) -> bool:
    """Whether a row names it, or gives a modulation of over four bits or points."""
    orders = [k for k, name in enumerate(columns.names) if name.says("qm|modulation")]
    return any(
        "qam" in " ".join(row.cells).lower()
        or any((columns.table.maybe_number(row, k) or 0) > 4 for k in orders)
        for row in columns.rows
    )


def _beyond_shannon(step: StepRow) -> bool:
    return step.rate > 1.01 * log2(1 + 10 ** min(step.sinr_db / 10, 30))


def _useful(columns: TableColumns, steps: list[StepRow], taken: Collection[int]) -> list[StepRow]:
    """In rising order, without those that a faster step of no higher threshold replaces."""
    kept: list[StepRow] = []
    for step in sorted(steps, key=lambda step: (step.sinr_db, -step.rate)):
        if not kept or step.rate > kept[-1].rate:
            kept.append(step)
    if lines := sorted({step.row.line for step in steps} - {step.row.line for step in kept}):
        # A file may list each step once for each channel model, say.
        by_rate = sorted(steps, key=lambda step: step.rate)
        twins = [(a.row.cells, b.row.cells) for a, b in pairwise(by_rate) if a.rate == b.rate]
        others = {k: name for k, name in enumerate(columns.names) if name and k not in taken}
        names = [name for k, name in others.items() if any(a[k] != b[k] for a, b in twins)]
        hint = f" Rows of one rate differ in {some(names)}, which is not used." if names else ""
        tell(
            f"{columns.table.path}: left out the steps in row {some(lines)}, since others are as "
            f"fast at no higher SINR. The rest are numbered 1 to {len(kept)}.{hint}"
        )
    return kept
