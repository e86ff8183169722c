"""Rules that shrink a box. Each keeps a best feasible point of it, or all that beat the target.

The bound is a sum with one term for each variable. `slack` is how far it lies above the target, so
no term may fall by more than that.
"""

from math import expm1, inf, log1p

from allocators.core.compact import MIN_RATE_RTOL
from allocators.exact.optimal.powers.boxes import Box, BoxNotes, enforce_budgets, fours, interfere
from allocators.exact.optimal.powers.model import PowerModel, first_option, layers_of
from allocators.exact.optimal.search import TINY
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable
from allocators.numerics.simd import filled, lanes, larger, root, smaller, total, where

_MOST_PASSES = 30


@jitable
def enforce_limits(model: PowerModel, box: Box, notes: BoxNotes) -> bool:
    """Cut what breaks a budget or a minimum rate. Return whether any of the box is left.

    If so, `least_interference` is up to date.
    """
    moved = 0.0
    for _ in range(_MOST_PASSES):
        if not enforce_budgets(model, box):
            return False
        interfere(model, box.low, notes.least_interference)
        if len(model.demands) == 0:
            break
        moved = _enforce_demands(model, box, notes)
        if moved == inf:
            return False
        if moved < 0.02:
            break
    if moved > 0:
        interfere(model, box.low, notes.least_interference)
    return True


@jitable
def _enforce_demands(model: PowerModel, box: Box, notes: BoxNotes) -> float:
    """Return the greatest relative rise of a low end, or infinity if a rate is out of reach."""
    most_rate, moved = notes.first_spare, 0.0
    for demand in range(len(model.demands)):
        first, end, reach = model.demands[demand, 0], model.demands[demand, 1], 0.0
        for variable in range(first, end):
            option = first_option(model, variable)
            sinr = box.signal[option] * box.high[variable] / notes.least_interference[option]
            most_rate[option] = log1p(sinr)
            reach += most_rate[option]
        # A little less, so that rounding cuts no feasible point.
        wanted = model.demand[demand] * (1 - MIN_RATE_RTOL / 100)
        if reach < wanted:
            return inf
        for variable in range(first, end):
            option = first_option(model, variable)
            needed = wanted - (reach - most_rate[option])
            notes.least_sinr[option] = expm1(max(needed, 0.0))
            if needed > 0:
                moved = max(moved, _require(model, box, notes, variable))
    return moved


@jitable
def _require(model: PowerModel, box: Box, notes: BoxNotes, variable: int) -> float:
    """Cut the points at which the variable falls short. Return its relative rise."""
    option, before = first_option(model, variable), box.low[variable]
    heard = notes.least_interference[option]
    signal = box.signal[option]
    sinr = notes.least_sinr[option]
    bearable = signal * box.high[variable] / sinr
    for other in range(model.variables):
        coupling = model.coupling[other, option]
        if coupling > 0:
            room = max(bearable - heard, 0.0) / coupling
            box.high[other] = min(box.high[other], box.low[other] + room)
    box.low[variable] = min(max(before, sinr * heard / signal), box.high[variable])
    return 1 - before / box.low[variable] if box.low[variable] > before else 0.0


@jitable
def follow_slopes(model: PowerModel, box: Box, notes: BoxNotes, markup: float) -> bool:
    """Cut from each range the ends from which the objective rises inwards. Return if any moved.

    An efficiency rises only where power pays at that efficiency: up to `markup` above the target.
    """
    _measure_harm(model, box, notes)
    cut = filled(0.0)
    for quad in fours(box.low):
        each = lanes(quad)
        low, high, price = box.low[each], box.high[each], model.price[each]
        # The margins keep rounding from turning a flat slope into a falling or a rising one.
        cheapest = (price + notes.least[each]) * (1 - 1e-12)
        marked_up = price + markup * model.consumption[each]
        dearest = (marked_up + notes.most[each]) * (1 + 1e-12) + 1e-300
        # An option gains from more power below weight / cost − interference / signal.
        rises_below, falls_above = filled(inf), filled(-inf)
        for layer in layers_of(model, quad):
            at = lanes(layer)
            weight, signal = model.weight[at], box.signal[at]
            rises = where(signal > 0, weight / dearest - notes.most_interference[at] / signal, inf)
            rises_below = smaller(rises_below, rises)
            # NaN, from a weight or a signal of 0 at no cost, leaves `falls_above` as it is.
            falls = weight / cheapest - notes.least_interference[at] / signal
            falls_above = larger(falls, falls_above)
        new_high = where(model.may_fall[each] > 0, smaller(larger(falls_above, low), high), high)
        rises_below = where(falls_above > -inf, rises_below, low)
        new_low = where(model.may_rise[each] > 0, smaller(larger(rises_below, low), new_high), low)
        box.low[each], box.high[each] = new_low, new_high
        cut += (high - new_high) + (new_low - low)
    return total(cut) > 0


