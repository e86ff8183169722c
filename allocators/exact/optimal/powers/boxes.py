"""A part of the search space, what the search works out about it, and the budgets within it.

Several variables can draw on one budget: a node's channels, or its links with minimum rates. Under
MIN_POWER the first budget is the whole network's.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from allocators.exact.optimal.powers.model import MIN_POWER, PowerModel, options_of
from allocators.exact.optimal.search import TINY
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable
from allocators.numerics.simd import WIDTH, filled, lanes

_WHOLE = 1 + 1e-12
"""A budget, with room for the rounding of a sum of fractions."""
_NEWTON_STEPS = 6


class Box(NamedTuple):
    """Views of one row of the stack."""

    low: Floats  # (V,)
    high: Floats  # (V,)
    signal: Floats  # (O,) the model's, or 0 for an option that is ruled out
    lead: Floats  # (V,) the layer of its *leader*: the open option that last had the best case
    interference_price: Floats  # (V,) what others pay for a unit at the leader's receiver


class BoxNotes(NamedTuple):
    """Working space for the box being examined. Each row is as long as the options."""

    # For each option. Interference includes the noise.
    least_interference: Floats  # at the lower corner
    most_interference: Floats  # at the upper corner
    fraction: Floats  # its variable's best fraction under the least interference
    best_case: Floats  # its rate less the cost, at that fraction
    revenue: Floats  # what it is paid over the whole priced range, if it is a leader
    worth: Floats  # its variable's `term` if it must be served
    least_sinr: Floats  # that its minimum rate asks for anywhere in the box, or 0
    first_spare: Floats  # for use within one step
    second_spare: Floats
    # For each variable.
    cost: Floats  # of one more unit: its price, the interference paid for, and the multipliers
    entry: Floats  # what it pays for sending at all, to the leaders that it would block
    term: Floats  # its part of the bound, less the revenue
    most: Floats  # for use within one step
    least: Floats
    # For each variable's leader when the bound was taken, at the top of the priced range.
    worst_case: Floats  # its rate less the cost, at its best fraction
    worst_weight: Floats
    worst_floor: Floats  # its interference over its signal
    # For each variable's leader.
    leader_weight: Floats
    leader_signal: Floats
    leader_interference: Floats  # the least
    least_rate: Floats  # unweighted, at the lower corner
    cap: Floats  # the most interference that one variable pays for
    priced_range: Floats  # the interference paid for at the upper corner
    copied: Floats  # 1 more than the layer whose couplings are in `to_leader`, or 0
    to_leader: Floats  # (variables, V) the coupling from each variable


def blank_notes(model: PowerModel) -> tuple[Floats, Floats]:
    """The arguments of `notes_in`."""
    rows = len(BoxNotes._fields) - 1
    return np.zeros((rows, len(model.signal))), np.zeros((model.variables, len(model.price)))


@jitable
def notes_in(t: Floats, to_leader: Floats) -> BoxNotes:
    """Name the rows of a table, which crosses from Python faster than so many arrays would."""
    per_option = (t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7], t[8])
    per_variable = (t[9], t[10], t[11], t[12], t[13], t[14], t[15], t[16])
    per_leader = (t[17], t[18], t[19], t[20], t[21], t[22], t[23], to_leader)
    return BoxNotes(*(per_option + per_variable + per_leader))


def whole_space(model: PowerModel) -> Floats:
    """The row of the box that holds every point. A row ends with a bound on its box."""
    row = np.zeros(4 * len(model.price) + len(model.signal) + WIDTH)
    box = box_in(model, row)
    box.high[: model.variables], box.signal[:], row[-1] = 1.0, model.signal, np.inf
    box.lead[:] = model.first_layer[:-1].repeat(WIDTH)
    return row


@jitable
def box_in(model: PowerModel, row: Floats) -> Box:
    """The box that a row holds."""
    v = len(model.price)
    low, high, lead, price = row[:v], row[v : 2 * v], row[2 * v : 3 * v], row[3 * v : 4 * v]
    return Box(low, high, row[4 * v : -WIDTH], lead, price)


@jitable
def fours(array: Floats) -> range:
    """The numbers that `lanes` takes for this array: its quads, or its layers."""
    return range(len(array) >> 2)


@jitable
def leader(box: Box, variable: int) -> int:
    """The option that the bound has the variable serve under the least interference."""
    return WIDTH * int(box.lead[variable]) + variable % WIDTH


@jitable
def interfere(model: PowerModel, fraction: Floats, interference: Floats) -> None:
    """Fill in the noise and interference that each option hears."""
    for layer in fours(interference):
        interference[lanes(layer)] = filled(1.0)
    for variable in range(model.variables):
        power, coupling = fraction[variable], model.coupling[variable]
        if power > 0:
            for layer in fours(interference):
                interference[lanes(layer)] += power * coupling[lanes(layer)]


@jitable
def enforce_budgets(model: PowerModel, box: Box) -> bool:
    """Lower each upper end to what the others leave. Return whether the lower corner fits."""
    for budget in range(len(model.budgets)):
        spare = _WHOLE - _spent(model, box.low, budget)
        if spare < 0:
            return False
        for variable in range(model.budgets[budget, 0], model.budgets[budget, 1]):
            room = spare / _budget_use(model, budget, variable)
            box.high[variable] = min(box.high[variable], box.low[variable] + room)
    return True


@jitable
def fit_budgets(model: PowerModel, point: Floats) -> None:
    """Scale down the variables of each budget that they overspend."""
    for budget in range(len(model.budgets)):
        spent = _spent(model, point, budget)
        for variable in range(model.budgets[budget, 0], model.budgets[budget, 1]):
            point[variable] /= max(spent, 1.0)


@jitable
def charge_budgets(model: PowerModel, box: Box, notes: BoxNotes) -> float:
    """Add each budget's multiplier to its variables' costs. Return what the spare is worth."""
    worth = 0.0
    for budget in range(len(model.budgets)):
        multiplier = _multiplier(model, box, notes, budget)
        for variable in range(model.budgets[budget, 0], model.budgets[budget, 1]):
            notes.cost[variable] += multiplier * _budget_use(model, budget, variable)
        worth += multiplier * max(_WHOLE - _spent(model, box.low, budget), 0.0)
    return worth


@jitable
def _budget_use(model: PowerModel, budget: int, variable: int) -> float:
    """The part of the budget that the variable takes at 1."""
    return float(model.budget_use[variable]) if model.goal == MIN_POWER and budget == 0 else 1.0


@jitable
def _spent(model: PowerModel, point: Floats, budget: int) -> float:
    spent = 0.0
    for variable in range(model.budgets[budget, 0], model.budgets[budget, 1]):
        spent += point[variable] * _budget_use(model, budget, variable)
    return spent


@jitable
def _multiplier(model: PowerModel, box: Box, notes: BoxNotes, budget: int) -> float:
    """About the least multiplier at which the variables do not overspend. Any would be valid.

    A fraction is weight / cost − floor. Newton's method runs on the inverse of Σ weight / cost,
    over the fractions that are free to fall, and stops short where another one comes free.
    """
    multiplier = 0.0
    for _ in range(_NEWTON_STEPS):
        excess, level, slope, step = -1.0, 0.0, 0.0, inf
        for variable in range(model.budgets[budget, 0], model.budgets[budget, 1]):
            low, high = box.low[variable], box.high[variable]
            budget_use = _budget_use(model, budget, variable)
            cost = max(notes.cost[variable] + multiplier * budget_use, TINY)
            weight, floor = _largest_fraction_option(model, box, notes, variable, cost)
            wanted = weight / cost - floor
            excess += budget_use * min(max(wanted, low), high)
            if low < high and wanted > high + 1e-9 * (floor + high):
                step = min(step, (weight / (floor + high) - cost) / budget_use)
            elif low < high and wanted > low:
                level += budget_use * weight / cost
                slope += weight * (budget_use / cost) * (budget_use / cost)
        if excess < 1e-9:
            break
        if level > 0:
            step = min(step, level / slope * excess / max(level - excess, 0.01 * level))
        multiplier += step if step < inf else 0.0
    return multiplier


@jitable
def _largest_fraction_option(
    model: PowerModel, box: Box, notes: BoxNotes, variable: int, cost: float
) -> tuple[float, float]:
    """The weight and the floor of the option that wants the largest fraction at this cost."""
    weight, floor = 0.0, inf
    for option in options_of(model, variable):
        own_floor = notes.least_interference[option] / box.signal[option]
        if model.weight[option] / cost - own_floor > weight / cost - floor:
            weight, floor = model.weight[option], own_floor
    return weight, floor
