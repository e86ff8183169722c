"""Weighted minimum mean square error power control, after Shi, Razaviyayn, Luo and He (2011)."""

from math import sqrt
from typing import ClassVar

import numpy as np
from pydantic import PositiveFloat

from allocators.core.allocation import Allocation
from allocators.core.constraints import Feature
from allocators.core.problem import Problem, view_of
from allocators.core.view import View
from allocators.local.active_set import (
    NO_CAP,
    VANISHING,
    cap_self_interference,
    drop_vanishing,
    gather,
    has_settled,
    measure,
    price_interference,
    scatter,
    spend,
)
from allocators.local.base import Iterative, conclude
from allocators.local.roles import workable_uniform_start
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import kernel


class Wmmse(Iterative):
    """Alternate between receivers, error weights and powers, from uniform power.

    Attributes:
        prune: Whether to switch off links that have all but faded at once, and not only at the end.
            That is faster, but some of them would have come back.
    """

    name: ClassVar[str] = "wmmse"
    supports: ClassVar[frozenset[Feature]] = frozenset({Feature.POWER_PRICE})

    tolerance: PositiveFloat = 1e-4
    prune: bool = False

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        start = workable_uniform_start(view.scaled)
        return conclude(view, start, *self._relax(view, start))

    def _relax(self, view: View, start: Floats) -> tuple[Floats, int, bool]:
        share = start.copy()
        stopping = self.tolerance, self.max_iterations, self.prune
        return share, *_alternate(*view.scaled, view.limits.price, share, *stopping)


@kernel
def _alternate(
    true_snr: Floats,
    sender: Ints,
    receiver: Ints,
    own_receiver: Ints,
    weight: Floats,
    price: Floats,
    share: Floats,
    tolerance: float,
    max_iterations: int,
    prune: bool,
) -> tuple[int, bool]:
    """Improve `share` in place. Return the iterations and whether they settled.

    With receiver u and error weight w, demand is weight·w·u·√snr, and the interference price is
    weight·w·u².
    """
    snr = cap_self_interference(true_snr, own_receiver, NO_CAP)
    by_sender, by_receiver = np.zeros(snr.shape[:2]), np.zeros((len(snr), snr.shape[2]))
    streams = gather(snr, sender, receiver, weight, price, share)
    iterations = 0
    while True:
        measure(streams, snr, by_sender, by_receiver)
        settled = has_settled(streams, tolerance)
        last = settled or iterations == max_iterations
        streams = streams[: drop_vanishing(streams, VANISHING if prune or last else 0.0)]
        if last:
            scatter(streams, share)
            return iterations, settled
        for stream in streams:
            stream.demand = stream.weight * stream.snr * sqrt(stream.share) / stream.interference
            log_slope = stream.weight * stream.sinr / (1 + stream.sinr)
            stream.interference_price = log_slope / stream.interference
        price_interference(streams, snr, by_sender, by_receiver)
        spend(streams, 2.0)
        iterations += 1
