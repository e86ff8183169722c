"""Each group's *pool* of good points, which follow its model as the split changes it.

The best of a pool stands for the group's optimum until that is proven. It has no part in any bound.
"""

from math import exp, inf, log1p
from typing import NamedTuple

import numpy as np

from allocators.exact.optimal.powers.model import PowerModel, options_of
from allocators.exact.optimal.powers.parts import Parts
from allocators.exact.optimal.powers.points import Incumbent, Point
from allocators.exact.optimal.powers.restarts import STEPS, Ascent, climb, kick, set_out
from allocators.exact.optimal.search import TINY
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable

POOL = 40
DRAWS = (4, 4)
"""The random numbers of one try: a row to choose its start, and one for each kick at most."""

_NEAR, _POLISHING_STEPS = 3.0, 2
"""Points within this many times the smoothing of the best climb on by so many steps."""
_ADMITTED = 0.1
"""The part of the best value by which a new point may fall short."""
_AGEING = 0.001
_FROM_SILENCE, _FROM_HALF = 0.2, 0.15
"""The chances that a try first silences every link, or a random half."""


class Pools(NamedTuple):
    """Indexed [group, point], or one group's alone. No two of its points serve the same options."""

    fraction: Floats
    option: Ints
    value: Floats  # -inf for an empty place
    staleness: Floats  # the least that it has fallen short, plus its age since. The stalest goes.
    odds: Floats  # its part in a mixture in which the best points count most


def pools_from(parts: Parts, best: Point) -> Pools:
    """Each holds its part of a feasible point of the whole model."""
    groups, size, _ = parts.coupling.shape
    members, shape = parts.member[:, :size], (groups, POOL)
    value, staleness = np.full(shape, -inf), np.full(shape, inf)
    fraction, option = np.zeros((*shape, size)), np.full((*shape, size), -1)
    served = best.option[np.take_along_axis(members, parts.owner, axis=1)]
    group, place = ((parts.option == served) & (served >= 0)).nonzero()
    option[group, 0, parts.owner[group, place]] = place
    fraction[:, 0] = best.fraction[members] * (option[:, 0] >= 0)
    value[:, 0] = staleness[:, 0] = 0.0
    return Pools(fraction, option, value, staleness, np.zeros(shape))


@jitable
def pool_of(pools: Pools, group: int) -> Pools:
    """One group's."""
    fraction, option, value, staleness, odds = pools
    return Pools(fraction[group], option[group], value[group], staleness[group], odds[group])


@jitable
def heard_at(model: PowerModel, fraction: Floats, option: int) -> float:
    """The noise and interference of one option."""
    heard = 1.0
    for variable in range(model.variables):
        heard += fraction[variable] * model.coupling[variable, option]
    return heard


@jitable
def refresh(
    model: PowerModel, pool: Pools, draws: Floats, smoothing: float, ascent: Ascent, end: Incumbent
) -> None:
    """Score the points anew, polish the best, make a try for each of `draws`, and set the odds."""
    top = _score(model, pool)
    for turn in range(POOL + len(draws) + 1):
        held, steps = -1, _POLISHING_STEPS
        if turn < POOL:
            is_drawn = turn == int(draws[0, 0, 3] * POOL) and pool.value[turn] > -inf
            if not is_drawn and pool.value[turn] < top - _NEAR * smoothing * abs(top):
                continue
            set_out(model, ascent, end.trial, Point(pool.fraction[turn], pool.option[turn]))
        elif turn < POOL + len(draws):
            held, steps = _shake(model, pool, draws[turn - POOL], ascent, end.trial), STEPS
        elif not _send_alone(model, top, ascent, end.trial):
            break
        _scale_up(model, ascent.fraction)
        end.tally["value"] = -inf
        climb(model, ascent, held, steps, end)
        top = max(top, _admit(model, pool, end, top))
    total = 0.0
    for point in range(POOL):
        short = (top - pool.value[point]) / (abs(top) + TINY)
        pool.staleness[point] = min(pool.staleness[point] + _AGEING, short)
        pool.odds[point] = exp(-short / smoothing) if short < 6 * smoothing else 0.0
        total += pool.odds[point]
    for point in range(POOL):
        pool.odds[point] /= total


@jitable
def _score(model: PowerModel, pool: Pools) -> float:
    top = -inf
    for point in range(POOL):
        if pool.value[point] > -inf:
            value, fraction = 0.0, pool.fraction[point]
            for variable in range(model.variables):
                option, sent = pool.option[point, variable], fraction[variable]
                if option >= 0:
                    sinr = model.signal[option] * sent / heard_at(model, fraction, option)
                    value += model.weight[option] * log1p(sinr) - model.price[variable] * sent
            pool.value[point], top = value, max(top, value)
    return top


@jitable
def _shake(model: PowerModel, pool: Pools, draws: Floats, ascent: Ascent, served: Ints) -> int:
    """Set out from the better of two points, after some kicks. Return the last one's variable."""
    pick, thinning, kicks = int(draws[0, 0] * 2.0**52), draws[0, 1], 1 + int(2.5 * draws[0, 2])
    first, second = pick % POOL, pick // POOL % POOL
    point = first if pool.value[first] > pool.value[second] else second
    point = point if pool.value[point] > -inf else 0
    set_out(model, ascent, served, Point(pool.fraction[point], pool.option[point]))
    for variable in range(model.variables if thinning < _FROM_SILENCE + _FROM_HALF else 0):
        if thinning < _FROM_SILENCE or pick >> (12 + variable % 40) & 1:
            ascent.fraction[variable] *= 1 - model.may_fall[variable]
    held = -1
    for number in range(kicks):
        held = kick(model, ascent.fraction, served, draws[1 + number])
    return held


@jitable
def _send_alone(model: PowerModel, top: float, ascent: Ascent, served: Ints) -> bool:
    """Set out from one link alone if that may beat `top`. Such points lie far from all others."""
    sender, link = -1, -1
    for variable in range(model.variables):
        ascent.fraction[variable] = ascent.extra_pull[variable] = 0.0
        for option in options_of(model, variable):
            value = model.weight[option] * log1p(model.signal[option])
            if value > top * (1 + 1e-9) and value > 0:
                sender, link, top = variable, option, value
    if sender >= 0:
        ascent.fraction[sender], served[sender] = 1.0, link
    return sender >= 0


@jitable
def _scale_up(model: PowerModel, fraction: Floats) -> None:
    """Where power is free, all rise together, which a climb is slow to find."""
    most = TINY
    for variable in range(model.variables):
        most = max(most, 1.0 if model.price[variable] > 0 else fraction[variable])
    for variable in range(model.variables):
        fraction[variable] /= most


@jitable
def _admit(model: PowerModel, pool: Pools, end: Incumbent, top: float) -> float:
    """Pool the end of a climb in place of its like, or of the stalest point. Return its value."""
    value, place, to_beat = float(end.tally["value"]), 0, top - _ADMITTED * abs(top)
    for point in range(POOL if value > to_beat else 0):
        variable = 0
        while variable < model.variables and pool.option[point, variable] == end.option[variable]:
            variable += 1
        if variable == model.variables and pool.value[point] > -inf:
            place, to_beat = point, pool.value[point]
            break
        place = point if pool.staleness[point] > pool.staleness[place] else place
    if value > to_beat:
        pool.value[place], pool.staleness[place] = value, max(top - value, 0.0) / (abs(top) + TINY)
        for variable in range(model.variables):
            pool.fraction[place, variable] = end.fraction[variable]
            pool.option[place, variable] = end.option[variable]
    return value
