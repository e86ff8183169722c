"""Trying points for a better feasible one."""

import math
from typing import Any, NamedTuple

from allocators.arrays import Floats, Ints
from allocators.compiled import jitable
from allocators.exact.optimal.box import Box, Notes, fours, interfere, leader
from allocators.exact.optimal.lanes import filled, lanes, larger, log1p, total
from allocators.exact.optimal.model import SHORTFALL, Model, layers_of, options_of

_CLOSE = 0.05


class Best(NamedTuple):
    """The best feasible point so far, and the search's counters."""

    share: Floats  # (V,)
    option: Ints  # (V,) the one served, or -1
    trial: Ints  # (V,) the options of the point being tried
    tally: Any


@jitable
def try_points(model: Model, box: Box, notes: Notes, best: Best) -> None:
    """Try the box's lower corner and, if that comes close, the point that the bound assumes."""
    corner, point = _corner_value(model, box, notes), notes.most[: len(box.low)]
    if corner > best.tally["value"]:
        _try(model, box, notes, box.low, best)
    if corner < best.tally["value"] - _CLOSE * abs(best.tally["value"]):
        return
    for variable in range(model.variables):
        point[variable] = notes.share[leader(model, notes, variable)]
    for budget in range(len(model.budgets)):
        first, end, spent = model.budgets[budget, 0], model.budgets[budget, 1], 0.0
        for variable in range(first, end):
            spent += point[variable]
        for variable in range(first, end):
            point[variable] /= max(spent, 1.0)
    _try(model, box, notes, point, best)


@jitable
def _corner_value(model: Model, box: Box, notes: Notes) -> float:
    """The objective at the lower corner, feasible or not. Sets `least_rate`."""
    value = filled(0.0)
    for group in fours(box.low):
        low, rate = box.low[lanes(group)], filled(0.0)
        for layer in layers_of(model, group):
            at = lanes(layer)
            nats = log1p(box.signal[at] * low / notes.quiet[at])
            notes.least_rate[at], rate = nats, larger(rate, model.weight[at] * nats)
        value += rate - model.price[lanes(group)] * low
    return total(value)


@jitable
def _try(model: Model, box: Box, notes: Notes, share: Floats, best: Best) -> None:
    """Keep the point if it is feasible and better."""
    value, served, interference = 0.0, best.trial, notes.first_spare
    interfere(model, share, interference)
    for variable in range(model.variables):
        served[variable], most = -1, -math.inf
        if share[variable] > 0:
            for option in options_of(model, variable):
                if box.signal[option] > 0 and not _is_taken(model, served, variable, option):
                    sinr = box.signal[option] * share[variable] / interference[option]
                    rate = model.weight[option] * math.log1p(sinr)
                    if rate > most:
                        served[variable], most = option, rate
            value += max(most, 0.0) - model.price[variable] * share[variable]
    if value > best.tally["value"] and _is_feasible(model, share, served, interference):
        best.tally["value"] = value
        for variable in range(model.variables):
            best.share[variable], best.option[variable] = share[variable], served[variable]


@jitable
def _is_taken(model: Model, served: Ints, variable: int, option: int) -> bool:
    """Whether an earlier variable has the option's seat."""
    for earlier in range(variable if len(model.seat) and model.seat[option] >= 0 else 0):
        if served[earlier] >= 0 and model.seat[served[earlier]] == model.seat[option]:
            return True
    return False


@jitable
def _is_feasible(model: Model, share: Floats, served: Ints, interference: Floats) -> bool:
    for budget in range(len(model.budgets)):
        spent = 0.0
        for variable in range(model.budgets[budget, 0], model.budgets[budget, 1]):
            spent += share[variable]
        if spent > 1 + 1e-13:
            return False
    for demand in range(len(model.demands)):
        rate = 0.0
        for variable in range(model.demands[demand, 0], model.demands[demand, 1]):
            option = served[variable]
            if option >= 0:
                rate += math.log1p(model.signal[option] * share[variable] / interference[option])
        if rate < model.demand[demand] * (1 - SHORTFALL):
            return False
    return True
