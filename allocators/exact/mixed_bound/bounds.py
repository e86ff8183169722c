"""The bound of a box, the least fractions that its points need, and the score of a point.

In the bound, every stream hears the box's least interference and picks its best fraction. The
published bound pairs the highest fraction in the rate with the lowest in the power drawn.
"""

from math import inf, log1p, sqrt

from allocators.core.compact import STREAM_RTOL
from allocators.exact.mixed_bound.model import (
    MIN_POWER,
    RATE,
    RATIO_SUM,
    MixedModel,
    link_rate,
    listen,
)
from allocators.exact.optimal.powers.goals import ESSENTIAL
from allocators.exact.streams import cost, make_room
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, lean_kernel
from allocators.numerics.waterfill import best_fraction

_ROUNDING = 1e-12
_MOST_STEPS = 60

_MOST_PASSES = 40
_SETTLED = 1e-4


@lean_kernel
def box_bound(model: MixedModel, low: Floats, high: Floats, level: float) -> float:
    """Bound the objective, and set `fraction` to the point that this assumes. Needs `gain`."""
    goal = model.goal
    if goal.kind == RATE:
        rate, cost, _ = _respond(model, low, high, 0.0, range(len(model.gain)))
        return rate * (1 + _ROUNDING) - cost
    if goal.kind == MIN_POWER:
        return _min_power_bound(model, low, high, level)
    bound = 0.0 if goal.kind == RATIO_SUM else inf
    for group in range(len(goal.first_of_group) - 1):
        first, end = goal.first_of_group[group], goal.first_of_group[group + 1]
        ratio = _ratio_bound(model, low, high, range(first, end)) * (1 + _ROUNDING)
        if model.streams.weight[first] > 0 or goal.kind == RATIO_SUM:
            bound = bound + ratio if goal.kind == RATIO_SUM else min(bound, ratio)
    return bound


@jitable
def _ratio_bound(model: MixedModel, low: Floats, high: Floats, streams: range) -> float:
    """If rate − t · (1 + consumption) is at most F ≥ 0, no efficiency exceeds t + F."""
    ratio, bound = 0.0, inf
    for _ in range(_MOST_STEPS):
        rate, _, consumption = _respond(model, low, high, ratio, streams)
        bound = ratio + max(rate - ratio * (1 + consumption), 0.0)
        if rate <= ratio * (1 + consumption) * (1 + _ROUNDING):
            break
        ratio = rate / (1 + consumption)
    return bound


@jitable
def _min_power_bound(model: MixedModel, low: Floats, high: Floats, level: float) -> float:
    """Water-fill up to the level. Any charge for power gives a valid bound."""
    streams, cheap, dear = range(len(model.gain)), inf, 0.0
    for stream in streams:
        weight, consumption = model.streams.weight[stream], model.goal.consumption[stream]
        if weight * model.gain[stream] > 0:
            cheap = min(cheap, weight / (consumption * (high[stream] + 1 / model.gain[stream])))
            dear = max(dear, weight / (consumption * (low[stream] + 1 / model.gain[stream])))
    rate, _, consumption = _respond(model, low, high, inf, streams)
    if rate >= level:
        return -consumption
    if _respond(model, low, high, 0.0, streams)[0] * (1 + _ROUNDING) < level:
        return -inf
    for _ in range(_MOST_STEPS):
        middle = sqrt(cheap * dear)
        if _respond(model, low, high, middle, streams)[0] >= level:
            cheap = middle
        else:
            dear = middle
        if dear < cheap * (1 + 1e-13):
            break
    rate, _, consumption = _respond(model, low, high, cheap, streams)
    return (rate * (1 + _ROUNDING) - level) / cheap - consumption


@lean_kernel
def _respond(
    model: MixedModel, low: Floats, high: Floats, charge: float, streams: range
) -> tuple[float, float, float]:
    """Set the best fractions at a charge for power. Return their rate, price and consumption."""
    rate = cost = consumption = 0.0
    for stream in streams:
        weight, gain = model.streams.weight[stream], model.gain[stream]
        price, draws = model.streams.price[stream], model.goal.consumption[stream]
        fraction = best_fraction(weight, gain, price + charge * draws, low[stream], high[stream])
        model.fraction[stream] = fraction
        rate += weight * log1p(gain * fraction)
        cost, consumption = cost + price * fraction, consumption + draws * fraction
    return rate, cost, consumption


