"""The toll bound.

Every option sells the right to disturb it: senders pay its toll for each unit of interference
above the box's least, and it gets all of that back. This changes no total, but it leaves each
variable with a problem of its own, which has a closed form. Any tolls give a valid bound.
"""

from math import inf

from allocators.arrays import Floats
from allocators.compiled import jitable
from allocators.exact.optimal.box import Box, Notes, fours
from allocators.exact.optimal.budgets import charge_budgets
from allocators.exact.optimal.lanes import filled, lanes, larger, log1p, smaller, total
from allocators.exact.optimal.model import TINY, Model, layers_of

_ROUNDING = 1e-12
"""The part of the sizes of its terms by which a bound is raised."""
_ROUNDS = 6
_DAMPING = 0.85
"""Tolls that all jump to their ideal at once overshoot together."""
_CAP = 0.2
"""Of signal and interference. One loud neighbour would otherwise flatten the toll for all."""


@jitable
def toll_bound(model: Model, box: Box, notes: Notes, target: float) -> float:
    """Bound the objective over the box, and retune its tolls while that may reach `target`.

    `notes.quiet` must be up to date.
    """
    _measure_swing(model, box, notes)
    bound = before = inf
    for _ in range(_ROUNDS):
        _charge(model, box, notes)
        unspent = charge_budgets(model, box, notes)
        bound = _respond(model, box, notes) + unspent
        # Go on only if another round like the last would close the box.
        if bound <= target or before - bound < bound - target:
            break
        before = bound
    return bound


@jitable
def _measure_swing(model: Model, box: Box, notes: Notes) -> None:
    for group in fours(box.low):
        for layer in layers_of(model, group):
            at = lanes(layer)
            quiet, signal = notes.quiet[at], box.signal[at] * box.high[lanes(group)]
            cap = _CAP * (quiet + signal)
            rise, swing = filled(0.0), filled(0.0)
            for sender in range(model.variables):
                added = (box.high[sender] - box.low[sender]) * model.coupling[sender][at]
                rise += added
                swing += smaller(added, cap)
            notes.loud[at], notes.cap[at], notes.swing[at] = quiet + rise, cap, swing
            # A toll from a quieter box can be far above what the option now stands to lose.
            steepest = model.weight[at] * signal / (quiet * (quiet + swing + signal))
            box.toll[at] = smaller(box.toll[at], steepest)


@jitable
def _charge(model: Model, box: Box, notes: Notes) -> None:
    """Spread the tolls that a variable pays at its upper end evenly over its range."""
    for sender in range(model.variables):
        width, coupling, paid = (
            box.high[sender] - box.low[sender],
            model.coupling[sender],
            filled(0.0),
        )
        for layer in fours(box.toll):
            at = lanes(layer)
            paid += box.toll[at] * smaller(width * coupling[at], notes.cap[at])
        notes.cost[sender] = model.price[sender] + total(paid) / max(width, TINY)


@jitable
def _respond(model: Model, box: Box, notes: Notes) -> float:
    """Solve each variable's own problem and add them up. Then retune the tolls."""
    gained, paid, size = filled(0.0), filled(0.0), filled(0.0)
    for group in fours(box.low):
        low, high = box.low[lanes(group)], box.high[lanes(group)]
        cost, price = larger(notes.cost[lanes(group)], TINY), model.price[lanes(group)]
        best, first, second = filled(0.0), filled(0.0), filled(0.0)
        for layer in layers_of(model, group):
            at = lanes(layer)
            weight, signal, quiet, swing = (
                model.weight[at],
                box.signal[at],
                notes.quiet[at],
                notes.swing[at],
            )
            notes.share[at], calm = _best_share(weight, quiet / signal, cost, low, high)
            _, jammed = _best_share(weight, (quiet + swing) / signal, cost, low, high)
            refund = box.toll[at] * swing
            worth = larger(calm - refund, jammed)
            gained += refund
            best = larger(best, worth)
            first, second = larger(first, calm), larger(second, smaller(first, calm))
            notes.calm[at], notes.jammed[at], notes.regret[at] = calm, jammed, worth
        for layer in layers_of(model, group):
            at = lanes(layer)
            notes.regret[at] = best - notes.regret[at]
            # A variable that can move to its next option loses no more than the difference.
            loss = larger(notes.calm[at] - larger(notes.jammed[at], second), 0.0)
            ideal = loss / (notes.swing[at] + TINY)
            box.toll[at] = box.toll[at] + _DAMPING * (ideal - box.toll[at])
        gained += best
        paid += price * low
        size += price * high
    return total(gained - paid + _ROUNDING * (gained + size))


@jitable
def _best_share(
    weight: Floats, floor: Floats, cost: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Maximise weight · log(1 + share / floor) − cost · (share − low). Return where, and that."""
    share = smaller(larger(weight / cost - floor, low), high)
    return share, weight * log1p(share / floor) - cost * (share - low)
