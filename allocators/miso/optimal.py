"""The beamforming optimum, by branch and bound over the users' target rates.

Targets are feasible if the cone program (5.14) of Weeraddana (2011) needs a load of at most 1. The
search tests that by its dual. At any prices on the budgets that sum to 1, feasible targets are also
reached by the virtual uplink with a total power of at most 1. There each user needs its SINR times
a `need` that only grows with the others' powers. So the needs at a box's lower corner turn the box
into a knapsack, whose value bounds it.
"""

from functools import partial
from math import expm1, inf, log1p, sqrt
from typing import ClassVar, NamedTuple

import numpy as np

from allocators.bnb.frontier import Frontier
from allocators.bnb.search import Progress, advance, copy, run
from allocators.core.allocation import Status
from allocators.core.channel import power_gain, unit_beams
from allocators.exact.base import GlobalSolver
from allocators.miso import cone_program
from allocators.miso.cells import Beamformer, Beamforming, Cells
from allocators.miso.cluster import Cluster, fit_to_limits, measure_beams, measure_rates
from allocators.miso.cone_program import PriceStep, Uplink, empty_price_step, empty_uplink
from allocators.miso.wmmse import MisoWmmse
from allocators.numerics.arrays import Complexes, Floats
from allocators.numerics.compiled import jitable, lean_kernel
from allocators.numerics.linalg import solve_transposed, squared

_DEFAULT_BOXES = 1_000_000
_MOST_LISTENS = 12
_PASSES = 4


class MisoOptimal(GlobalSolver, Beamformer):
    """The proven beamforming optimum, for up to about four users.

    It chooses beams and powers to maximise the weighted sum rate under each station's budget, by
    branch and bound over the users' rates, from the answer of `miso-wmmse`. With no limit set, it
    splits at most a million boxes. Above four users, that falls with the square of their number.
    """

    name: ClassVar[str] = "miso-optimal"
    supports = Beamformer.supports

    def _form(self, cells: Cells) -> Beamforming:
        (stations, users, antennas), unit = cells.response.shape, cells.unit
        default = _DEFAULT_BOXES * 16 // max(users * users, 16)
        stopping = self._stopping().with_default_boxes(default)
        fraction, sent, *_ = MisoWmmse()._form(cells)  # noqa: SLF001 (its step, on the same cells)
        if users == 0:
            return Beamforming(fraction, sent, Status.OPTIMAL, {"boxes": 0}, 0.0)
        cluster = cells.cluster()
        uplink = empty_uplink(users, stations, antennas)
        strength, beams = power_gain(cells.own_response()), unit_beams(sent)
        search = _RateSearch(
            cluster,
            uplink,
            strength,
            fraction,
            beams,
            empty_price_step(users, stations, antennas),
            np.empty(stations),
            *np.empty((6, users)),
        )
        measure_beams(cluster, beams, uplink.gain, uplink.usage)
        value = measure_rates(cluster, uplink.gain, fraction, search.heard, search.target)
        # A box carries its prices after its rates, for its parts to start from.
        prices = np.full(stations, 1 / stations)
        lower, upper = np.append(np.zeros(users), prices), np.append(np.log1p(strength), prices)
        step, stopping = partial(_advance, search), stopping.in_units_of(unit)
        result = run(step, lower, upper, stopping, best_first=True, start=(lower, value))
        assert result.bound is not None
        return Beamforming(
            fraction, beams, result.status, {"boxes": result.boxes}, result.bound * unit
        )


class _RateSearch(NamedTuple):
    """What the search works on, and the best answer so far."""

    cluster: Cluster
    uplink: Uplink
    strength: Floats  # each user's SNR alone
    best_fraction: Floats
    best_beams: Complexes
    space: PriceStep  # the rest is working space
    kept_price: Floats
    target: Floats
    eased: Floats
    need: Floats
    wanted: Floats
    fraction: Floats
    heard: Floats


