"""The interference-price bound.

One option of each variable, its leader, has an interference price. Senders pay it for each unit of
interference above the box's least, and the variable gets all of that back. This changes no total,
but it leaves each variable with a problem of its own, which has a closed form. Any leaders and any
prices give a valid bound.
"""

from math import inf

from allocators.exact.optimal.powers.boxes import Box, BoxNotes, charge_budgets, fours, leader
from allocators.exact.optimal.powers.model import BIG_M, PowerModel, layers_of
from allocators.exact.optimal.search import TINY
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable
from allocators.numerics.simd import (
    WIDTH,
    filled,
    lanes,
    larger,
    log1p,
    root,
    smaller,
    total,
    where,
)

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
    for quad in fours(box.low):
        _measure_leaders(model, box, notes, quad)
    bound = before = inf
    for _ in range(_ROUNDS):
        _charge(model, box, notes)
        unspent = charge_budgets(model, box, notes)
        bound = _respond(model, box, notes) + unspent
        if bound <= target:
            break
        _retune(model, box, notes)
        # Go on only if another round like the last would close the box.
        if before - bound < bound - target:
            break
        before = bound
    return bound


@jitable
def _measure_leaders(model: PowerModel, box: Box, notes: BoxNotes, quad: int) -> None:
    """Note what the quad's leaders are, and the range of interference that each is paid for."""
    each = lanes(quad)
    lead = box.lead[each]
    change = lead + 1 - notes.copied[each]
    if total(change * change) > 0:
        for variable in range(WIDTH * quad, WIDTH * (quad + 1)):
            option = leader(box, variable)
            is_copied = notes.copied[variable] == box.lead[variable] + 1
            for sender in range(0 if is_copied else model.variables):
                notes.to_leader[sender, variable] = model.coupling[sender, option]
        notes.copied[each] = lead + 1
    weight, gain, heard = filled(0.0), filled(0.0), filled(1.0)
    for layer in layers_of(model, quad):
        at, is_past = lanes(layer), lead < float(layer)
        weight = where(is_past, weight, model.weight[at])
        gain = where(is_past, gain, box.signal[at])
        heard = where(is_past, heard, notes.least_interference[at])
    signal, span = gain * box.high[each], filled(0.0)
    # Without a cap, one strong interferer would flatten the price for all.
    cap = root(heard * (heard + signal))
    for sender in range(model.variables):
        span += smaller((box.high[sender] - box.low[sender]) * notes.to_leader[sender][each], cap)
    sinr = notes.least_sinr[lanes(model.first_layer[quad])]
    if len(model.demands):
        span = smaller(span, larger(where(sinr > 0, signal / sinr, inf) - heard, 0.0))
    notes.leader_weight[each], notes.leader_signal[each] = weight, gain
    notes.leader_interference[each], notes.cap[each], notes.priced_range[each] = heard, cap, span
    # An inherited price can be far above what the leader now stands to lose.
    ceiling = where(sinr > 0, inf, weight * signal / (heard * (heard + span + signal)))
    box.interference_price[each] = smaller(box.interference_price[each], ceiling)


@jitable
def _charge(model: PowerModel, box: Box, notes: BoxNotes) -> None:
    """Spread what a variable pays for interference at its upper end evenly over its range.

    The leaders that it would block at any power get theirs as an entry fee instead.
    """
    for quad in fours(box.low):
        notes.cost[lanes(quad)] = notes.entry[lanes(quad)] = filled(0.0)
    for sender in range(model.variables):
        width = box.high[sender] - box.low[sender]
        if width > 0:
            coupling, paid, entry = notes.to_leader[sender], filled(0.0), filled(0.0)
            blocking = BIG_M / 2 if box.low[sender] == 0 else inf
            for quad in fours(coupling):
                at = lanes(quad)
                due = box.interference_price[at] * smaller(width * coupling[at], notes.cap[at])
                paid += where(coupling[at] > blocking, 0.0, due)
                entry += where(coupling[at] > blocking, due, 0.0)
            notes.cost[sender], notes.entry[sender] = total(paid), total(entry)
    for quad in fours(box.low):
        each = lanes(quad)
        widths = larger(box.high[each] - box.low[each], TINY)
        notes.cost[each] = model.price[each] + notes.cost[each] / widths