@jitable
def _measure_harm(model: PowerModel, box: Box, notes: BoxNotes) -> None:
    """Set the `most` and the `least` that one more unit takes from the others in the box."""
    steepest, flattest = notes.first_spare, notes.second_spare
    interfere(model, box.high, notes.most_interference)
    for quad in fours(box.low):
        open_options = filled(0.0)
        for layer in layers_of(model, quad):
            open_options += where(box.signal[lanes(layer)] > 0, 1.0, 0.0)
        # Only a variable's last option is sure to be the one that it serves.
        sure = where(open_options < 2, box.low[lanes(quad)], 0.0)
        for layer in layers_of(model, quad):
            at = lanes(layer)
            weight = model.weight[at]
            lowest = notes.least_interference[at]
            highest = notes.most_interference[at]
            strong, weak = box.signal[at] * box.high[lanes(quad)], box.signal[at] * sure
            steepest[at] = weight * strong / (lowest * (lowest + strong))
            flattest[at] = weight * weak / (highest * (highest + weak))
    for sender in range(model.variables):
        coupling, most, least = model.coupling[sender], filled(0.0), filled(0.0)
        for layer in fours(coupling) if box.high[sender] > box.low[sender] else range(0):
            most += coupling[lanes(layer)] * steepest[lanes(layer)]
            least += coupling[lanes(layer)] * flattest[lanes(layer)]
        notes.most[sender], notes.least[sender] = total(most), total(least)


@jitable
def drop_options(model: PowerModel, box: Box, notes: BoxNotes, slack: float) -> bool:
    """Rule out each option that would lower the bound by more than `slack`. Return if any did."""
    dropped = filled(0.0)
    for quad in fours(box.low):
        for layer in layers_of(model, quad):
            at = lanes(layer)
            kept = where(notes.term[lanes(quad)] - notes.worth[at] > slack, 0.0, box.signal[at])
            dropped += box.signal[at] - kept
            box.signal[at] = kept
    return total(dropped) > 0


@jitable
def cut_ranges(model: PowerModel, box: Box, notes: BoxNotes, slack: float) -> bool:
    """Likewise cut the ends off the range of each variable that must earn something.

    The others may as well be silent. One with a minimum rate is left alone too.
    """
    cut = filled(0.0)
    for quad in fours(box.low):
        each = lanes(quad)
        low, high, cost = box.low[each], box.high[each], larger(notes.cost[each], TINY)
        needed = notes.term[each] - slack
        if total(larger(needed, 0.0)) == 0:
            continue
        weight, floor = notes.worst_weight[each], notes.worst_floor[each]
        least, most = _reach(weight, floor, cost, low, high, notes.worst_case[each] - needed)
        for layer in layers_of(model, quad):
            at = lanes(layer)
            floor = notes.least_interference[at] / box.signal[at]
            spare = notes.best_case[at] - notes.revenue[at] - needed
            if total(where(needed > 0, larger(spare, 0.0), 0.0)) > 0:
                first, last = _reach(model.weight[at], floor, cost, low, high, spare)
                least, most = smaller(first, least), larger(last, most)
        found = where(least > most, 0.0, needed * model.may_fall[each]) > 0
        new_low = where(found, smaller(larger(least, low), high), low)
        new_high = where(found, larger(smaller(most, high), new_low), high)
        box.low[each], box.high[each] = new_low, new_high
        cut += (high - new_high) + (new_low - low)
    return total(cut) > 0


@jitable
def _reach(
    weight: Floats, floor: Floats, cost: Floats, low: Floats, high: Floats, spare: Floats
) -> tuple[Floats, Floats]:
    """Enclose the x at which weight · log(floor + x) − cost · x is near its best.

    Near is within `spare`. If there are none, the ends are inf and -inf.
    """
    best = smaller(larger(weight / cost - floor, low), high)
    level = best + floor
    fall, rise = _most_fall(weight, cost * level, spare), _most_rise(weight, cost * level, spare)
    possible = where(floor < inf, spare, -1.0) > 0
    return where(possible, best - fall * level, inf), where(possible, best + rise * level, -inf)


@jitable
def _most_fall(weight: Floats, spent: Floats, spare: Floats) -> Floats:
    """At least any f for which −weight · log(1 − f) − spent · f ≤ spare."""
    # −log(1 − f) ≥ f + f² / 2 gives a first answer.
    lean = larger(weight - spent, 0.0)
    fall = smaller(2 * spare / (lean + root(lean * lean + 2 * spare * weight)), 1.0)
    # With that in the linear term, 1 − f ≥ exp(−u) ≥ (1 − u / 16)¹⁶.
    lost = smaller((smaller(spent, weight) * fall + spare) / (16 * weight), 1.0)
    for _ in range(4):
        lost *= 2 - lost  # squares 1 − lost, without a cancellation
    return smaller(fall, lost)


@jitable
def _most_rise(weight: Floats, spent: Floats, spare: Floats) -> Floats:
    """At least any r for which spent · r − weight · log(1 + r) ≤ spare, if spent ≥ weight."""
    # log(1 + r) ≤ r − r² / (2 + 2r) gives a quadratic. Each form of its root avoids a cancellation.
    excess = larger(spent - weight, 0.0)
    lean, curve = excess - spare, weight + 2 * excess
    span = root(lean * lean + 2 * spare * curve)
    return where(lean > 0, 2 * spare, span - lean) / where(lean > 0, span + lean, curve)