@lean_kernel
def lift(model: MixedModel, low: Floats, high: Floats, margin: float, efficiency: float) -> bool:
    """Raise `low` to what every point needs for its minimum rates times `margin`, and for this
    efficiency of each link. Return whether any point is left. If so, `gain` is that of the box.
    """
    streams, moved = model.streams, inf
    for done in range(_MOST_PASSES + 1):
        if not make_room(streams, low, high):
            return False
        listen(model, low, high)
        if moved < _SETTLED or done == _MOST_PASSES:
            break
        moved = 0.0
        for link in range(len(streams.demand)):
            if streams.demand[link] > 0:
                moved = max(moved, _require(model, low, high, link, margin, 0.0))
        for link in range(len(streams.demand) if efficiency > 0 else 0):
            if streams.weight[streams.first_of_link[link]] > 0:
                moved = max(moved, _require(model, low, high, link, 0.0, efficiency))
        if moved == inf:
            return False
        if moved == 0:
            break
    return True


@lean_kernel
def _require(
    model: MixedModel, low: Floats, high: Floats, link: int, margin: float, efficiency: float
) -> float:
    """Lift one link. Return its greatest relative rise, or infinity if it is out of reach."""
    streams, consumption = model.streams, model.goal.consumption
    first, end = streams.first_of_link[link], streams.first_of_link[link + 1]
    charge, moved = efficiency / streams.weight[first] if efficiency > 0 else 0.0, 0.0
    for stream in range(first, end):
        # The link's other streams send their most and draw their least.
        needed = streams.demand[link] * margin + charge
        for other in range(first, end):
            if other != stream:
                needed += charge * consumption[other] * low[other]
                needed -= log1p(model.gain[other] * high[other])
        fraction = _least_fraction(
            model.gain[stream], needed, charge * consumption[stream], low[stream]
        )
        if fraction > high[stream]:
            return inf
        if fraction > low[stream]:
            moved, low[stream] = max(moved, 1 - low[stream] / fraction), fraction
    return moved


@jitable
def _least_fraction(gain: float, needed: float, cost: float, fraction: float) -> float:
    """Raise a fraction x until log(1 + gain · x) ≥ needed + cost · x, and never past that."""
    for _ in range(100):
        missing = needed + cost * fraction - log1p(gain * fraction)
        if missing <= 1e-13 * (abs(needed) + cost * fraction):
            break
        slope = gain / (1 + gain * fraction) - cost
        if slope <= 0 or fraction > 1:
            return inf
        fraction += missing / slope
    return fraction


@lean_kernel
def score(model: MixedModel, point: Floats) -> tuple[float, float]:
    """The objective, or -inf, and the weighted rate of a point that `lift` has just passed."""
    streams, goal, feasible = model.streams, model.goal, True
    for link in range(len(streams.demand)):
        feasible &= link_rate(model, link, point) >= streams.demand[link] * (1 - STREAM_RTOL)
    earned, drawn, total, least = 0.0, 0.0, 0.0, inf
    for group in range(len(goal.first_of_group) - 1):
        rate = consumption = 0.0
        for stream in range(goal.first_of_group[group], goal.first_of_group[group + 1]):
            rate += streams.weight[stream] * log1p(model.gain[stream] * point[stream])
            consumption += goal.consumption[stream] * point[stream]
        earned, drawn, total = earned + rate, drawn + consumption, total + rate / (1 + consumption)
        if streams.weight[goal.first_of_group[group]] > 0:
            least = min(least, rate / (1 + consumption))
    if not feasible or earned < goal.level * (1 - ESSENTIAL):
        return -inf, earned
    if goal.kind == RATE:
        return earned - cost(streams, point[: len(model.gain)]), earned
    return -drawn if goal.kind == MIN_POWER else total if goal.kind == RATIO_SUM else least, earned
