"""How to divide a box: at a receiver, at a power, or into three points that stand for a range.

For the last, take a variable whose range starts at 0. All other terms are convex in it, and its own
lies below its tangents at the two ends. So the objective is at most its value at an end, or in the
*middle*, where the tangents cross. There the own term is lifted to the tangents by *inflating* the
variable's signals. For a faint variable the middle is the upper end, which leaves two points.
"""

import math
from math import expm1, sqrt

from allocators.exact.optimal.powers.boxes import Box, BoxNotes, fours, leader
from allocators.exact.optimal.powers.model import (
    BIG_M,
    LEAST_POWER,
    RATE,
    PowerModel,
    layers_of,
    options_of,
)
from allocators.numerics.compiled import jitable
from allocators.numerics.simd import filled, lanes, larger, log1p, smaller, total, where

_MOST_LOSS = 9.0
"""The slope overstates a large loss. It counts up to this many times the victim's rate."""
_MOST_GROWTH = 300.0
"""Interference counts up to this many times what a victim already hears, in placing a cut."""

_MOST_SINR = 60.0
"""Over a range that reaches more, the tangents lie too far above the rate to be of use."""
_FAINT_SINR = 0.5
"""Up to this, the tangent at 0 will do alone, so the middle takes the upper end's place."""


@jitable
def split_on_receiver(model: PowerModel, box: Box, twin: Box, notes: BoxNotes) -> bool:
    """If the bound has two variables send to one single-packet receiver, decide about one.

    In `twin` that option has the receiver to itself. In `box` it is ruled out.
    """
    for variable in range(model.variables):
        for chosen in options_of(model, variable):
            if _is_contested(model, box, notes, variable, chosen):
                receiver = model.single_receiver[chosen]
                for option in range(len(model.single_receiver)):
                    if model.single_receiver[option] == receiver and option != chosen:
                        twin.signal[option] = 0.0
                for option in options_of(model, variable):
                    twin.signal[option] = box.signal[option] if option == chosen else 0.0
                box.signal[chosen] = 0.0
                return True
    return False


@jitable
def _is_contested(model: PowerModel, box: Box, notes: BoxNotes, variable: int, option: int) -> bool:
    if model.single_receiver[option] < 0 or not _is_used(box, notes, variable, option):
        return False
    for earlier in range(variable):
        for rival in options_of(model, earlier):
            same_receiver = model.single_receiver[rival] == model.single_receiver[option]
            if same_receiver and _is_used(box, notes, earlier, rival):
                return True
    return False


@jitable
def _is_used(box: Box, notes: BoxNotes, variable: int, option: int) -> bool:
    sends = box.signal[option] * notes.fraction[option] > 0
    return sends and option == leader(box, variable)


@jitable
def _weigh_options(model: PowerModel, box: Box, notes: BoxNotes) -> None:
    """Note what each variable's range is worth to itself, and what each leader stands to lose."""
    slope, loss, own = notes.first_spare, notes.second_spare, notes.most
    for quad in fours(box.low):
        each = lanes(quad)
        low, high = box.low[each], box.high[each]
        heard, signal = notes.leader_interference[each], notes.leader_signal[each] * high
        rate, steepness = log1p(signal / heard), signal / (heard * (heard + signal))
        weight = filled(0.0)
        for layer in layers_of(model, quad):
            weight = where(box.lead[each] < float(layer), weight, model.branch_weight[lanes(layer)])
        price = box.interference_price[each]
        slope[each] = larger(weight * steepness, price)
        loss[each] = _MOST_LOSS * larger(weight * rate, price * notes.priced_range[each])
        own[each] = weight * (rate - notes.least_rate[each]) + model.price[each] * (high - low)


@jitable
def loosest_variable(model: PowerModel, box: Box, notes: BoxNotes) -> int:
    """The variable whose range matters most, both to its own rate and to the others', or -1."""
    _weigh_options(model, box, notes)
    slope, loss = notes.first_spare, notes.second_spare
    best, best_score = -1, 0.0
    for variable in range(model.variables):
        width, coupling = box.high[variable] - box.low[variable], notes.to_leader[variable]
        if width > 1e-14 * box.high[variable]:
            lost = filled(0.0)
            for quad in fours(coupling):
                at = lanes(quad)
                lost += smaller(width * coupling[at] * slope[at], loss[at])
            own, harm = notes.most[variable], total(lost)
            # Mostly the product, but a range that matters in only one way must get its turn.
            score = (own + 0.02 * harm) * (harm + 0.1 * own)
            if score > best_score:
                best, best_score = variable, score
    return best


@jitable
def split_range(box: Box, twin: Box, notes: BoxNotes, variable: int) -> None:
    """Halve the range of `loosest_variable`'s interference in dB. `twin` takes the upper part."""
    low, high, slope = box.low[variable], box.high[variable], notes.first_spare
    harm, curvature, strongest = filled(0.0), filled(0.0), filled(0.0)
    for quad in fours(box.low):
        at = lanes(quad)
        relative = notes.to_leader[variable][at] / notes.leader_interference[at]
        strongest = larger(strongest, where(slope[at] > 0, relative, 0.0))
        relative = smaller(relative, _MOST_GROWTH / high)
        harm += slope[at] * notes.leader_interference[at] * relative
        curvature += slope[at] * notes.leader_interference[at] * relative * relative
    # A range that blocks a link does so however small it gets, so at last silence is split off.
    is_faint = notes.leader_signal[variable] * high < notes.leader_interference[variable]
    if low == 0 and high > LEAST_POWER and is_faint and total(strongest) > sqrt(BIG_M):
        box.high[variable], twin.low[variable] = 0.0, LEAST_POWER
        return
    floor = high
    if total(curvature) > 0:
        floor = min(total(harm) / total(curvature), high)
    cut = sqrt(low + floor) * sqrt(high + floor) - floor
    box.high[variable] = twin.low[variable] = cut if low < cut < high else (low + high) / 2


@jitable
def crossing(model: PowerModel, box: Box, notes: BoxNotes, variable: int) -> float:
    """The middle, or 0 if three points cannot stand for the variable's range."""
    is_free = model.goal == RATE and model.may_fall[variable] and model.may_rise[variable]
    if not is_free or box.low[variable] > 0:
        return 0.0
    high, sinr = box.high[variable], 0.0
    for option in options_of(model, variable):
        sinr = max(sinr, box.signal[option] * high / notes.least_interference[option])
    if not 0 < sinr <= _MOST_SINR:
        return 0.0
    part = ((1 + sinr) * math.log1p(sinr) - sinr) / (sinr * sinr) if sinr > _FAINT_SINR else 1.0
    return float(high * part)


@jitable
def inflate(model: PowerModel, box: Box, notes: BoxNotes, variable: int, middle: float) -> None:
    """Fix the variable at `middle`, with signals that reach both tangents at any interference."""
    high = box.high[variable]
    for option in options_of(model, variable):
        signal, heard = box.signal[option], notes.least_interference[option]
        received = heard + signal * high
        from_silence = heard * expm1(signal * middle / heard)
        from_high = signal * high + received * expm1(-signal * (high - middle) / received)
        box.signal[option] = max(from_silence, from_high) / middle * (1 + 1e-12)
    box.low[variable] = box.high[variable] = middle
