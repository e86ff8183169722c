"""Iterated local search for a better feasible point. It has no part in any bound.

A *kick* gives one option priority, or silences it. All powers then climb together, which a node at
a time cannot do where they span many decades.
"""

from math import expm1, inf, log1p
from typing import Any, NamedTuple

import numpy as np

from allocators.exact.optimal.powers.boxes import fit_budgets, fours, interfere
from allocators.exact.optimal.powers.model import LEAST_POWER, PowerModel, first_option, options_of
from allocators.exact.optimal.powers.points import Incumbent, Point, keep_if_better, meet_demands
from allocators.exact.optimal.search import TINY
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from allocators.numerics.simd import WIDTH, filled, lanes, total

STEPS = 10
_HELD_STEPS = 2
"""A kicked power is held for this long, so that the others adapt to it."""
_SILENCING = 0.3
"""The chance that a kick silences a link that is on."""
_PRIORITY_SINR = 3.0
"""No single node may hold a kicked link under this."""
_LEAST_SINR = 0.05
"""A falling link below this is silenced, which its steps would take for ever to do."""


def kick_work(variables: int, options: int) -> int:
    """The work of one kick, in a model of that size."""
    return variables * (4 * options + 400)


class Restarts:
    """The local search of one model, whose weights and prices may change between calls."""

    def __init__(self, model: PowerModel, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._table = np.zeros((len(Ascent._fields), len(model.signal)))
        self._tallies = np.zeros(1, [("value", np.float64)])

    def improve(self, starts: list[Point], kicks: int) -> tuple[Point, float]:
        """The best point found from these, which need not be feasible, and its value or -inf."""
        fractions, options = (np.array(each) for each in zip(*starts, strict=True))
        fraction, (option, trial) = fractions[0].copy(), options[[0, 0]]
        self._tallies["value"] = -inf
        draws = self._rng.random((kicks, 4))
        best = (fraction, option, trial, self._tallies)
        _restart(self._model, self._table, fractions, options, draws, *best)
        return Point(fraction, option), float(self._tallies["value"][0])


class Ascent(NamedTuple):
    """Working space. Each array is as long as the options."""

    # For each option.
    interference: Floats
    slope: Floats  # what one more unit of it costs
    # For each variable.
    fraction: Floats
    pull: Floats  # its own slope, in log power
    extra_pull: Floats  # that of a minimum rate that binds, which acts as a higher weight
    least_sinr: Floats


@lean_kernel
def _restart(
    model: PowerModel,
    table: Floats,
    fractions: Floats,
    options: Ints,
    draws: Floats,
    fraction: Floats,
    option: Ints,
    trial: Ints,
    tallies: Any,
) -> None:
    """Climb from each start, and then from one kick of the best point for each row of `draws`."""
    ascent, best = ascent_in(model, table), Incumbent(fraction, option, trial, tallies[0])
    # Each start is tried as it is and after a climb, since a climb can lose.
    for attempt in range(2 * len(fractions) + len(draws)):
        start, turn = attempt // 2, attempt - 2 * len(fractions)
        origin = Point(fractions[start], options[start]) if turn < 0 else Point(fraction, option)
        set_out(model, ascent, trial, origin)
        held = kick(model, ascent.fraction, trial, draws[turn]) if turn >= 0 else -1
        climb(model, ascent, held, STEPS if turn >= 0 or attempt % 2 else 0, best)


@jitable
def ascent_in(model: PowerModel, table: Floats) -> Ascent:
    """Name the rows of a table, and note the minimum rates."""
    ascent = Ascent(table[0], table[1], table[2], table[3], table[4], table[5])
    for variable in range(model.variables):
        ascent.least_sinr[variable] = 0.0
    for demand in range(len(model.demands)):
        ascent.least_sinr[model.demands[demand, 0]] = expm1(model.demand[demand]) * (1 + 1e-6)
    return ascent


@jitable
def set_out(model: PowerModel, ascent: Ascent, served: Ints, origin: Point) -> None:
    """Put the ascent at a point."""
    for variable in range(model.variables):
        served[variable], ascent.extra_pull[variable] = origin.option[variable], 0.0
        ascent.fraction[variable] = origin.fraction[variable] if served[variable] >= 0 else 0.0


@jitable
def climb(model: PowerModel, ascent: Ascent, held: int, steps: int, best: Incumbent) -> None:
    """Take steps with the options of `best.trial`. Keep the end if it is feasible and better."""
    may_add = True
    for step in range(steps):
        _measure_slopes(model, ascent, best.trial)
        _move(model, ascent, best.trial, held if step < _HELD_STEPS else -1)
        if may_add and step < max(steps - 2, 1):
            may_add = _add_link(model, ascent, best.trial, held) or step < 4
    if meet_demands(model, ascent.fraction, ascent.interference):
        keep_if_better(model, model.signal, ascent.fraction, ascent.interference, best)


@jitable
def kick(model: PowerModel, fraction: Floats, served: Ints, draw: Floats) -> int:
    """Switch a random option off, or on with room made for it. Return its variable."""
    variable, count = int(draw[0] * model.variables), 0
    for option in options_of(model, variable):
        count += model.signal[option] > 0
    option = first_option(model, variable) + WIDTH * int(draw[1] * count)
    is_on = served[variable] == option and fraction[variable] > 0
    if is_on and draw[2] < _SILENCING and model.may_fall[variable]:
        fraction[variable] = 0.0
        return variable
    heard, signal = 1.0, model.signal[option]
    for other in range(model.variables):
        if fraction[other] * model.coupling[other, option] < signal:
            heard += fraction[other] * model.coupling[other, option]
    # From a power that is only just heard, up to the budget, evenly in decibels.
    fraction[variable], served[variable] = min(heard / signal, 1.0) ** draw[3], option
    bearable = signal * fraction[variable] / _PRIORITY_SINR
    for other in range(model.variables):
        if fraction[other] * model.coupling[other, option] > bearable:
            lowered = bearable / model.coupling[other, option]
            fraction[other] = lowered if lowered > LEAST_POWER else 0.0
    return variable


@jitable
def _measure_slopes(model: PowerModel, ascent: Ascent, served: Ints) -> None:
    interference, slope = ascent.interference, ascent.slope
    interfere(model, ascent.fraction, interference)
    for layer in fours(slope):
        slope[lanes(layer)] = filled(0.0)
    for variable in range(model.variables):
        if ascent.fraction[variable] > 0:
            option = served[variable]
            signal, heard = model.signal[option] * ascent.fraction[variable], interference[option]
            ascent.pull[variable] = model.weight[option] * signal / (signal + heard)
            slope[option] = max(ascent.pull[variable], ascent.extra_pull[variable]) / heard


@jitable
def _cost(model: PowerModel, ascent: Ascent, variable: int) -> float:
    """Of one more unit of its power: its price, and the harm that it does."""
    harm, coupling = filled(0.0), model.coupling[variable]
    for layer in fours(coupling):
        harm += coupling[lanes(layer)] * ascent.slope[lanes(layer)]
    return float(model.price[variable] + total(harm) + TINY)


@jitable
def _add_link(model: PowerModel, ascent: Ascent, served: Ints, held: int) -> bool:
    """Switch on the link that gains most at that cost. Return whether there is one."""
    most, sender, link, power = 0.0, -1, -1, 0.0
    for variable in range(model.variables):
        if ascent.fraction[variable] == 0 and variable != held:
            cost = _cost(model, ascent, variable)
            for option in options_of(model, variable):
                weight, gain = (
                    model.weight[option],
                    model.signal[option] / ascent.interference[option],
                )
                if weight * gain > cost and gain > _LEAST_SINR:
                    fraction = min(weight / cost - 1 / gain, 1.0)
                    gained = weight * log1p(gain * fraction) - cost * fraction
                    if gained > most:
                        most, sender, link, power = gained, variable, option, fraction
    if sender >= 0:
        ascent.fraction[sender], served[sender] = power, link
    return sender >= 0


@jitable
def _move(model: PowerModel, ascent: Ascent, served: Ints, held: int) -> None:
    """Move each power to where its own slope, in log power, equals the harm that it does."""
    for variable in range(model.variables):
        fraction, option = ascent.fraction[variable], served[variable]
        if fraction > 0 and variable != held:
            cost = _cost(model, ascent, variable)
            floor = ascent.interference[option] / model.signal[option]
            wanted, needed = ascent.pull[variable] / cost, ascent.least_sinr[variable] * floor
            if wanted < min(fraction, _LEAST_SINR * floor) and model.may_fall[variable]:
                wanted = 0.0
            ascent.fraction[variable] = min(max(wanted, needed), 1.0)
            ascent.extra_pull[variable] = (
                cost * ascent.fraction[variable] if needed > wanted else 0.0
            )
    fit_budgets(model, ascent.fraction)
