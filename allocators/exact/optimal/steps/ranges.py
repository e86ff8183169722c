"""One live stream's range of targets: how high it reaches, what it can add, and where to cut it."""

from math import expm1, log, log1p
from typing import Any

import numpy as np

from allocators.core.rates import CAP, EFFICIENCY, FLOOR, INVERSE_GAP
from allocators.exact.optimal.steps.task import LOOSE, STEP_DENSITY, STEP_RATE, STEP_SINR, Task
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, record_dtype
from allocators.steps.tableau import growth

_FIRST_CUT, _FIRST_CUT_BITS = 0.3, 2.0
"""A silent stream's range is cut low, since `tangent` bounds a wide range above the cut well."""

LIVE = record_dtype(
    [
        ("stream", np.int64),
        ("place", np.int64),  # among the parent's live streams
        ("step", np.int64),  # of the high end, under a table
        ("low", np.float64),
        ("low_rate", np.float64),
        ("high", np.float64),
        ("rise", np.float64),  # in rate, from the low end to the high one; 0 once it cannot rise
        ("gain", np.float64),  # the most that it can add to the objective
        ("shared_gain", np.float64),  # no less than all that its star adds with several links
        ("excess", np.float64),  # its part in the error of `tangent`'s bound
        # Its entries in the tableau.
        ("heard", np.float64),
        ("echo", np.float64),
        ("load", np.float64),
        ("cost", np.float64),
    ]
)


@jitable
def has_steps(task: Task) -> bool:
    """Whether the rate model is a table."""
    return bool(task.steps.shape[1] > 1)


@jitable
def narrow(task: Task, entry: Any) -> bool:
    """Lower the high end to what the stream can reach and afford. Return whether it can rise."""
    spread = entry.heard * entry.load + entry.echo
    reach, weight = entry.low + 1 / spread, task.system.weight[entry.stream]
    # Towards a minimum rate, a stream may have to go on where that no longer pays.
    cost = entry.cost if task.demander[entry.stream] < 0 else 0.0
    if has_steps(task):
        density = _narrow_steps(task.steps, entry, reach, weight, cost)
    else:
        density = _narrow_formula(task.curve, entry, reach, weight, cost)
    if not entry.rise > 0 or (entry.gain <= 0 and task.demander[entry.stream] < 0):
        entry.rise = entry.gain = entry.shared_gain = 0.0
        return False
    entry.shared_gain = task.may_share[entry.stream] * weight * density / (1 + spread)
    return True


@jitable
def _narrow_steps(steps: Floats, entry: Any, reach: float, weight: float, cost: float) -> float:
    step = entry.step
    while steps[STEP_SINR, step] > reach:
        step -= 1
    gain = weight * (steps[STEP_RATE, step] - entry.low_rate)
    if cost > 0:
        gain = 0.0
        for lower in range(step, 0, -1):
            if steps[STEP_SINR, lower] <= entry.low:
                break
            power = power_for(entry, steps[STEP_SINR, lower])
            profit = weight * (steps[STEP_RATE, lower] - entry.low_rate) - cost * power
            if profit > gain:
                step, gain = lower, profit
    entry.step, entry.high, entry.gain = step, steps[STEP_SINR, step], gain
    entry.rise = steps[STEP_RATE, step] - entry.low_rate
    return float(steps[STEP_DENSITY, step])


@jitable
def _narrow_formula(curve: Floats, entry: Any, reach: float, weight: float, cost: float) -> float:
    high, floor = min(entry.high, reach, curve[CAP]), curve[FLOOR] * LOOSE
    if cost > 0:
        level = (
            weight * curve[EFFICIENCY] / (log(2.0) * cost * entry.heard) - 1 / curve[INVERSE_GAP]
        )
        high = min(high, max(level, floor))
    if high < floor or high <= entry.low:
        entry.rise = 0.0
        return 0.0
    rate = rate_of(curve, high)
    entry.high, entry.rise = high, rate - entry.low_rate
    entry.gain = weight * entry.rise - cost * entry.heard * (high - entry.low)
    if high * floor <= 1:
        return rate * (1 + 1 / high)
    # A second link at the floor leaves this one an SINR of at most 1 / floor.
    return rate_of(curve, 1 / floor) * (1 + floor) if floor <= 1 else 0.0


@jitable
def power_for(entry: Any, target: float) -> float:
    """The more power that the stream needs to reach that target, before the others answer it."""
    return float(entry.heard * growth(target - entry.low, entry.echo, entry.heard, entry.load))


@jitable
def rate_of(curve: Floats, sinr: float) -> float:
    """A formula's rate between its floor and its cap."""
    return float(curve[EFFICIENCY] * log1p(sinr * curve[INVERSE_GAP]) / log(2.0))


@jitable
def least_for(task: Task, entry: Any, rate: float) -> tuple[float, float]:
    """The least target with at least that rate, but not past the high end, and the rate there."""
    if has_steps(task):
        step = entry.step
        while step > 1 and task.steps[STEP_RATE, step - 1] >= rate:
            step -= 1
        return task.steps[STEP_SINR, step], task.steps[STEP_RATE, step]
    curve = task.curve
    sinr = expm1(rate * log(2.0) / curve[EFFICIENCY]) / curve[INVERSE_GAP]
    sinr = min(max(sinr, curve[FLOOR] * LOOSE), entry.high)
    return sinr, rate_of(curve, sinr)


@jitable
def cut_of(task: Task, entry: Any) -> tuple[float, float]:
    """The low end of the upper part of a range, and its rate. Under a table, that is one step."""
    if has_steps(task):
        return entry.high, task.steps[STEP_RATE, entry.step]
    if entry.low > 0:
        return least_for(task, entry, entry.low_rate + entry.rise / 2)
    return least_for(
        task, entry, min(_FIRST_CUT * entry.rise, _FIRST_CUT_BITS * task.curve[EFFICIENCY])
    )


@jitable
def keep_below(task: Task, entry: Any, cut: float) -> None:
    """Shrink the range to its lower part."""
    if has_steps(task):
        entry.step -= 1
    else:
        entry.high = cut if cut > task.curve[FLOOR] * LOOSE else 0.0
    narrow(task, entry)
