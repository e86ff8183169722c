"""Thresholds from a file that has a curve of error rates for each step."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import pairwise
from math import isfinite, log
from typing import NamedTuple

from topologies.errors import some, tell
from topologies.io.headings import Heading, Role, saying
from topologies.io.rows import Row
from topologies.io.tables import Columns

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
    """A row's SINR in dB and its rate in bit/s/Hz."""

    sinr_db: float
    rate: float
    row: Row


def in_percent(name: Heading) -> bool:
    """Whether that is its unit, and not a remark such as "at 10% BLER"."""
    return bool(re.search(r"(?<![\d ]) *%", name.written) or name.says("pct|percent"))


def check_no_curves(columns: Columns, steps: list[StepRow], taken: Collection[int]) -> None:
    """Refuse to take each point of a curve for a step. Say if error rates are left out.

    The columns that are `taken` hold the thresholds and the rates.
    """
    table = columns.table
    for place in _error_places(columns, steps, taken):
        errors, name = _error_rates(columns, steps, place), columns.names[place]
        if _are_curves(steps, errors):
            raise columns.error(
                f"the rows are points on curves of {name}, and not steps. Say at which error rate "
                "a step starts, as in target_error_rate = 0.1."
            )
        if len(set(errors.values())) > 1 or max(errors.values(), default=0) > _USUAL_TARGET:
            tell(
                f"{table.path}: took each row for a step, and left out {name}. To use it, give "
                "target_error_rate."
            )


def at_target(
    columns: Columns,
    steps: list[StepRow],
    taken: Collection[int],
    target: float,
    column: str | None,
) -> list[StepRow]:
    """A step for each curve, where its error rate falls to `target` for good."""
    table, role = columns.table, _ERROR_RATE.chosen(column)
    place = columns.place(role, None if column else _error_places(columns, steps, taken))
    name, errors = columns.names[place], _error_rates(columns, steps, place)
    for step in steps:
        if step.row.line not in errors:
            raise table.refusal(step.row, place, name)
        if not 0 <= errors[step.row.line] <= 1:
            raise table.error(
                step.row,
                f"{name} is {step.row.cells[place]}, but must be from 0 "
                "to 1. If it is in percent, write % in the header.",
            )
    labels = _LABEL.places(columns.names, [place])
    curves = _curves(steps, labels)
    crossings = [_crossing(columns, curve, errors, target) for curve in curves]
    if not (found := [step for step in crossings if step]):
        raise columns.error(f"no curve of {name} falls to {target:g} and stays there")
    starts = ", ".join(f"{step.sinr_db:.4g}" for step in sorted(found))
    tell(f"{table.path}: {name} falls to {target:g} at {starts} dB.")
    missed = [curve for curve, step in zip(curves, crossings, strict=True) if not step]
    if lines := [curve[0].row.line for curve in missed]:
        tell(f"{table.path}: left out the curves of row {some(lines)}, which end above {target:g}.")
    return found


def _crossing(
    columns: Columns, curve: list[StepRow], errors: dict[int, float], target: float
) -> StepRow | None:
    """Between two rows, the logarithm of the error rate is taken as straight."""
    for one, other in pairwise(curve):
        if one.sinr_db == other.sinr_db and errors[one.row.line] != errors[other.row.line]:
            raise columns.table.error(
                other.row,
                f"row {one.row.line} has the same rate and SINR. "
                "Keep one curve for each step, or tell them apart in a column mcs.",
            )
    above = [k for k, step in enumerate(curve) if errors[step.row.line] > target * (1 + 1e-9)]
    if not above:
        return curve[0]
    if above[-1] == len(curve) - 1:
        return None
    before, after = curve[above[-1] : above[-1] + 2]
    high, low = errors[before.row.line], errors[after.row.line]
    part = min(log(high / target) / log(high / low), 1) if low else 1
    return after._replace(sinr_db=after.sinr_db - (1 - part) * (after.sinr_db - before.sinr_db))


def _curves(steps: list[StepRow], labels: Iterable[int] = ()) -> list[list[StepRow]]:
    """The rows of each rate and label, in rising SINR."""
    curves = defaultdict(list)
    for step in sorted(steps):
        curves[step.rate, *(step.row.cells[k] for k in labels)].append(step)
    return list(curves.values())


def _error_places(columns: Columns, steps: list[StepRow], taken: Collection[int]) -> list[int]:
    """By their headings, blocks before bits. Or else fractions that fall as the SINR rises."""
    names = columns.names
    taken = {*taken, *(k for k, name in enumerate(names) if not name or name.says(SINR))}
    others = (k for k in range(len(names)) if k not in taken)
    return _ERROR_RATE.places(names, taken) or [
        k for k in others if _falls(steps, _error_rates(columns, steps, k))
    ]


def _error_rates(columns: Columns, steps: list[StepRow], place: int) -> dict[int, float]:
    """By line, for the rows that have a number."""
    name, errors = columns.names[place], {}
    is_percent, of_successes = in_percent(name), name.says(_SUCCESSES)
    for line, cells in (step.row for step in steps):
        has_sign = cells[place].endswith("%")
        text = cells[place][:-1].strip() if has_sign else cells[place]
        value = columns.table.maybe_number(Row(line, [text]), 0)
        if value is not None and isfinite(value):
            value /= 100 if is_percent or has_sign else 1
            errors[line] = 1 - value if of_successes else value
    return errors


def _falls(steps: list[StepRow], values: dict[int, float]) -> bool:
    if len(values) < len(steps) or not all(0 <= value <= 1 for value in values.values()):
        return False
    changes = [values[each[-1].row.line] - values[each[0].row.line] for each in _curves(steps)]
    return min(changes) < 0 and max(changes) <= 0


def _are_curves(steps: list[StepRow], errors: dict[int, float]) -> bool:
    """Two other tables have several rows for a step, and each row of those is a step.

    In a table of goodput, the rate changes with the errors. In one of the best step at each SINR,
    the errors are few, and no two steps overlap.
    """
    curves = _curves([step for step in steps if step.row.line in errors])
    values = [[errors[step.row.line] for step in curve] for curve in curves]
    spread = max((max(each) - min(each) for each in values), default=0)
    if spread <= max(errors.values(), default=0) / 2 or spread == 0:
        return False
    overlap = any(one[-1].sinr_db >= other[0].sinr_db for one, other in pairwise(curves))
    return overlap or spread > _USUAL_TARGET
