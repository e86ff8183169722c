"""Weighted minimum mean square error power control, and the scheduler that rounds its powers."""

from functools import partial
from math import sqrt
from typing import Any, ClassVar

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from allocators.baselines.starts import EACH_NODE, spend_budgets
from allocators.core.allocation import STATUSES, Allocation, Status, adopt, has_improved
from allocators.core.compact import Feature
from allocators.core.problem import Problem, view_of
from allocators.core.view import View
from allocators.local.active_set import (
    NO_CAP,
    VANISHING,
    Coupling,
    Streams,
    couple,
    drop_vanishing,
    gather,
    has_settled,
    measure,
    price_interference,
    scatter,
    spend,
)
from allocators.local.base import Iterative, net_rate, spread_workably
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import kernel, lean_kernel

_CONVERGED, _LIMIT, _UNIMPROVED = map(
    STATUSES.index, (Status.CONVERGED, Status.LIMIT, Status.UNIMPROVED)
)

_PUBLISHED_ITERATIONS = 100
"""As in the code of Cui, Shen and Yu (2019)."""


class Wmmse(Iterative):
    """Alternate between receivers, error weights and powers, from uniform power.

    Source: Shi, Razaviyayn, Luo and He (2011).

    Attributes:
        prune: Whether to switch off links that have all but faded at once, and not only at the end.
            That is faster, but some of them would have come back.
    """

    name: ClassVar[str] = "wmmse"
    supports: ClassVar[frozenset[Feature]] = frozenset({Feature.DISTORTION, Feature.POWER_PRICE})

    tolerance: PositiveFloat = 1e-4
    prune: bool = False

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        fraction = np.zeros((len(view.scaled.weight), problem.channels))
        iterations, place = self._kernel_call(view, fraction)()
        power = fraction * view.limits.link_budget
        return adopt(power, STATUSES[place], stats={"iterations": iterations})

    def _kernel_call(self, view: View, fraction: Floats) -> partial[Any]:
        terms = *view.scaled, view.limits.price, view.limits.distortion
        stopping = self.tolerance, self.max_iterations, self.prune
        return partial(_solve, *terms, *stopping, isinstance(self, Fplinq), fraction)


class Fplinq(Wmmse):
    """Switch links on or off: relax the schedule, iterate the quadratic transform, and round.

    With single antennas the relaxed iteration is that of `wmmse`. A node then serves at most one
    link on a channel, and splits its budget evenly over the channels that it uses. If rounding
    leaves less than the uniform start had, that start is the answer.

    More iterations do harm at a high SNR. Good links then sink to the low powers that are best
    for them, and rounding switches them off.

    Source: Shen and Yu (2017).
    """

    name: ClassVar[str] = "fplinq"
    supports: ClassVar[frozenset[Feature]] = frozenset()

    max_iterations: PositiveInt = _PUBLISHED_ITERATIONS

    def _kernel_call(self, view: View, fraction: Floats) -> partial[Any]:
        return super()._kernel_call(view, fraction)  # named here, since `step_of` inherits none


@kernel
def _solve(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    own_receiver: Ints,
    weight: Floats,
    price: Floats,
    distortion: Floats,
    tolerance: float,
    max_iterations: int,
    prune: bool,
    on_or_off: bool,
    fraction: Floats,
) -> tuple[int, int]:
    """Fill `fraction`. Return the iterations and the place of the status."""
    paths = snr, sender, receiver
    everyone: Any = np.False_  # a literal would compile the start a second time
    spread_workably(*paths, own_receiver, weight, everyone, fraction)
    first = net_rate(*paths, weight, price, distortion, fraction)
    streams = gather(*paths, weight, price, fraction)
    for stream in streams:
        stream.distortion = distortion[stream.link]
    coupling = couple(snr, own_receiver, NO_CAP)
    iterations, ended = _alternate(streams, coupling, tolerance, max_iterations, prune, fraction)
    if on_or_off:
        _round(fraction, sender, snr.shape[1])
        spend_budgets(*paths, weight, fraction, EACH_NODE)
        # The published count is where the method ends, and no limit that a user should raise.
        ended |= iterations == _PUBLISHED_ITERATIONS
    reached = net_rate(*paths, weight, price, distortion, fraction)
    if on_or_off and first > reached * (1 + 1e-12):
        spread_workably(*paths, own_receiver, weight, everyone, fraction)
    if not has_improved(first, reached):
        return iterations, _UNIMPROVED
    return iterations, _CONVERGED if ended else _LIMIT


@lean_kernel
def _alternate(
    streams: Streams,
    coupling: Coupling,
    tolerance: float,
    max_iterations: int,
    prune: bool,
    fraction: Floats,
) -> tuple[int, bool]:
    """Improve the streams, and leave them in `fraction`. Return the iterations and if they settled.

    With receiver u and error weight w, demand is weight·w·u·√snr, and the interference price is
    weight·w·u².
    """
    iterations = 0
    while True:
        measure(streams, coupling)
        settled = has_settled(streams, tolerance)
        last = settled or iterations == max_iterations
        streams = streams[: drop_vanishing(streams, VANISHING if prune or last else 0.0)]
        if last:
            scatter(streams, fraction)
            return iterations, settled
        for stream in streams:
            worth = stream.weight / stream.interference
            stream.demand = worth * stream.snr * sqrt(stream.fraction)
            stream.interference_price = worth * (stream.sinr / (1 + stream.sinr))
        price_interference(streams, coupling)
        spend(streams, 2.0)
        iterations += 1


@kernel
def _round(fraction: Floats, sender: Ints, rows: int) -> None:
    """Leave 1 on each node's strongest link wherever the transformed objective prefers on to off.

    That objective is 2√(relaxed · x) − x times a constant, so x beats 0 when relaxed > x / 4.
    """
    links, channels = fraction.shape
    for channel in range(channels):
        total, strongest = np.zeros(rows), np.zeros(rows, np.int64)
        for link in range(links):
            row = sender[link]
            if total[row] == 0 or fraction[link, channel] > fraction[strongest[row], channel]:
                strongest[row] = link
            total[row] += fraction[link, channel]
        for link, row in enumerate(sender):
            fraction[link, channel] = link == strongest[row] and total[row] > 1 / (4 * channels)