@lean_kernel
def _advance(search: _RateSearch, frontier: Frontier, progress: Progress, count: int) -> None:
    advance(_examine, _branch, search, frontier, progress, count)


@jitable
def _branch(search: _RateSearch, low: Floats, high: Floats) -> tuple[int, float]:
    """Halve the range of rates that is worth most."""
    edge, _ = _widest(search, low, high)
    return edge, (low[edge] + high[edge]) / 2


@lean_kernel
def _widest(search: _RateSearch, low: Floats, high: Floats) -> tuple[int, float]:
    edge, widest = 0, 0.0
    for user in range(len(search.target)):
        if search.cluster.weight[user] * (high[user] - low[user]) > widest:
            edge, widest = user, search.cluster.weight[user] * (high[user] - low[user])
    return edge, widest


@jitable
def _examine(
    search: _RateSearch, low: Floats, high: Floats, incumbent: float, point: Floats
) -> tuple[float, float]:
    """Each pass shrinks the box and tries other prices. The box keeps the best of them."""
    price, kept = low[len(search.target) :], search.kept_price
    bound, value, least_merit = inf, -inf, inf
    for done in range(_PASSES):
        tighter, found, unspent = _bound_box(search, low, high, max(incumbent, value))
        bound, value = min(bound, tighter), max(value, found)
        if bound <= max(incumbent, value) or len(price) == 1:
            return bound, value
        # Where the whole box fits the knapsack, better prices show only in what is left over.
        merit = tighter * (1 + 1e-3 * unspent)
        if merit < least_merit:
            least_merit = merit
            copy(price, kept)
            if found > -inf and done + 1 < _PASSES:
                # A wide box keeps its prices well above 0, since they would be slow to recover.
                centring = min(0.1 * _widest(search, low, high)[1], 0.1) + 1e-9
                cone_program.reprice(
                    search.cluster, search.uplink, search.fraction, search.space, centring, price
                )
        else:
            cone_program.retreat(price, kept)
    copy(kept, price)
    return bound, value


@lean_kernel
def _bound_box(
    search: _RateSearch, low: Floats, high: Floats, incumbent: float
) -> tuple[float, float, float]:
    """Shrink the box. Return its bound, the value of a point near it, and the power left over."""
    weight, users, top = search.cluster.weight, len(search.target), 0.0
    for user in range(users):
        top += weight[user] * high[user]
    if top <= incumbent:
        return top, -inf, 0.0
    for user in range(users):
        low[user] = max(low[user], high[user] - (top * (1 + 1e-14) - incumbent) / weight[user])
        search.target[user] = max(expm1(low[user]), 1e-100)
    ease = min(0.01 * _widest(search, low, high)[1], 0.001) + 1e-12
    spare, balanced = _measure_needs(search, low[users:], ease)
    if spare < 0:
        return -inf, -inf, 0.0
    for user in range(users):
        high[user] = min(high[user], log1p(search.target[user] + spare / search.need[user]))
    bound, unspent = _fill_knapsack(search, high, spare)
    value = _try_points(search, incumbent) if balanced and bound > incumbent else -inf
    return bound, value, unspent


@lean_kernel
def _measure_needs(search: _RateSearch, price: Floats, ease: float) -> tuple[float, bool]:
    """Set `need` to lower bounds. Return the power left, and whether the beams reach `eased`.

    Aiming at targets that are lower by the part `ease` leads to powers that prove the true ones.
    """
    uplink, target = search.uplink, search.target
    for user in range(len(target)):
        search.need[user] = price[search.cluster.station[user]] / search.strength[user]
        search.eased[user] = target[user] * (1 - ease)
        uplink.power[user] = search.eased[user] * search.need[user]
    spare, balanced = inf, False
    for _ in range(_MOST_LISTENS):
        cone_program.listen(search.cluster, price, uplink)
        spare, proven = _certify(search, price)
        if spare < 0 or (proven and balanced):
            break
        balanced = cone_program.balance(search.eased, price, uplink)
        if not balanced:
            _outgrow_budget(search)
    return spare, balanced


