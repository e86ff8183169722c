"""A bound on the streams that surely send, which is tight even where their ranges are wide.

A rate is nearly linear in the logarithm of the SINR, and that is concave in the logarithms of the
powers. So with a multiplier on each stream's logarithm, a tangent plane at any powers gives a
bound. A few sweeps look for the multipliers and the powers at which it is least.
"""

from math import log, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators.core.rates import CAP, FLOOR
from allocators.exact.optimal.steps.boxes import LEAST, MULTIPLIER, POWER, Stack
from allocators.exact.optimal.steps.ranges import rate_of
from allocators.exact.optimal.steps.task import LOOSE, Task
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
        ("budget_price", np.float64),
        ("target", np.float64),  # the SINR at these powers, as far as it has any use
    ]
)
_SWEEPS, _MOST_SWEEPS = 3, 30
_TINY = 1e-200


@lean_kernel
def bound_sending(
    task: Task, stack: Stack, box: int, sending: NDArray[Any], goal: float
) -> tuple[int, int]:
    """Try to bring the box's `sending_bound` down to `goal`.

    Fill `sending`, and return their number and that of the sweeps.
    """
    head, count = stack.head[box], _gather(task, stack, box, sending)
    packed, sweeps = sending[:count], 0
    _listen(task, packed)
    while sweeps < _MOST_SWEEPS:
        for _ in range(_SWEEPS):
            _sweep(task, packed)
        _fit_budgets(task, packed)
        _listen(task, packed)
        bound, head.sending_hope = _bound(task, packed)
        head.sending_bound, sweeps = min(head.sending_bound, bound), sweeps + _SWEEPS
        if bound <= goal or head.sending_hope > goal:
            break
    else:
        head.sending_hope = np.inf
    for one in packed:
        kept = stack.warm[box, one.stream]
        kept[LEAST], kept[POWER], kept[MULTIPLIER] = one.least, one.power, one.multiplier
    return count, sweeps


@jitable
def _gather(task: Task, stack: Stack, box: int, sending: NDArray[Any]) -> int:
    count, place, live = 0, 0, stack.live[box]
    for stream in range(len(task.star)):
        low = stack.target[box, stream]
        if low > 0:
            while place < stack.head[box].live and live[place].stream < stream:
                place += 1
            is_live = place < stack.head[box].live and live[place].stream == stream
            one, weight, kept = sending[count], task.system.weight[stream], stack.warm[box, stream]
            one.stream, one.low, one.high, one.place, one.slope = stream, low, low, -1, 0.0
            one.low_value = one.high_value = weight * rate_of(task.curve, low)
            if is_live and live[place].rise > 0:
                one.place, one.high = place, live[place].high
                one.high_value += weight * live[place].rise
                one.slope = (one.high_value - one.low_value) / max(log(one.high / low), _TINY)
            one.least = max(kept[LEAST], low * task.system.noise[stream])
            one.power = kept[POWER] if kept[POWER] > 0 else 1.0
            one.multiplier = (
                max(kept[MULTIPLIER], 1e-3 * weight, _TINY) if kept[POWER] > 0 else weight + _TINY
            )
            count += 1
    for number in range(count - 1, -1, -1):
        one = sending[number]
        sender, least = task.system.sender, task.system.noise[one.stream]
        shares = number + 1 < count and sender[sending[number + 1].stream] == sender[one.stream]
        one.end = sending[number + 1].end if shares else number + 1
        for other in sending[:count]:
            least += task.system.coupling[one.stream, other.stream] * other.least
        one.least = min(max(one.least, one.low * least * (1 - 1e-12)), 1.0)
    return count


@jitable
def _listen(task: Task, sending: NDArray[Any]) -> None:
    for one in sending:
        heard, row = task.system.noise[one.stream], task.system.coupling[one.stream]
        for other in sending:
            heard += row[np.uint64(other.stream)] * other.power
        one.heard, one.exposure = heard, one.multiplier / heard


@jitable
def _harm(task: Task, sending: NDArray[Any], stream: int) -> float:
    """What one more unit of the stream's power takes from the multiplied logarithms."""
    harm = 0.0
    for other in sending:
        harm += task.system.coupling[np.uint64(other.stream), stream] * other.exposure
    return harm


