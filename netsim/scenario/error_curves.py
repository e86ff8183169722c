"""Thresholds from a file that has a curve of error rates for each step."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import pairwise, zip_longest
from math import isfinite, log
from typing import NamedTuple

from topologies.errors import some, tell
from topologies.io.headings import Heading, Role, saying
from topologies.io.rows import Row
from topologies.io.tables import TableColumns, TableFile

SINR = "si?nr|snir"
_SUCCESSES = "success|psr|pdr|prr|delivery|reliability"
_ERROR_RATE = Role(
    "error rate",
    saying("bler|fer|^per|per$|(block|packet|frame)_?(error|loss)_?(rate|ratio|prob|probability)"),
    saying(_SUCCESSES),
    saying("ber|ser|err|errors?|outage|loss_(rate|ratio)"),
    option="error_column",
    column="bler",
)
_LABEL = Role("label", saying("mcs|cqi|modcod|modulation|scheme"))
_USUAL_TARGET = 0.1


class StepRow(NamedTuple):
    """A row's SINR in dB, its rate in bit/s/Hz, and its error rate if that has been read."""

    sinr_db: float
    rate: float
    row: Row
    error: float = 0.0


def in_percent(name: Heading) -> bool:
    """Whether that is its unit, and not a remark such as "at 10% BLER"."""
    return bool(re.search(r"(?<![\d ]) *%", name.written) or name.says("pct|percent"))


def check_no_curves(columns: TableColumns, steps: list[StepRow], taken: Collection[int]) -> None:
    """Refuse to take each point of a curve for a step. Say if error rates are left out.

    The columns that are `taken` hold the thresholds and the rates.
    """
    table = columns.table
    for place in _error_places(columns, steps, taken):
        points, name = _with_errors(columns, steps, place), columns.names[place]
        errors = {point.error for point in points}
        if _are_curves(points):
            raise columns.error(
                f"the rows are points on curves of {name}, and not steps. Say at which error rate "
                "a step starts, as in target_error_rate = 0.1."
            )
        if len(errors) > 1 or max(errors, default=0) > _USUAL_TARGET:
            tell(
                f"{table.path}: took each row for a step, and left out {name}. To use it, give "
                "target_error_rate."
            )


def at_target(
    columns: TableColumns,
    steps: list[StepRow],
    taken: Collection[int],
    target: float,
    column: str | None,
) -> list[StepRow]:
    """A step for each curve, where its error rate falls to `target` for good."""
    table, role = columns.table, _ERROR_RATE.chosen(column)
    place = columns.place(role, None if column else _error_places(columns, steps, taken))
    name, points = columns.names[place], _with_errors(columns, steps, place)
    for step, point in zip_longest(steps, points):
        if point is None or point.row != step.row:
            raise table.refusal(step.row, place, name)
        if not 0 <= point.error <= 1:
            cause = f"{name} is {step.row.cells[place]}, but must be from 0 to 1"
            raise table.error(step.row, f"{cause}. If it is in percent, write % in the header.")
    curves = _curves(points, _LABEL.places(columns.names, [place]))
    crossings = [_crossing(table, curve, target) for curve in curves]
    if not (found := [step for step in crossings if step]):
        raise columns.error(f"no curve of {name} falls to {target:g} and stays there")
    starts = ", ".join(f"{step.sinr_db:.4g}" for step in sorted(found))
    tell(f"{table.path}: {name} falls to {target:g} at {starts} dB.")
    missed = [curve for curve, step in zip(curves, crossings, strict=True) if not step]
    if lines := [curve[0].row.line for curve in missed]:
        tell(f"{table.path}: left out the curves of row {some(lines)}, which end above {target:g}.")
    return found


def _crossing(table: TableFile, curve: list[StepRow], target: float) -> StepRow | None:
    """Between two rows, the logarithm of the error rate is taken as straight."""
    for one, other in pairwise(curve):
        if one.sinr_db == other.sinr_db and one.error != other.error:
            raise table.error(
                other.row,
                f"row {one.row.line} has the same rate and SINR. "
                "Keep one curve for each step, or tell them apart in a column mcs.",
            )
    above = [k for k, step in enumerate(curve) if step.error > target * (1 + 1e-9)]
    if not above:
        return curve[0]
    if above[-1] == len(curve) - 1:
        return None
    before, after = curve[above[-1] : above[-1] + 2]
    high, low = before.error, after.error
    part = min(log(high / target) / log(high / low), 1) if low else 1
    return after._replace(sinr_db=after.sinr_db - (1 - part) * (after.sinr_db - before.sinr_db))


def _curves(steps: list[StepRow], labels: Iterable[int] = ()) -> list[list[StepRow]]:
    """The rows of each rate and label, in rising SINR."""
    curves = defaultdict(list)
    for step in sorted(steps):
        curves[step.rate, *(step.row.cells[k] for k in labels)].append(step)
    return list(curves.values())


def _error_places(columns: TableColumns, steps: list[StepRow], taken: Collection[int]) -> list[int]:
    """By their headings, blocks before bits. Or else fractions that fall as the SINR rises."""
    names = columns.names
    taken = {*taken, *(k for k, name in enumerate(names) if not name or name.says(SINR))}
    others = (k for k in range(len(names)) if k not in taken)
    return _ERROR_RATE.places(names, taken) or [
        k for k in others if _falls(_with_errors(columns, steps, k), len(steps))
    ]


def _with_errors(columns: TableColumns, steps: list[StepRow], place: int) -> list[StepRow]:
    """Those that have a number in this column, with that for their error rate."""
    name, points = columns.names[place], []
    is_percent, of_successes = in_percent(name), name.says(_SUCCESSES)
    for step in steps:
        has_sign = (cell := step.row.cells[place]).endswith("%")
        text = cell[:-1].strip() if has_sign else cell
        value = columns.table.maybe_number(Row(step.row.line, [text]), 0)
        if value is not None and isfinite(value):
            value /= 100 if is_percent or has_sign else 1
            points.append(step._replace(error=1 - value if of_successes else value))
    return points


def _falls(points: list[StepRow], rows: int) -> bool:
    if len(points) < rows or not all(0 <= point.error <= 1 for point in points):
        return False
    changes = [curve[-1].error - curve[0].error for curve in _curves(points)]
    return min(changes) < 0 and max(changes) <= 0


def _are_curves(points: list[StepRow]) -> bool:
    """Two other tables have several rows for a step, and each row of those is a step.

    In a table of goodput, the rate changes with the errors. In one of the best step at each SINR,
    the errors are few, and no two steps overlap.
    """
    curves = _curves(points)
    errors = [[point.error for point in curve] for curve in curves]
    spread = max((max(each) - min(each) for each in errors), default=0)
    if spread == 0 or spread <= max(map(max, errors)) / 2:
        return False
    overlap = any(one[-1].sinr_db >= other[0].sinr_db for one, other in pairwise(curves))
    return overlap or spread > _USUAL_TARGET
