"""A bound on the streams that surely send, which is tight even where their ranges are wide.

A rate is nearly linear in the logarithm of the SINR, and that is concave in the logarithms of the
powers. So with a multiplier on each stream's logarithm, a tangent plane at any powers gives a
bound. A few sweeps look for the multipliers and the powers at which it is least.
"""

from math import log, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.core.rate_models import CAP, FLOOR
from allocators.exact.optimal.targets.boxes import LEAST, MULTIPLIER, POWER, BoxStack
from allocators.exact.optimal.targets.model import LOOSE, TargetModel, rate_of
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, lean_kernel, record_dtype

SENDING = record_dtype(
    [
        ("stream", np.int64),
        ("place", np.int64),  # among the live streams, or -1
        ("end", np.int64),  # of the run of streams that share its budget
        ("low", np.float64),
        ("high", np.float64),
        ("low_value", np.float64),
        ("high_value", np.float64),
        ("slope", np.float64),  # of the chord between those, over the logarithm of the SINR
        ("least", np.float64),  # no less power meets the low ends
        ("power", np.float64),
        ("multiplier", np.float64),
        ("heard", np.float64),
        ("exposure", np.float64),  # the multiplier over what it hears
        ("harm", np.float64),  # what one more unit of its power takes from the weighted logarithms
        ("target", np.float64),  # the SINR at these powers, as far as it has any use
    ]
)
_SWEEPS, _MOST_SWEEPS = 3, 30
_TINY = 1e-200


@lean_kernel
def bound_sending(
    model: TargetModel, stack: BoxStack, box: int, sending: NDArray[Any], goal: float
) -> tuple[int, int]:
    """Try to bring the box's `sending_bound` down to `goal`.

    Fill `sending`, and return their number and that of the sweeps.
    """
    head, count = stack.head[box], _gather(model, stack, box, sending)
    packed, sweeps = sending[:count], 0
    _listen(model, packed)
    while sweeps < _MOST_SWEEPS:
        for _ in range(_SWEEPS):
            _sweep(model, packed)
        _fit_budgets(model, packed)
        _listen(model, packed)
        bound, head.sending_hope = _bound(model, packed)
        sweeps += _SWEEPS
        if bound < head.sending_bound:
            head.sending_bound = bound
        if bound <= goal or head.sending_hope > goal:
            break
    else:
        head.sending_hope = np.inf
    for one in packed:
        kept = stack.warm[box, one.stream]
        kept[LEAST], kept[POWER], kept[MULTIPLIER] = one.least, one.power, one.multiplier
    return count, sweeps


@jitable
def _gather(model: TargetModel, stack: BoxStack, box: int, sending: NDArray[Any]) -> int:
    count, place, live, end = 0, 0, stack.live[box], stack.head[box].live
    for stream in range(len(model.star)):
        if stack.target[box, stream] > 0:
            one = sending[count]
            _start(model, one, stream, stack.target[box, stream], stack.warm[box, stream])
            while place < end and live[place].stream < stream:
                place += 1
            if place < end and live[place].stream == stream and live[place].rise > 0:
                gain = model.system.weight[stream] * live[place].rise
                one.place, one.high, one.high_value = place, live[place].high, one.low_value + gain
                one.slope = gain / max(log(one.high / one.low), _TINY)
            count += 1
    sender = model.system.sender
    for number in range(count - 1, -1, -1):
        one = sending[number]
        same_sender = (
            number + 1 < count and sender[sending[number + 1].stream] == sender[one.stream]
        )
        one.end = sending[number + 1].end if same_sender else number + 1
        _raise_least(model, sending[:count], one)
    return count


@jitable
def _start(model: TargetModel, one: Any, stream: int, low: float, kept: Floats) -> None:
    """As a stream that cannot rise, from where the parent box left off."""
    weight = model.system.weight[stream]
    one.stream, one.low, one.high, one.place, one.slope = stream, low, low, -1, 0.0
    one.low_value = one.high_value = weight * rate_of(model.curve, low)
    one.least = max(kept[LEAST], low * model.system.noise[stream])
    if kept[POWER] > 0:
        one.power, one.multiplier = kept[POWER], max(kept[MULTIPLIER], 1e-3 * weight, _TINY)
    else:
        one.power, one.multiplier = 1.0, weight + _TINY


@jitable
def _raise_least(model: TargetModel, sending: NDArray[Any], one: Any) -> None:
    heard = model.system.noise[one.stream]
    for other in sending:
        heard += model.system.coupling[one.stream, other.stream] * other.least
    one.least = min(max(one.least, one.low * heard * (1 - 1e-12)), 1.0)