@jitable
def _sweep(task: Task, sending: NDArray[Any]) -> None:
    """One round of the exponential method of multipliers."""
    first = 0
    while first < len(sending):
        run = sending[first : sending[first].end]
        budget_price = 0.0
        for one in run:
            one.budget_price = _harm(task, sending, one.stream) + task.system.price[one.stream]
            budget_price += one.multiplier - one.budget_price * one.power
        budget_price = max(budget_price, 0.0) if len(run) > 1 else 0.0
        for one in run:
            scale, cost = one.multiplier * one.heard, one.budget_price + budget_price + _TINY
            power = min(one.slope / cost, sqrt(scale * one.high / cost))
            power = min(max(power, sqrt(scale * one.low / cost), one.least), 1.0)
            wanted = max(min(one.slope, scale * one.high / power), scale * one.low / power)
            one.multiplier = min(max(wanted, _TINY), 1e3 * one.multiplier + one.slope)
            _send(task, sending, one, power)
        first += len(run)


@jitable
def _send(task: Task, sending: NDArray[Any], one: Any, power: float) -> None:
    change, one.power = power - one.power, power
    for other in sending:
        added = task.system.coupling[np.uint64(other.stream), one.stream] * change
        other.heard = max(other.heard + added, 1e-9 * other.heard)
        other.exposure = other.multiplier / other.heard


@jitable
def _fit_budgets(task: Task, sending: NDArray[Any]) -> None:
    first = 0
    while first < len(sending):
        run, total = sending[first : sending[first].end], 0.0
        for one in run:
            total += one.power
        for one in run:
            one.power /= max(total, 1.0)
        first += len(run)


@jitable
def _bound(task: Task, sending: NDArray[Any]) -> tuple[float, float]:
    """The bound, and what the chords give at these powers, with a penalty below the low ends."""
    bound, reached, size, first = 0.0, 0.0, 0.0, 0
    while first < len(sending):
        run, budget_price = sending[first : sending[first].end], 0.0
        for one in run:
            # The tangent's slope in the logarithm of this power.
            one.budget_price = one.multiplier - one.power * _harm(task, sending, one.stream)
            budget_price += one.budget_price - task.system.price[one.stream] * one.power
        budget_price = max(budget_price, 0.0) if len(run) > 1 else 0.0
        bound += budget_price
        for one in run:
            sinr, slope = one.power / one.heard, one.budget_price
            above_low, above_high = log(sinr / one.low), log(sinr / one.high)
            at_low = one.low_value + one.multiplier * above_low
            at_high = one.high_value + one.multiplier * above_high
            reached += (
                one.high_value
                + one.slope * min(above_high, 0.0)
                + 3 * one.multiplier * min(above_low, 0.0)
            )
            reached -= task.system.price[one.stream] * one.power
            cost = task.system.price[one.stream] + budget_price
            power = min(max(slope / (cost + _TINY), one.least), 1.0)
            bound += max(at_low, at_high) + slope * log(power / one.power) - cost * power
            size += one.high_value + 100 * one.multiplier + cost * power
        first += len(run)
    return bound + 1e-13 * size, reached


@jitable
def score(task: Task, stack: Stack, box: int, sending: NDArray[Any]) -> float:
    """The objective at the powers found, or -inf. Notes how far each chord lies above its rate."""
    value, curve = 0.0, task.curve
    for one in sending:
        sinr, weight = one.power / one.heard, task.system.weight[one.stream]
        one.target = min(sinr, curve[CAP]) * (sinr >= curve[FLOOR] * LOOSE)
        earned = weight * rate_of(curve, one.target)
        value += earned - task.system.price[one.stream] * one.power
        if sinr < one.low and task.demander[one.stream] >= 0:
            value = -np.inf
        if one.place >= 0:
            inside = one.low < sinr < one.high
            chord = one.low_value + one.slope * log(sinr / one.low) if inside else earned
            stack.live[box, one.place].excess = chord - earned
    return value
