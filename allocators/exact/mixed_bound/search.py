"""How the mixed-bound search examines and splits a box."""

from math import inf, log1p

from allocators.bnb.frontier import Frontier
from allocators.bnb.search import Progress, advance, copy, geometric_middle
from allocators.core.compact import STREAM_RTOL
from allocators.exact.mixed_bound.bounds import box_bound, lift, score
from allocators.exact.mixed_bound.model import (
    MIN_POWER,
    RATIO_MIN,
    RATIO_SUM,
    MixedModel,
    beamed,
    leaked,
    link_rate,
    listen,
)
from allocators.exact.optimal.powers.model import LEAST_POWER
from allocators.exact.streams import spent_by
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, lean_kernel

_NEARLY = 1 - STREAM_RTOL / 2
_OVERSHOOT = 1 + 1e-3
"""Each raise disturbs the others. Aiming above the minimum rates ends that race."""
_PROBES = 8
_REFILLS = 3


@lean_kernel
def advance_mixed(model: MixedModel, frontier: Frontier, progress: Progress, count: int) -> None:
    """Split up to `count` boxes."""
    advance(_examine, _branch, model, frontier, progress, count)


@jitable
def _examine(
    model: MixedModel, low: Floats, high: Floats, incumbent: float, point: Floats
) -> tuple[float, float]:
    for stream in range(len(model.gain)):
        if high[stream] <= LEAST_POWER and low[stream] == 0:
            high[stream] = 0.0
    if not lift(model, low, high, _NEARLY, 0.0):
        return -inf, -inf
    bound = box_bound(model, low, high, model.goal.level)
    if bound <= incumbent:
        return bound, -inf
    for edge in range(len(low)):
        assumed = edge < len(model.gain)
        model.trial[edge] = model.fraction[edge] if assumed else (low[edge] + high[edge]) / 2
    value = _try(model, incumbent, point)
    for _ in range(_PROBES if model.goal.kind == RATIO_MIN else 0):
        # Whether every link can have an efficiency is a question about least fractions.
        middle = (max(value, 0.0) + bound) / 2
        copy(low, model.trial)
        copy(high, model.ceiling)
        if not lift(model, model.trial, model.ceiling, _NEARLY, middle):
            bound = middle * (1 + 1e-12)
            continue
        before, value = value, _try(model, value, point)
        if value <= before:
            break
    copy(low, model.trial)
    return bound, _try(model, value, point)


@lean_kernel
def _try(model: MixedModel, best: float, point: Floats) -> float:
    """Mend `trial`. If it beats `best`, copy it to `point`. Return the better value."""
    trial, level = model.trial, model.goal.level
    _make_legal(model, trial)
    listen(model, trial, trial)
    value, rate = score(model, trial)
    for attempt in range(_REFILLS if value == -inf else 0):
        for edge in range(len(trial)):
            free = edge < len(model.gain) and trial[edge] > 0
            model.ceiling[edge] = 1.0 if free else trial[edge]
        if model.goal.kind == MIN_POWER and rate < level:
            box_bound(model, trial, model.ceiling, level + (level - rate) * 2.0**attempt)
            copy(model.fraction[: len(model.gain)], trial)
        if not lift(model, trial, model.ceiling, _OVERSHOOT, 0.0):
            break
        value, rate = score(model, trial)
        if value > -inf:
            break
    if value > best:
        copy(trial, point)
    return max(value, best)


@jitable
def _make_legal(model: MixedModel, point: Floats) -> None:
    """Silence the lighter of two streams that exclude each other, and keep to the budgets."""
    streams = model.streams
    for stream in range(len(model.gain)):
        for other in range(stream):
            if streams.exclusive[stream, other] and min(point[stream], point[other]) > 0:
                own = streams.weight[stream] * log1p(streams.signal[stream] * point[stream])
                rival = streams.weight[other] * log1p(streams.signal[other] * point[other])
                point[other if own > rival else stream] = 0.0
    for sender in range(len(streams.first_of_sender) - 1):
        spent = spent_by(streams, point, sender)
        for stream in range(streams.first_of_sender[sender], streams.first_of_sender[sender + 1]):
            point[stream] /= max(spent, 1.0)