@jitable
def _listen(model: TargetModel, sending: NDArray[Any]) -> None:
    for one in sending:
        heard, row = model.system.noise[one.stream], model.system.coupling[one.stream]
        for other in sending:
            heard += row[np.uint64(other.stream)] * other.power
        one.heard, one.exposure = heard, one.multiplier / heard


@jitable
def _price_budget(model: TargetModel, sending: NDArray[Any], run: NDArray[Any]) -> float:
    """Set the `harm` of one sender's streams. Return a multiplier for a budget that they share."""
    surplus = 0.0
    for one in run:
        harm = 0.0
        for other in sending:
            harm += model.system.coupling[np.uint64(other.stream), one.stream] * other.exposure
        one.harm = harm
        surplus += one.multiplier - (harm + model.system.price[one.stream]) * one.power
    return max(surplus, 0.0) if len(run) > 1 else 0.0


@jitable
def _sweep(model: TargetModel, sending: NDArray[Any]) -> None:
    """One round of the exponential method of multipliers."""
    first = 0
    while first < len(sending):
        run = sending[first : sending[first].end]
        budget_price = _price_budget(model, sending, run)
        for one in run:
            cost = one.harm + model.system.price[one.stream] + budget_price + _TINY
            scale = one.multiplier * one.heard
            power = min(one.slope / cost, sqrt(scale * one.high / cost))
            power = min(max(power, sqrt(scale * one.low / cost), one.least), 1.0)
            wanted = max(min(one.slope, scale * one.high / power), scale * one.low / power)
            one.multiplier = min(max(wanted, _TINY), 1e3 * one.multiplier + one.slope)
            _send(model, sending, one, power)
        first += len(run)


@jitable
def _send(model: TargetModel, sending: NDArray[Any], one: Any, power: float) -> None:
    change, one.power = power - one.power, power
    for other in sending:
        added = model.system.coupling[np.uint64(other.stream), one.stream] * change
        other.heard = max(other.heard + added, 1e-9 * other.heard)
        other.exposure = other.multiplier / other.heard


@jitable
def _fit_budgets(model: TargetModel, sending: NDArray[Any]) -> None:
    first = 0
    while first < len(sending):
        run, total = sending[first : sending[first].end], 0.0
        for one in run:
            total += one.power
        for one in run:
            one.power /= max(total, 1.0)
        first += len(run)


@jitable
def _bound(model: TargetModel, sending: NDArray[Any]) -> tuple[float, float]:
    """The bound, and what the chords give at these powers, with a penalty below the low ends."""
    bound, reached, size, first = 0.0, 0.0, 0.0, 0
    while first < len(sending):
        run = sending[first : sending[first].end]
        budget_price = _price_budget(model, sending, run)
        bound += budget_price
        for one in run:
            # The second is the tangent's slope in the logarithm of this power.
            sinr, slope = one.power / one.heard, one.multiplier - one.power * one.harm
            above_low, above_high = log(sinr / one.low), log(sinr / one.high)
            at_low = one.low_value + one.multiplier * above_low
            at_high = one.high_value + one.multiplier * above_high
            reached += one.high_value + one.slope * min(above_high, 0.0)
            reached += 3 * one.multiplier * min(above_low, 0.0)
            reached -= model.system.price[one.stream] * one.power
            cost = model.system.price[one.stream] + budget_price
            power = min(max(slope / (cost + _TINY), one.least), 1.0)
            bound += max(at_low, at_high) + slope * log(power / one.power) - cost * power
            size += one.high_value + 100 * one.multiplier + cost * power
        first += len(run)
    return bound + 1e-13 * size, reached


@jitable
def score(model: TargetModel, stack: BoxStack, box: int, sending: NDArray[Any]) -> float:
    """The objective at the powers found, or -inf. Notes how far each chord lies above its rate."""
    value, curve = 0.0, model.curve
    for one in sending:
        sinr, weight = one.power / one.heard, model.system.weight[one.stream]
        one.target = min(sinr, curve[CAP]) * (sinr >= curve[FLOOR] * LOOSE)
        earned = weight * rate_of(curve, one.target)
        value += earned - model.system.price[one.stream] * one.power
        if sinr < one.low and model.demander[one.stream] >= 0:
            value = -np.inf
        if one.place >= 0:
            inside = one.low < sinr < one.high
            chord = one.low_value + one.slope * log(sinr / one.low) if inside else earned
            stack.live[box, one.place].excess = chord - earned
    return value
