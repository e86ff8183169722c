"""The least powers that give every stream a target SINR, and how far one target can then rise.

With one listener a stream, the targets are the linear system x = need + M · x, with M ≥ 0.
It has a solution exactly when M + M² + … converges. Summing that series by elimination subtracts
only in the pivots, so the answer is exact for targets a few roundings away, whatever the gains.

A multicast stream must satisfy its worst listener. Solving for one listener each and moving to
those that are then worse off only raises the fractions, and ends at the least ones.

Source: Weeraddana (2011), Algorithm 2.2 and equations (2.49) to (2.58).
"""

from math import inf
from typing import NamedTuple

import numpy as np

from allocators.core.compact import STREAM_RTOL
from allocators.exact.streams import Streams, heard_by, spent_by
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel

# Stopping the exchange of listeners early leaves the fractions too low, so bounds stay valid.
_MOST_EXCHANGES = 100


class SolvedTargets(NamedTuple):
    """The solved system of one set of targets."""

    fraction: Floats  # (n,) the least fractions
    series: Floats  # (n, n) M + M² + …: what a row's fraction must gain if a column's gains 1
    listener: Ints  # (n,) the one that each stream is solved for
    need: Floats  # (n,) the fractions without interference
    raised: Floats  # (n,) the fractions with one stream raised as far as it goes


def empty_solution(streams: Streams) -> SolvedTargets:
    """Room for `least_fractions` to work in."""
    count = len(streams.weight)
    fraction, need, raised = np.zeros((3, count))
    return SolvedTargets(
        fraction, np.zeros((count, count)), streams.first_listener[:-1].copy(), need, raised
    )


def least_sinr(streams: Streams) -> Floats:
    """The SINRs that the minimum rates force: those of links with a single stream."""
    size = np.diff(streams.first_of_link)
    # Half of the allowance, so that a point at these SINRs is feasible despite rounding.
    forced = np.where(size == 1, streams.demand * (1 - STREAM_RTOL / 2), 0.0)
    with np.errstate(over="ignore"):
        return np.repeat(np.expm1(forced), size)


@lean_kernel
def least_fractions(streams: Streams, target: Floats, solved: SolvedTargets) -> float:
    """Solve for `target`. Returns the most that a sender spends, or inf if no power suffices."""
    for stream in range(len(target)):
        if target[stream] > 0 and _is_excluded(streams, target, stream):
            return inf
    for _ in range(_MOST_EXCHANGES):
        if not _solve(streams, target, solved):
            return inf
        if not _exchange_listeners(streams, target, solved.fraction, solved, -1):
            break
    most = 0.0
    for sender in range(len(streams.first_of_sender) - 1):
        most = max(most, spent_by(streams, solved.fraction, sender))
    return most


@lean_kernel
def find_reach(
    streams: Streams, low: Floats, high: Floats, solved: SolvedTargets, reach: Floats
) -> None:
    """Fill in each stream's greatest SINR up to `high`, while the others keep those of `low`.

    `solved` must be that of `low`, within the budgets. Multicast leaves it changed.
    """
    for stream in range(len(low)):
        sinr = 0.0
        if not _is_excluded(streams, low, stream):
            for _ in range(_MOST_EXCHANGES):
                sinr = _raise_to_budget(streams, low, solved, stream)
                if not _exchange_listeners(streams, low, solved.raised, solved, stream):
                    break
                if not _solve(streams, low, solved):
                    # `low` is within rounding of what no power can reach.
                    for rest in range(stream, len(low)):
                        reach[rest] = high[rest]
                    return
        reach[stream] = min(max(sinr, low[stream]), high[stream])


@jitable
def _is_excluded(streams: Streams, target: Floats, stream: int) -> bool:
    excluded = False
    for other in range(len(target)):
        excluded |= streams.exclusive[stream, other] & (target[other] > 0)
    return excluded


@lean_kernel
def _solve(streams: Streams, target: Floats, solved: SolvedTargets) -> bool:
    """Solve for the chosen listeners. The rows of `series` are set only for positive targets."""
    series, count = solved.series, len(target)
    for row in range(count):
        listener = solved.listener[row]
        solved.need[row] = target[row] / streams.signal[listener]
        if not solved.need[row] < inf:
            return False
        if target[row] > 0:
            for column in range(count):
                series[row, column] = solved.need[row] * streams.coupling[column, listener]
    for pivot in range(count):
        if target[pivot] > 0 and not _eliminate(series, target, pivot):
            return False
    for row in range(count):
        fraction = solved.need[row]
        if target[row] > 0:
            for column in range(count):
                fraction += series[row, column] * solved.need[column]
        solved.fraction[row] = fraction
    return True


@jitable
def _eliminate(series: Floats, target: Floats, pivot: int) -> bool:
    """Add the paths of interference that lead through `pivot`, unless their sum diverges."""
    slack = 1 - series[pivot, pivot]
    if not slack > 0:
        return False
    for column in range(len(target)):
        series[pivot, column] /= slack
    for row in range(len(target)):
        through = series[row, pivot]
        if target[row] > 0 and row != pivot and through > 0:
            for column in range(len(target)):
                series[row, column] += through * series[pivot, column]
    return True


@jitable
def _raise_to_budget(streams: Streams, target: Floats, solved: SolvedTargets, stream: int) -> float:
    """Raise one stream, and the others in step, until a budget is spent. Returns its SINR."""
    slope, step = solved.raised, inf
    for other in range(len(target)):
        slope[other] = solved.series[other, stream] if target[other] > 0 else 0.0
    slope[stream] += 1
    for sender in range(len(streams.first_of_sender) - 1):
        left = 1 - spent_by(streams, solved.fraction, sender)
        rising = spent_by(streams, slope, sender)
        if rising > 0:
            step = min(step, max(left, 0.0) / rising)
    for other in range(len(target)):
        solved.raised[other] = solved.fraction[other] + step * slope[other]
    unit_fraction = 0.0
    for listener in range(streams.first_listener[stream], streams.first_listener[stream + 1]):
        unit_fraction = max(unit_fraction, _unit_fraction(streams, solved.raised, listener))
    return float(solved.raised[stream] / unit_fraction)


@jitable
def _exchange_listeners(
    streams: Streams, target: Floats, fraction: Floats, solved: SolvedTargets, free: int
) -> bool:
    """Choose the worst listener of every stream but `free`. Returns whether any changed."""
    changed = False
    for stream in range(len(target)):
        first, end = streams.first_listener[stream], streams.first_listener[stream + 1]
        if end - first > 1 and target[stream] > 0 and stream != free:
            worst = _unit_fraction(streams, fraction, solved.listener[stream]) * (1 + 1e-14)
            for listener in range(first, end):
                unit_fraction = _unit_fraction(streams, fraction, listener)
                if unit_fraction > worst:
                    solved.listener[stream], worst, changed = listener, unit_fraction, True
    return changed


@jitable
def _unit_fraction(streams: Streams, fraction: Floats, listener: int) -> float:
    """The fraction that an SINR of 1 takes at this listener."""
    return float(heard_by(streams, fraction, listener) / streams.signal[listener])