@jitable
def _branch(model: MixedModel, low: Floats, high: Floats) -> tuple[int, float]:
    """Cut where the point that the bound assumes does the most harm that the bound left out."""
    listen(model, low, high)
    box_bound(model, low, high, model.goal.level)
    _appraise(model)
    edge, cut, greatest = -1, 0.0, 0.0
    for each in range(len(low)):
        if each < len(model.gain):
            harm, middle = _fraction_harm(model, each, low[each], high[each])
        else:
            harm = _turn_harm(model, each - len(model.gain), low[each], high[each])
            middle = (low[each] + high[each]) / 2
        if harm > greatest and low[each] < middle < high[each]:
            edge, cut, greatest = each, middle, harm
    return edge, cut


@jitable
def _appraise(model: MixedModel) -> None:
    """A nat is worth its weight over the power drawn, and more under a minimum rate."""
    streams, goal, box_value = model.streams, model.goal, 0.0
    for stream in range(len(model.gain)):
        drawn = goal.consumption[stream] * model.fraction[stream] if goal.kind == RATIO_SUM else 0.0
        alone = len(goal.first_of_group) > 2
        model.worth[stream] = streams.weight[stream] / (1 + drawn * alone)
        box_value += model.worth[stream] * log1p(model.gain[stream] * model.fraction[stream])
    for link in range(len(streams.demand)):
        first, end = streams.first_of_link[link], streams.first_of_link[link + 1]
        nats = link_rate(model, link, model.fraction)
        for stream in range(first, end if nats < 1.5 * streams.demand[link] else first):
            model.worth[stream] += (box_value if box_value > 0 else 1.0) / streams.demand[link]


@jitable
def _fraction_harm(model: MixedModel, stream: int, low: float, high: float) -> tuple[float, float]:
    """The harm, and the cut."""
    streams, fraction, gain = model.streams, model.fraction[stream], model.gain[stream]
    harm, clash, threshold = 0.0, 0.0, 1 / gain
    for other in range(len(model.gain)):
        growth = streams.coupling[stream, other] / model.least_interference[other]
        if streams.exclusive[stream, other] and fraction > 0:
            clash += _loss(model, other, inf)
        elif growth > 0 and model.fraction[other] > 0:
            harm += _loss(model, other, growth * (fraction - low))
            threshold = min(threshold, 1 / growth)
    if clash > 0:
        return harm + clash, LEAST_POWER
    # The bound knows of shared budgets and of rates over several streams only by the box's ends.
    if _is_coupled(model, stream):
        harm += model.worth[stream] * log1p((high - low) * gain / (1 + low * gain))
        fraction = high
    return harm, geometric_middle(low, fraction, threshold)


@jitable
def _is_coupled(model: MixedModel, stream: int) -> bool:
    """Whether the bound's point overspends the stream's budget, or leaves its link short."""
    streams, is_short = model.streams, False
    for link in range(len(streams.demand)):
        if streams.first_of_link[link] <= stream < streams.first_of_link[link + 1]:
            wanted = streams.demand[link] * (1 - STREAM_RTOL)
            is_short = link_rate(model, link, model.fraction) < wanted
    return is_short or spent_by(streams, model.fraction, streams.sender[stream]) > 1


@jitable
def _turn_harm(model: MixedModel, stream: int, low: float, high: float) -> float:
    antennas, fraction = model.antennas, model.fraction[stream]
    harm = _loss(model, stream, beamed(antennas, stream, high) / beamed(antennas, stream, low) - 1)
    if len(model.gain) == 2:
        rise = fraction * (leaked(antennas, stream, high) - leaked(antennas, stream, low))
        harm += _loss(model, 1 - stream, rise / model.least_interference[1 - stream])
    return harm


@jitable
def _loss(model: MixedModel, stream: int, growth: float) -> float:
    """What the stream loses if its interference grows by the part `growth`."""
    sinr = model.gain[stream] * model.fraction[stream]
    if growth > 0:
        return float(model.worth[stream] * log1p(sinr / (1 + (1 + sinr) / growth)))
    return 0.0
