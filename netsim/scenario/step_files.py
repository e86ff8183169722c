"""A user's table of modulation and coding steps."""

import re
from itertools import pairwise
from math import log2
from pathlib import Path
from statistics import median_high

from netsim.scenario.step_columns import (
    DBM,
    POWER,
    SINR,
    Columns,
    check_decibels,
    confirm_decibels,
    find_columns,
    says,
    to_spectral_efficiency,
    word,
)
from netsim.scenario.step_curves import Step, at_target, check_no_curves
from topologies.errors import TopologyError, some
from topologies.io.tables import Table
from topologies.io.text import tell

_LEAST_SINR_DB = -35
"""Radios that work below this are far slower than Shannon's limit. Powers in dBm lie there."""
_QAM = re.compile("qam", re.IGNORECASE)
_ORDER = word("qm|modulation")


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
    """Rising thresholds in dB and rates in bit/s/Hz. docs/rates.md explains the options."""
    if error_column is not None and target_error_rate is None:
        raise TopologyError("error_column has no effect without target_error_rate")
    columns = find_columns(Table(path, sheet=sheet), sinr_column, rate_column)
    table = columns.table
    _check_first_row(columns)
    check_decibels(columns)
    scale = to_spectral_efficiency(columns, bandwidth)
    steps = [
        Step(table.number(row, columns.sinr, columns.sinr_name), rate * (scale or 1.0), row)
        for row in columns.rows
        if (rate := table.number(row, columns.rate, columns.rate_name)) != 0  # no transmission
    ]
    if not steps:
        raise TopologyError(f"{path} has no step with a rate")
    for step in steps:
        if step.rate < 0:
            raise TopologyError(f"{table.where(step.row)}: {columns.rate_name} is negative")
    steps = _over_noise(columns, steps, noise_dbm, is_chosen=sinr_column is not None)
    if target_error_rate is None:
        check_no_curves(columns, steps)
    else:
        steps = at_target(columns, steps, target_error_rate, error_column)
    _check_direction(columns, steps)
    if scale is None:
        _check_bare_rates(columns, steps, is_chosen=rate_column is not None)
    kept = _useful(columns, steps)
    return [step.sinr_db for step in kept], [step.rate for step in kept]


def _check_first_row(columns: Columns) -> None:
    """The table knows only a row of usual units, with nothing else in it."""
    table, places = columns.table, (columns.sinr, columns.rate)
    for row in columns.rows[:1]:
        if all(table.maybe_number(row, place) is None for place in places):
            raise TopologyError(
                f"{table.where(row)}: neither {columns.sinr_name} nor {columns.rate_name} is a "
                "number. Remove the row. If it is a row of units, they belong in the header, as in "
                "SNR (dB)."
            )


def _over_noise(
    columns: Columns, steps: list[Step], noise_dbm: float | None, is_chosen: bool
) -> list[Step]:
    """The steps with SINRs, where the file may have received powers."""
    name, middle = columns.sinr_name, median_high(steps)
    too_low = middle.sinr_db < _LEAST_SINR_DB and _beyond_shannon(middle)
    # Some drivers give an RSSI in dB over the noise, so a threshold of it may be an SINR.
    of_power = says(name, POWER) and not (says(name, SINR) or says(name, word("threshold")))
    if not (says(name, DBM) or too_low or (of_power and not is_chosen)):
        if noise_dbm is not None:
            raise columns.refusal(f"noise_dbm has no effect, since {name} holds SINRs")
        confirm_decibels(columns)
        return steps
    if noise_dbm is None:
        raise columns.refusal(
            f"{name} must be an SINR in dB, but seems to hold received powers in dBm, such as "
            f"{middle.sinr_db:g}. Subtract the noise that the table assumes, or give that as "
            "noise_dbm beside the file."
        )
    return [step._replace(sinr_db=step.sinr_db - noise_dbm) for step in steps]


def _check_direction(columns: Columns, steps: list[Step]) -> None:
    pairs = list(pairwise(sorted(steps)))
    if len(pairs) > 1 and all(a.sinr_db < b.sinr_db and a.rate > b.rate for a, b in pairs):
        raise columns.refusal(
            f"{columns.sinr_name} falls as the rate rises, so it is no SINR. If it holds received "
            "powers, write them in dBm with their minus signs, and give noise_dbm."
        )


def _check_bare_rates(columns: Columns, steps: list[Step], is_chosen: bool) -> None:
    """Rates without a unit are bit/s/Hz, where they can be."""
    table, name = columns.table, columns.rate_name
    for step in filter(_beyond_shannon, steps):
        raise TopologyError(
            f"{table.where(step.row)}: as bit/s/Hz, {step.rate:g} is beyond Shannon's limit at "
            f"{step.sinr_db:g} dB. Give the unit in the header: rate_mbps, or rate_bps_hz."
        )
    if not is_chosen and max(step.rate for step in steps) <= 1 and _has_qam(columns):
        raise columns.refusal(
            f"{name} is at most 1 even with QAM, so it seems to be the code rate. Multiply it by "
            "the bits a symbol, and call the column rate_bps_hz."
        )
    if name != "rate" or max(step.rate for step in steps) <= 1:
        tell(f"{table.path}: read {name} as bit/s/Hz. Name the column rate_bps_hz to confirm that.")


def _has_qam(columns: Columns) -> bool:
    """Whether a row names it, or gives a modulation of over four bits or points."""
    orders = [k for k, name in enumerate(columns.header.cells) if says(name, _ORDER)]
    return any(
        any(map(_QAM.search, row.cells))
        or any((columns.table.maybe_number(row, k) or 0) > 4 for k in orders)
        for row in columns.rows
    )


def _beyond_shannon(step: Step) -> bool:
    return step.rate > 1.01 * log2(1 + 10 ** min(step.sinr_db / 10, 30))


def _useful(columns: Columns, steps: list[Step]) -> list[Step]:
    """In rising order, without those that a faster step of no higher threshold replaces."""
    kept: list[Step] = []
    for step in sorted(steps, key=lambda step: (step.sinr_db, -step.rate)):
        if not kept or step.rate > kept[-1].rate:
            kept.append(step)
    if lines := sorted({step.row.line for step in steps} - {step.row.line for step in kept}):
        tell(
            f"{columns.table.path}: left out the steps in row {some([*map(str, lines)])}, since "
            f"others are as fast at no higher SINR. The rest are numbered 1 to {len(kept)}."
            + _what_differs(columns, steps)
        )
    return kept


def _what_differs(columns: Columns, steps: list[Step]) -> str:
    """A file may list each step once for each channel model, say."""
    by_rate = sorted(steps, key=lambda step: step.rate)
    twins = [(a.row.cells, b.row.cells) for a, b in pairwise(by_rate) if a.rate == b.rate]
    names = [
        name
        for k, name in enumerate(columns.header.cells)
        if name and k not in (columns.sinr, columns.rate) and any(a[k] != b[k] for a, b in twins)
    ]
    return f" Rows of one rate differ in {some(names)}, which is not used." if names else ""
