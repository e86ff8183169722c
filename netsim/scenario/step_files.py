"""A user's table of modulation and coding steps, with a row for each."""

import re
from math import log2
from pathlib import Path
from typing import NamedTuple

from topologies.errors import TopologyError, some
from topologies.io.cells import Row
from topologies.io.tables import Table, name_of
from topologies.io.text import tell

_SINR = re.compile(r"(^|_)(si?nr|snir|threshold)(_|$)")
_RATE = re.compile(
    r"(^|_)((data|bit|phy)?rate|efficiency|se|throughput|[kmg]?bps|[kmg]?b(its?)?_s)(_|$)"
)
_NO_RATE = re.compile(r"(^|_)(code|coding|error|bler|per|symbol)_?rate")
_PER_HERTZ = re.compile(r"(^|_)(hz|efficiency|se|symbol)(_|$)")
_PER_SECOND = re.compile(r"(^|_)([kmg]?)(bps|b(its?)?_(per_)?s(ec)?)(_|$)")
_UNCLEAR = re.compile(r"bytes?(_|$)|(^|_)([kmg]b_s|[kmg]bits?$|[kmg]b$)")
"""Headers are read without their case, so Mb/s cannot be told from MB/s."""
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


class _Step(NamedTuple):
    sinr_db: float
    rate: float
    line: int


def read_steps(
    path: Path,
    bandwidth: float | None,
    sheet: str | None = None,
    sinr_column: str | None = None,
    rate_column: str | None = None,
) -> tuple[list[float], list[float]]:
    """Rising thresholds in dB and rates in bit/s/Hz. The headers give the units."""
    table = Table(path, sheet=sheet)

    def candidates(names: list[str]) -> tuple[list[str], list[str]]:
        sinr = [name for name in names if _SINR.search(name)]
        rate = [name for name in names if name not in sinr and _is_rate(name)]
        return _chosen(sinr_column, names, sinr), _chosen(rate_column, names, rate)

    found = table.under_header(lambda names: all(candidates(names)))
    if found is None:
        wanted = f"'{sinr_column or 'sinr_db'}' and '{rate_column or 'rate'}'"
        raise TopologyError(f"{path} needs the columns {wanted}. It starts '{table.start()}'.")
    header, rows = found
    sinr_names, rate_names = candidates(header.cells)
    at_sinr = table.column(header, "threshold", tuple(sinr_names), "sinr_column") or 0
    at_rate = table.column(header, "rate", tuple(rate_names), "rate_column") or 0
    sinr_name, rate_name = header.cells[at_sinr], header.cells[at_rate]
    _check_decibels(table, header, sinr_name)
    scale = _to_spectral_efficiency(table, header, rate_name, bandwidth)
    steps = [
        _Step(table.number(row, at_sinr, sinr_name), rate * (scale or 1.0), row.line)
        for row in rows
        if (rate := table.number(row, at_rate, rate_name)) != 0  # the step of no transmission
    ]
    _check_rates(table, steps, rate_name, has_unit=scale is not None)
    kept = _useful(table, steps)
    return [step.sinr_db for step in kept], [step.rate for step in kept]


def _is_rate(name: str) -> bool:
    return bool(_RATE.search(name)) and not _NO_RATE.search(name)


def _chosen(column: str | None, names: list[str], likely: list[str]) -> list[str]:
    return likely if column is None else [name for name in names if name == name_of(column)]


def _check_decibels(table: Table, header: Row, name: str) -> None:
    words = name.split("_")
    if {"dbm", "linear", "lin"} & set(words):
        raise TopologyError(f"{table.where(header)}: {name} must be an SINR in dB")
    if "db" not in words:
        tell(f"{table.path}: read {name} as dB. Name the column sinr_db to confirm that.")


def _to_spectral_efficiency(
    table: Table, header: Row, name: str, bandwidth: float | None
) -> float | None:
    """The factor that gives bit/s/Hz, or None if the header has no unit."""
    if _UNCLEAR.search(name):
        raise TopologyError(
            f"{table.where(header)}: {name} could be in bits or bytes, or not by the second. Give "
            "the rates in Mbit/s or bit/s/Hz, and write that in the header."
        )
    if _PER_HERTZ.search(name):
        return 1.0
    if (unit := _PER_SECOND.search(name)) is None:
        return None
    if bandwidth is None:
        raise TopologyError(
            f"{table.where(header)}: {name} is in bits a second, which needs the bandwidth. "
            "Give that, or rates in bit/s/Hz."
        )
    return _PREFIXES[unit[2]] / bandwidth


def _check_rates(table: Table, steps: list[_Step], name: str, has_unit: bool) -> None:
    if not steps:
        raise TopologyError(f"{table.path} has no step with a rate")
    for sinr_db, rate, line in steps:
        if rate < 0:
            raise TopologyError(f"{table.at(line)}: {name} is negative")
        if not has_unit and rate > 1.01 * log2(1 + 10 ** min(sinr_db / 10, 30)):
            raise TopologyError(
                f"{table.at(line)}: as bit/s/Hz, {rate:g} is beyond Shannon's limit at "
                f"{sinr_db:g} dB. Give the unit in the header: rate_mbps, or rate_bps_hz."
            )


def _useful(table: Table, steps: list[_Step]) -> list[_Step]:
    """In rising order, without those that a faster step of no higher threshold replaces."""
    kept: list[_Step] = []
    for step in sorted(steps, key=lambda step: (step.sinr_db, -step.rate)):
        if not kept or step.rate > kept[-1].rate:
            kept.append(step)
    if lines := [str(step.line) for step in steps if step not in kept]:
        tell(
            f"{table.path}: left out the steps in row {some(lines)}, since others are as fast at "
            f"no higher SINR. The rest are numbered 1 to {len(kept)}."
        )
    return kept