@jitable
def _respond(model: PowerModel, box: Box, notes: BoxNotes) -> float:
    """Solve each variable's own problem and add them up. Leave `_retune` what it needs.

    A rate is convex in the interference, so the most is reached at one end of the priced range.
    """
    next_lead, lead_case, runner_up = notes.first_spare, notes.most, notes.least
    gained, paid, size = filled(0.0), filled(0.0), filled(0.0)
    for quad in fours(box.low):
        each = lanes(quad)
        low, high, price = box.low[each], box.high[each], model.price[each]
        cost, entry, lead = notes.cost[each], notes.entry[each], box.lead[each]
        revenue = box.interference_price[each] * notes.priced_range[each]
        notes.worst_floor[each], notes.worst_case[each], disturbed = _disturb(
            model, box, notes, quad
        )
        notes.worst_weight[each] = notes.leader_weight[each]
        silent, inverse_cost = where(entry > 0, 0.0, -inf), 1 / larger(cost, TINY)
        best, first, second = silent, silent, filled(-inf)
        most, ahead = filled(-inf), filled(float(model.first_layer[quad]))
        for layer in layers_of(model, quad):
            at = lanes(layer)
            weight, signal = model.weight[at], box.signal[at]
            floor = notes.least_interference[at] / signal
            fraction = smaller(larger(weight * inverse_cost - floor, low), high)
            best_case = 0 - cost * (fraction - low) - entry
            # The last layers hold the weakest options, which seldom send.
            is_later = layer > model.first_layer[quad]
            if not is_later or total(fraction * signal) > 0:
                best_case += weight * log1p(fraction / floor)
            notes.fraction[at] = where(best_case < silent, 0.0, fraction)
            if is_later:
                # Padding is no option, and a link with a minimum rate cannot fall back on it.
                best_case = where(model.signal[at] > 0, best_case, -inf)
            is_leader = (lead - float(layer)) * (lead - float(layer)) < 0.5
            worth = where(is_leader, larger(best_case - revenue, disturbed), best_case)
            notes.best_case[at], notes.worth[at] = best_case, worth
            notes.revenue[at] = where(is_leader, revenue, 0.0)
            best = larger(best, worth)
            first, second = larger(first, best_case), larger(second, smaller(first, best_case))
            # A closed option is worth as much as a silent one, and must not win that tie.
            leads = where(signal > 0, best_case, -inf) > most
            most, ahead = where(leads, best_case, most), where(leads, float(layer), ahead)
        next_lead[each], lead_case[each], runner_up[each] = ahead, most, second
        notes.term[each] = best
        gained += revenue + best
        paid += price * low
        forced = cost * (high - low) * (1 - model.may_fall[each])
        size += revenue + first + entry + price * high + forced
    return total(gained - paid + _ROUNDING * size)


@jitable
def _disturb(
    model: PowerModel, box: Box, notes: BoxNotes, quad: int
) -> tuple[Floats, Floats, Floats]:
    """The leaders' `worst_floor`, `worst_case`, and most less the whole revenue if disturbed."""
    each = lanes(quad)
    low, high, cost, entry = box.low[each], box.high[each], notes.cost[each], notes.entry[each]
    weight, signal = notes.leader_weight[each], notes.leader_signal[each]
    heard, span = notes.leader_interference[each], notes.priced_range[each]
    floor, least, corner = (heard + span) / signal, low, filled(-inf)
    if len(model.demands):
        # A minimum rate cuts a corner off the rectangle of power and interference.
        sinr, price = notes.least_sinr[lanes(model.first_layer[quad])], box.interference_price[each]
        least = smaller(larger(sinr * floor, low), high)
        borne = smaller(larger(signal * low / sinr - heard, 0.0), span)
        corner = weight * log1p(signal * low / (heard + borne)) - price * (span - borne)
        corner = where(sinr > 0, corner, -inf)
    fraction = smaller(larger(weight / larger(cost, TINY) - floor, least), high)
    worst_case = weight * log1p(fraction / floor) - cost * (fraction - low) - entry
    return floor, worst_case, larger(worst_case, corner - entry)


@jitable
def _retune(model: PowerModel, box: Box, notes: BoxNotes) -> None:
    """Let the best options lead, at about the prices at which both ends of their ranges tie."""
    next_lead, lead_case, runner_up = notes.first_spare, notes.most, notes.least
    for quad in fours(box.low):
        each = lanes(quad)
        worst_case, change = notes.worst_case[each], next_lead[each] - box.lead[each]
        if total(change * change) > 0:
            kept = where(change * change > 0, 0.0, box.interference_price[each])
            box.lead[each], box.interference_price[each] = next_lead[each], kept
            _measure_leaders(model, box, notes, quad)
            worst_case = _disturb(model, box, notes, quad)[1]
        # A variable that can move to its next option loses no more than the difference.
        loss = larger(lead_case[each] - larger(worst_case, runner_up[each]), 0.0)
        span, current = notes.priced_range[each], box.interference_price[each]
        ideal = where(span > 0, loss / (span + TINY), 0.0)
        box.interference_price[each] = current + _DAMPING * (ideal - current)
