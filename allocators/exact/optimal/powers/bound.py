"""The interference-price bound.

Each option has an interference price. Senders pay it for each unit of interference above the box's
least, and the option gets all of that back. This changes no total, but it leaves each variable with
a problem of its own, which has a closed form. Any prices give a valid bound.
"""

from math import inf

from allocators.exact.optimal.powers.boxes import Box, BoxNotes, charge_budgets, fours
from allocators.exact.optimal.powers.model import BIG_M, PowerModel, layers_of
from allocators.exact.optimal.search import TINY
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable
from allocators.numerics.simd import filled, lanes, larger, log1p, root, smaller, total, where

_ROUNDING = 1e-12
"""The part of the sizes of its terms by which a bound is raised."""
_ROUNDS = 4
_DAMPING = 0.85
"""Interference prices that all jump to their ideal at once overshoot together."""


@jitable
def priced_bound(model: PowerModel, box: Box, notes: BoxNotes, target: float) -> float:
    """Bound the objective over the box, and retune its prices while that may reach `target`.

    `notes.least_interference` must be up to date.
    """
    _measure_ranges(model, box, notes)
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
def _measure_ranges(model: PowerModel, box: Box, notes: BoxNotes) -> None:
    for quad in fours(box.low):
        for layer in layers_of(model, quad):
            at = lanes(layer)
            heard, signal = notes.least_interference[at], box.signal[at] * box.high[lanes(quad)]
            # Without a cap, one strong interferer would flatten the price for all.
            cap = root(heard * (heard + signal))
            rise, span = filled(0.0), filled(0.0)
            for sender in range(model.variables):
                added = (box.high[sender] - box.low[sender]) * model.coupling[sender][at]
                rise += added
                span += smaller(added, cap)
            if len(model.demands):
                bearable = where(notes.least_sinr[at] > 0, signal / notes.least_sinr[at], inf)
                span = smaller(span, larger(bearable - heard, 0.0))
            notes.most_interference[at] = heard + rise
            notes.cap[at] = cap
            notes.priced_range[at] = span
            # An inherited price can be far above what the option now stands to lose.
            steepest = model.weight[at] * signal / (heard * (heard + span + signal))
            ceiling = where(notes.least_sinr[at] > 0, inf, steepest)
            box.interference_price[at] = smaller(box.interference_price[at], ceiling)


@jitable
def _charge(model: PowerModel, box: Box, notes: BoxNotes) -> None:
    """Spread what a variable pays for interference at its upper end evenly over its range.

    The options that it would block at any power get theirs as an entry fee instead.
    """
    for sender in range(model.variables):
        width = box.high[sender] - box.low[sender]
        coupling = model.coupling[sender]
        paid, entry = filled(0.0), filled(0.0)
        blocking = BIG_M / 2 if box.low[sender] == 0 else inf
        for layer in fours(coupling) if width > 0 else range(0):
            at = lanes(layer)
            due = box.interference_price[at] * smaller(width * coupling[at], notes.cap[at])
            paid += where(coupling[at] > blocking, 0.0, due)
            entry += where(coupling[at] > blocking, due, 0.0)
        notes.cost[sender] = model.price[sender] + total(paid) / max(width, TINY)
        notes.entry[sender] = total(entry)


@jitable
def _respond(model: PowerModel, box: Box, notes: BoxNotes) -> float:
    """Solve each variable's own problem and add them up. Then retune the interference prices."""
    gained, paid, size = filled(0.0), filled(0.0), filled(0.0)
    for quad in fours(box.low):
        low, high = box.low[lanes(quad)], box.high[lanes(quad)]
        cost, price = notes.cost[lanes(quad)], model.price[lanes(quad)]
        entry = notes.entry[lanes(quad)]
        silent = where(entry > 0, 0.0, -inf)
        best, first, second = silent, silent, filled(-inf)
        for layer in layers_of(model, quad):
            at = lanes(layer)
            fraction, best_case, worst_case, worth = _answer(model, box, notes, at, cost, low, high)
            best_case, worst_case, worth = best_case - entry, worst_case - entry, worth - entry
            notes.fraction[at] = where(best_case < silent, 0.0, fraction)
            revenue = box.interference_price[at] * notes.priced_range[at]
            notes.revenue[at] = revenue
            gained += revenue
            size += revenue
            if layer > model.first_layer[quad]:
                # Padding is no option, and a link with a minimum rate cannot fall back on it.
                worth = where(model.signal[at] > 0, worth, -inf)
                best_case = where(model.signal[at] > 0, best_case, -inf)
            best = larger(best, worth)
            first, second = larger(first, best_case), larger(second, smaller(first, best_case))
            notes.best_case[at] = best_case
            notes.worst_case[at] = worst_case
            notes.regret[at] = worth
        for layer in layers_of(model, quad):
            at = lanes(layer)
            notes.regret[at] = best - notes.regret[at]
            # A variable that can move to its next option loses no more than the difference.
            loss = larger(notes.best_case[at] - larger(notes.worst_case[at], second), 0.0)
            ideal = where(notes.priced_range[at] > 0, loss / (notes.priced_range[at] + TINY), 0.0)
            current = box.interference_price[at]
            box.interference_price[at] = current + _DAMPING * (ideal - current)
        gained += best
        notes.term[lanes(quad)] = best
        paid += price * low
        forced = cost * (high - low) * (1 - model.may_fall[lanes(quad)])
        size += first + entry + price * high + forced
    return total(gained - paid + _ROUNDING * size)


@jitable
def _answer(
    model: PowerModel, box: Box, notes: BoxNotes, at: Ints, cost: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """A layer's best fractions, `best_case`, `worst_case`, and its most less the whole revenue.

    A rate is convex in the interference, so the most is reached at one end of the priced range.
    """
    weight, signal, price = model.weight[at], box.signal[at], box.interference_price[at]
    heard, span = notes.least_interference[at], notes.priced_range[at]
    fraction, best_case = _best_fraction(weight, heard / signal, cost, low, high)
    floor, least, corner = (heard + span) / signal, low, filled(-inf)
    if len(model.demands):
        # A minimum rate cuts a corner off the rectangle of power and interference.
        sinr = notes.least_sinr[at]
        least = smaller(larger(sinr * floor, low), high)
        borne = smaller(larger(signal * low / sinr - heard, 0.0), span)
        corner = weight * log1p(signal * low / (heard + borne)) - price * (span - borne)
        corner = where(sinr > 0, corner, -inf)
    worst_case = _best_fraction(weight, floor, cost, least, high)[1] - cost * (least - low)
    worth = larger(larger(best_case - price * span, worst_case), corner)
    return fraction, best_case, worst_case, worth


@jitable
def _best_fraction(
    weight: Floats, floor: Floats, cost: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Maximise weight · log(1 + x / floor) − cost · (x − low). Return where, and that."""
    fraction = smaller(larger(weight / larger(cost, TINY) - floor, low), high)
    return fraction, weight * log1p(fraction / floor) - cost * (fraction - low)
