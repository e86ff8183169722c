"""Thresholds from a file that has a curve of error rates for each step."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from math import isfinite, log
from typing import NamedTuple

from netsim.scenario.step_columns import SINR, Columns, in_percent, named, only, says, word
from topologies.errors import TopologyError, some
from topologies.io.cells import Row
from topologies.io.text import tell

_OF_BLOCKS = word(
    "bler|fer|^per|per$|(block|packet|frame)_?(error|loss)_?(rate|ratio|prob|probability)"
)
_ERRORS = word("ber|ser|err|errors?|outage|loss_(rate|ratio)")
_SUCCESSES = word("success|psr|pdr|prr|delivery|reliability")
_LABEL = word("mcs|cqi|modcod|modulation|scheme")
_USUAL_TARGET = 0.1


class Step(NamedTuple):
    """A row's SINR in dB and its rate in bit/s/Hz."""

    sinr_db: float
    rate: float
    row: Row


def check_no_curves(columns: Columns, steps: list[Step]) -> None:
    """Refuse to take each point of a curve for a step. Say if error rates are left out."""
    table = columns.table
    for place in _error_places(columns, steps):
        errors, name = _error_rates(columns, steps, place), columns.header.cells[place]
        if _are_curves(steps, errors):
            raise columns.refusal(
                f"the rows are points on curves of {name}, and not steps. Say at which error rate "
                "a step starts, as in target_error_rate = 0.1."
            )
        if len(set(errors.values())) > 1 or max(errors.values(), default=0) > _USUAL_TARGET:
            tell(
                f"{table.path}: took each row for a step, and left out {name}. To use it, give "
                "target_error_rate."
            )


def at_target(columns: Columns, steps: list[Step], target: float, column: str | None) -> list[Step]:
    """A step for each curve, where its error rate falls to `target` for good."""
    table, header = columns.table, columns.header
    places = _error_places(columns, steps) if column is None else named(header.cells, column)
    if not places:
        raise columns.refusal(
            f"target_error_rate needs the column '{column or 'bler'}'. Name another with "
            "error_column."
        )
    place = only(table, header, places, "error rate", "error_column")
    name, errors = header.cells[place], _error_rates(columns, steps, place)
    for step in steps:
        if step.row.line not in errors:
            raise table.refusal(step.row, place, name)
        if not 0 <= errors[step.row.line] <= 1:
            raise TopologyError(
                f"{table.where(step.row)}: {name} is {step.row.cells[place]}, but must be from 0 "
                "to 1. If it is in percent, write % in the header."
            )
    labels = [k for k, each in enumerate(header.cells) if k != place and says(each, _LABEL)]
    curves = _curves(steps, labels)
    crossings = [_crossing(columns, curve, errors, target) for curve in curves]
    if not (found := [step for step in crossings if step]):
        raise columns.refusal(f"no curve of {name} falls to {target:g} and stays there")
    starts = ", ".join(f"{step.sinr_db:.4g}" for step in sorted(found))
    tell(f"{table.path}: {name} falls to {target:g} at {starts} dB.")
    if lines := [
        str(curve[0].row.line) for curve, step in zip(curves, crossings, strict=True) if not step
    ]:
        tell(f"{table.path}: left out the curves of row {some(lines)}, which end above {target:g}.")
    return found


def _crossing(
    columns: Columns, curve: list[Step], errors: dict[int, float], target: float
) -> Step | None:
    """Between two rows, the logarithm of the error rate is taken as straight."""
    for one, other in pairwise(curve):
        if one.sinr_db == other.sinr_db and errors[one.row.line] != errors[other.row.line]:
            raise TopologyError(
                f"{columns.table.where(other.row)}: row {one.row.line} has the same rate and SINR. "
                "Keep one curve for each step, or tell them apart in a column mcs."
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


def _curves(steps: list[Step], labels: Iterable[int] = ()) -> list[list[Step]]:
    """The rows of each rate and label, in rising SINR."""
    curves = defaultdict(list)
    for step in sorted(steps):
        curves[step.rate, *(step.row.cells[k] for k in labels)].append(step)
    return list(curves.values())


def _error_places(columns: Columns, steps: list[Step]) -> list[int]:
    """By their headings, blocks before bits. Or else fractions that fall as the SINR rises."""
    names = dict(enumerate(columns.header.cells))
    others = [k for k in names if k not in (columns.sinr, columns.rate) and names[k]]
    others = [k for k in others if not says(names[k], SINR)]
    for kind in (_OF_BLOCKS, _SUCCESSES, _ERRORS):
        if places := [k for k in others if says(names[k], kind)]:
            return places
    return [k for k in others if _falls(steps, _error_rates(columns, steps, k))]


def _error_rates(columns: Columns, steps: list[Step], place: int) -> dict[int, float]:
    """By line, for the rows that have a number."""
    name, errors = columns.header.cells[place], {}
    is_percent, of_successes = in_percent(name), says(name, _SUCCESSES)
    for line, cells in (step.row for step in steps):
        has_sign = cells[place].endswith("%")
        text = cells[place][:-1].strip() if has_sign else cells[place]
        value = columns.table.maybe_number(Row(line, [text]), 0)
        if value is not None and isfinite(value):
            value /= 100 if is_percent or has_sign else 1
            errors[line] = 1 - value if of_successes else value
    return errors


def _falls(steps: list[Step], values: dict[int, float]) -> bool:
    if len(values) < len(steps) or not all(0 <= value <= 1 for value in values.values()):
        return False
    changes = [values[each[-1].row.line] - values[each[0].row.line] for each in _curves(steps)]
    return min(changes) < 0 and max(changes) <= 0


def _are_curves(steps: list[Step], errors: dict[int, float]) -> bool:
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
