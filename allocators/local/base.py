"""What the local methods have in common: where they start, and how they end.

Half duplex would trap a node that both sends and receives at zero SINR. So a start gives each such
node one role, greedily, as in Weeraddana (2011), section 3.4.2.
"""

from math import log, log1p

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from allocators.base import Allocator
from allocators.baselines.starts import EACH_NODE, spend_budgets, spread_evenly
from allocators.core.allocation import Allocation, Status, adopt, ending
from allocators.core.compact import Feature, Scaled
from allocators.core.problem import problem_of
from allocators.core.view import View
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import kernel, lean_kernel


class Iterative(Allocator):
    """Iterates until the rates settle.

    Attributes:
        tolerance: It stops when no rate moves by more than this, in nats.
        max_iterations: It stops after so many in any case.
    """

    tolerance: PositiveFloat = 1e-3
    max_iterations: PositiveInt = 1000


def workable_uniform_start(scaled: Scaled, everyone: bool = False) -> Floats:
    """The uniform start, over the links that remain once `assign_roles` has chosen."""
    fraction = np.empty((len(scaled.weight), len(scaled.snr)))
    spread_workably(*scaled, everyone, fraction)
    return fraction


@kernel
def spread_workably(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    own_receiver: Ints,
    weight: Floats,
    everyone: bool,
    fraction: Floats,
) -> None:
    """Fill `fraction` with the `workable_uniform_start`."""
    spread_evenly(snr, sender, receiver, weight, fraction)
    if _claim_roles(snr, sender, receiver, own_receiver, weight, everyone, fraction):
        for link in range(len(weight)):
            for channel in range(len(snr)):
                fraction[link, channel] = fraction[link, channel] > 0
        spend_budgets(snr, sender, receiver, weight, fraction, EACH_NODE)


def assign_roles(scaled: Scaled, fraction: Floats, everyone: bool = False) -> bool:
    """Zero fractions so that no half-duplex node both sends and receives on a channel.

    Heavier links win. With `everyone`, that holds for all nodes. False if it holds for none.
    """
    return _claim_roles(*scaled, everyone, fraction)


@lean_kernel
def _has_half_duplex(snr: Floats, own_receiver: Ints) -> bool:
    for channel in range(len(snr)):
        for row, column in enumerate(own_receiver):
            if column >= 0 and snr[channel, row, column] == np.inf:
                return True
    return False


@lean_kernel
def _rank(weight: Floats, order: Ints) -> None:
    """Heaviest first, then by number. Shell's sort compiles far sooner than Numba's stable one."""
    for link in range(len(order)):
        order[link] = link
    gap = len(order)
    while gap > 1:
        gap = gap // 3 + 1
        for end in range(gap, len(order)):
            link, place = order[end], end
            while place >= gap:
                other = order[place - gap]
                if weight[other] > weight[link] or (weight[other] == weight[link] and other < link):
                    break
                order[place], place = other, place - gap
            order[place] = link


@kernel
def _claim_roles(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    own_receiver: Ints,
    weight: Floats,
    everyone: bool,
    fraction: Floats,
) -> bool:
    if not (everyone or _has_half_duplex(snr, own_receiver)):
        return False
    order = np.empty(len(weight), np.int64)
    _rank(weight, order)
    for channel in range(len(snr)):
        role = np.zeros(snr.shape[2])  # by column: 1 sends, -1 receives
        for link in order:
            row, target = sender[link], receiver[link]
            source = own_receiver[row]
            exclusive = source >= 0 and (everyone or snr[channel, row, source] == np.inf)
            if role[target] > 0 or (exclusive and role[source] < 0):
                fraction[link, channel] = 0.0
            elif fraction[link, channel] > 0:
                role[target] = -1.0
                if exclusive:
                    role[source] = 1.0
    return True


def conclude(
    view: View,
    start: Floats | None,
    fraction: Floats,
    iterations: int,
    settled: bool,
    *,
    keep_start: bool = False,
    **stats: int,
) -> Allocation:
    """The allocation for the fractions at which an iteration ended, judged against any `start`.

    With `keep_start`, the start is the answer if its objective is higher beyond rounding.
    """
    status = Status.CONVERGED if settled else Status.LIMIT
    if start is not None:
        first, reached = objective(view, start), objective(view, fraction)
        status = ending(status, first, reached)
        if keep_start and first > reached * (1 + 1e-12):
            fraction = start
    stats = {"iterations": iterations, **stats}
    return adopt(fraction * view.limits.link_budget, status, stats=stats)


def objective(view: View, fraction: Floats) -> float:
    """`Problem.objective` of these fractions. Under Shannon's rate it spares the checks."""
    if Feature.RATE_MODEL in view.features:
        return problem_of(view).objective(adopt(fraction * view.limits.link_budget))
    snr, sender, receiver, _, weight = view.scaled
    limits = view.limits
    return net_rate(snr, sender, receiver, weight, limits.price, limits.distortion, fraction)


@kernel
def net_rate(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    weight: Floats,
    price: Floats,
    distortion: Floats,
    fraction: Floats,
) -> float:
    """To rounding, and faster than the referee, whose care is dear when every link is on."""
    channels, rows, _ = snr.shape
    sent, nats, paid = np.zeros((channels, rows)), 0.0, 0.0
    for link, row in enumerate(sender):
        for channel in range(channels):
            sent[channel, row] += fraction[link, channel]
            paid += price[row] * fraction[link, channel]
    for link, row in enumerate(sender):
        for channel in range(channels):
            own = fraction[link, channel]
            if own > 0:
                signal = own * snr[channel, row, receiver[link]]
                interference = 1 + distortion[link] * signal
                for other in range(rows):
                    power = sent[channel, other] - own * (other == row)
                    if power > 0:  # a silent node's self-interference may be infinite
                        interference += power * snr[channel, other, receiver[link]]
                nats += weight[link] * log1p(signal / interference)
    return float(nats / (channels * log(2.0)) - paid)
