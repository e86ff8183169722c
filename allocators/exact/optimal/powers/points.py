"""Trying points for a better feasible one."""

import math
from typing import Any, NamedTuple

import numpy as np

from allocators.core.compact import MIN_RATE_RTOL
from allocators.exact.optimal.powers.boxes import (
    Box,
    BoxNotes,
    fit_budgets,
    fours,
    interfere,
    leader,
)
from allocators.exact.optimal.powers.goals import consumed, objective, scale_down
from allocators.exact.optimal.powers.model import (
    BIG_M,
    LEAST_POWER,
    MIN_POWER,
    RATE,
    OptionIndex,
    PowerModel,
    first_option,
    options_of,
)
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable
from allocators.numerics.simd import filled, lanes, log1p, total

_CLOSE = 0.05
_MOST_RAISES = 20
_OVERSHOOT = 1e-3
"""Each raise disturbs the others. Aiming above the minimum rates ends that race."""


class Point(NamedTuple):
    """Powers, and the links that they serve."""

    fraction: Floats  # (V,)
    option: Ints  # (V,) or -1


def point_of(model: PowerModel, index: OptionIndex, fraction: Floats) -> Point:
    """The point for fractions by link and channel, of which each variable has at most one."""
    by_option = fraction[index.link, index.channel]
    (used,) = by_option.nonzero()
    point = Point(np.zeros(model.variables), np.full(model.variables, -1))
    point.fraction[index.owner[used]] = by_option[used]
    point.option[index.owner[used]] = index.place[used]
    return point


def fractions_of(model: PowerModel, index: OptionIndex, point: Point) -> Floats:
    """The point by link and channel, without the powers that carry nothing."""
    sent, option = point
    heard = (sent @ model.coupling)[option]
    useful = (option >= 0) & (sent > LEAST_POWER) & (heard < BIG_M * LEAST_POWER)
    by_option, fraction = np.zeros(len(model.signal)), np.zeros(index.shape)
    by_option[option[useful]] = sent[useful]
    fraction[index.link, index.channel] = by_option[index.place]
    return fraction


class Incumbent(NamedTuple):
    """The best feasible point so far, and the search's counters."""

    fraction: Floats  # (V,)
    option: Ints  # (V,) the one served, or -1
    trial: Ints  # (V,) the options of the point being tried
    tally: Any


@jitable
def try_points(model: PowerModel, box: Box, notes: BoxNotes, best: Incumbent) -> float:
    """Try the box's lower corner and, if that comes close, the point that the bound assumes.

    Return the corner's objective with the box's signals, be it feasible or not.
    """
    corner, point = objective(model, box.low, _corner_rate(box, notes)), notes.most
    for attempt in range(2):
        value = best.tally["value"]
        close = model.goal != RATE or corner > value - _CLOSE * abs(value)
        if close if attempt else corner > value:
            for variable in range(model.variables):
                assumed = notes.fraction[leader(box, variable)]
                point[variable] = assumed if attempt else box.low[variable]
            if meet_demands(model, point, notes.first_spare):
                keep_if_better(model, box.signal, point, notes.first_spare, best)
    return corner


@jitable
def meet_demands(model: PowerModel, point: Floats, interference: Floats) -> bool:
    """Bring a point within budgets and minimum rates, and fill `interference`. Return success."""
    for _ in range(_MOST_RAISES):
        fit_budgets(model, point)
        interfere(model, point, interference)
        short = False
        for demand in range(len(model.demands)):
            first, end = model.demands[demand, 0], model.demands[demand, 1]
            rate, slope, largest = 0.0, 0.0, 0.0
            for variable in range(first, end):
                option = first_option(model, variable)
                sinr = model.signal[option] * point[variable] / interference[option]
                rate, slope = rate + math.log1p(sinr), slope + sinr / (1 + sinr)
                largest = max(largest, point[variable])
            if rate < model.demand[demand] * (1 - MIN_RATE_RTOL):
                if largest == 1 or slope == 0:
                    return False
                short, factor = True, 1 + (model.demand[demand] * (1 + _OVERSHOOT) - rate) / slope
                for variable in range(first, end):
                    point[variable] = min(point[variable] * factor, 1.0)
        if not short:
            return True
    return False


@jitable
def _corner_rate(box: Box, notes: BoxNotes) -> float:
    """The leaders' weighted rate at the lower corner."""
    value = filled(0.0)
    for quad in fours(box.low):
        each = lanes(quad)
        rate = log1p(notes.leader_signal[each] * box.low[each] / notes.leader_interference[each])
        notes.least_rate[each] = rate
        value += notes.leader_weight[each] * rate
    return total(value)


@jitable
def keep_if_better(
    model: PowerModel, open_signal: Floats, point: Floats, interference: Floats, best: Incumbent
) -> None:
    """Have each variable serve its best option whose receiver is free, and score the point."""
    earned, served = 0.0, best.trial
    for variable in range(model.variables):
        served[variable], most = -1, -1.0
        for option in options_of(model, variable):
            signal = model.signal[option] * point[variable] if open_signal[option] > 0 else 0.0
            if signal > 0 and not _is_taken(model, served, variable, option):
                rate = model.weight[option] * math.log1p(signal / interference[option])
                if rate > most:
                    served[variable], most = option, rate
        if served[variable] < 0 and point[variable] > 0 and not model.may_fall[variable]:
            return  # its minimum rate counted on an option that it cannot have
        earned += max(most, 0.0)
    value = objective(model, point, earned)
    if model.goal == MIN_POWER and value > -math.inf:
        scale_down(model, point, served, interference)
        value = -consumed(model, point)
    if value > best.tally["value"]:
        best.tally["value"] = value
        for variable in range(model.variables):
            best.fraction[variable], best.option[variable] = point[variable], served[variable]


@jitable
def _is_taken(model: PowerModel, served: Ints, variable: int, option: int) -> bool:
    """Whether an earlier variable has the option's single-packet receiver."""
    receiver = model.single_receiver
    for earlier in range(variable if len(receiver) and receiver[option] >= 0 else 0):
        if served[earlier] >= 0 and receiver[served[earlier]] == receiver[option]:
            return True
    return False