@lean_kernel
def _outgrow_budget(search: _RateSearch) -> None:
    """Move towards powers that sum to just over 1 and serve all alike, as a proof that none do."""
    power, total = search.uplink.power, 0.0
    for user in range(len(power)):
        # Half a step, since whole ones can swing between two users for ever.
        power[user] = sqrt(power[user]) * sqrt(search.target[user] * search.uplink.need[user])
        total += power[user]
    for user in range(len(power)):
        power[user] *= 1.001 / total


@lean_kernel
def _certify(search: _RateSearch, price: Floats) -> tuple[float, bool]:
    """Raise `need` if the uplink's powers prove more. Return the power left, and whether they do.

    Powers that give nobody more than its target are below the least that reach the targets.
    """
    uplink, target, proven, spare = search.uplink, search.target, True, 1 + 1e-12
    for user in range(len(target)):
        # Rounding in the covariance grows with its spread.
        spread = _trace(uplink.factor[user]) / price[search.cluster.station[user]]
        search.heard[user] = max(uplink.need[user] * (1 - 1e-14 * spread), search.need[user])
        proven &= uplink.power[user] <= target[user] * search.heard[user]
    for user in range(len(target)):
        search.need[user] = search.heard[user] if proven else search.need[user]
        spare -= target[user] * search.need[user]
    return spare, proven


@lean_kernel
def _trace(factor: Complexes) -> float:
    """Of the covariance whose factor this is."""
    total = 0.0
    for row in range(len(factor)):
        total += 1 / squared(factor[row, row])
        for column in range(row):
            total += squared(factor[row, column])
    return total


@lean_kernel
def _fill_knapsack(search: _RateSearch, high: Floats, spare: float) -> tuple[float, float]:
    """Set `wanted` to the best SINRs that fit. Return Lagrange's bound, and the power left."""
    weight, target, need = search.cluster.weight, search.target, search.need
    cheapest, dearest, bound = inf, 0.0, inf
    for user in range(len(target)):
        search.heard[user] = max(expm1(high[user]), target[user])
        cheapest = min(cheapest, weight[user] / (need[user] * (1 + search.heard[user])))
        dearest = max(dearest, weight[user] / (need[user] * (1 + target[user])))
    for step in range(14):
        multiplier, left = sqrt(cheapest) * sqrt(dearest) if step else 0.0, spare
        for user in range(len(target)):
            sinr = weight[user] / (multiplier * need[user]) - 1
            search.wanted[user] = min(max(sinr, target[user]), search.heard[user])
            left -= need[user] * (search.wanted[user] - target[user])
        if step == 13 or (step == 0 and left >= 0):
            bound = multiplier * left
            break
        if step > 0:
            cheapest, dearest = (multiplier, dearest) if left < 0 else (cheapest, multiplier)
    for user in range(len(target)):
        bound += weight[user] * log1p(search.wanted[user])
    return bound * (1 + 1e-12), left


@lean_kernel
def _try_points(search: _RateSearch, incumbent: float) -> float:
    """Score the lower corner's downlink, and then leave it scaled towards `wanted`."""
    fraction = search.fraction
    for user in range(len(fraction)):
        fraction[user] = 1.0
    solve_transposed(search.uplink.balance, fraction)
    value = _try(search, incumbent)
    for user in range(len(fraction)):
        fraction[user] *= search.wanted[user] / search.eased[user]
    return max(value, _try(search, max(incumbent, value)))


@lean_kernel
def _try(search: _RateSearch, incumbent: float) -> float:
    """Scale the fractions to the budgets, and keep them with their beams if they are better."""
    uplink, fraction = search.uplink, search.fraction
    fit_to_limits(uplink.usage, fraction, search.space.load)
    value = measure_rates(search.cluster, uplink.gain, fraction, search.heard, search.target)
    if value > incumbent:
        cone_program.keep(uplink, fraction, search.best_fraction, search.best_beams)
    return value
