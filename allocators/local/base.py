"""What the iterative methods have in common."""

from collections.abc import Callable
from math import log, log1p
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from allocators.base import Allocator
from allocators.baselines.single_link import single_link_shares
from allocators.baselines.starts import single_link_start
from allocators.core.allocation import Allocation, Status, adopt, ending
from allocators.core.constraints import Feature
from allocators.core.view import View
from allocators.local.active_set import NO_CAP
from allocators.local.cgp_cvxpy import successive_programs_cvxpy
from allocators.local.geometric import successive_programs
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import kernel

Ending = tuple[int, bool, dict[str, int]]
"""The iterations, whether they settled, and any other statistics."""


class Iterative(Allocator):
    """Iterates until the rates settle.

    Attributes:
        tolerance: It stops when no rate moves by more than this, in nats.
        max_iterations: It stops after so many in any case.
    """

    tolerance: PositiveFloat = 1e-3
    max_iterations: PositiveInt = 1000


class Successive(Iterative):
    """Runs Algorithm 3.2 of Weeraddana (2011), whose iteration is one geometric program.

    Attributes:
        backend: "compiled" solves each program by a fixed point, and "cvxpy" as printed.
        trust_region: With "cvxpy", the largest factor by which an SINR moves in an iteration.
    """

    supports: ClassVar[frozenset[Feature]] = frozenset({Feature.POWER_PRICE})

    backend: Literal["compiled", "cvxpy"] = "compiled"
    trust_region: float = Field(default=1.1, gt=1.05)

    @model_validator(mode="after")
    def _trust_region_needs_cvxpy(self) -> Self:
        if "trust_region" in self.model_fields_set and self.backend != "cvxpy":
            raise ValueError("trust_region applies only with backend='cvxpy'")
        return self

    def _ascend(self, view: View, share: Floats, cap: float = NO_CAP) -> tuple[int, bool]:
        """Improve `share` in place, with the self-interference SNR held to `cap`."""
        scaled, price = view.scaled, view.limits.price
        if self.backend == "cvxpy":
            return successive_programs_cvxpy(
                scaled, price, share, cap, self.trust_region, self.tolerance, self.max_iterations
            )
        return successive_programs(*scaled, price, share, cap, self.tolerance, self.max_iterations)

    def _from(self, view: View, start: Floats) -> Allocation:
        share = start.copy()
        return conclude(view, start, share, *self._ascend(view, share))

    def _from_single_link(self, view: View, ascend: Callable[[Floats], Ending]) -> Allocation:
        """Ascend from near the best single link, and never end below that link alone."""
        lead = single_link_shares(view.scaled, view.limits.price)
        least, total = _objective(view, lead), 0
        for protect in (False, True):
            share = single_link_start(view.scaled, lead, protect)
            iterations, settled, stats = ascend(share)
            total += iterations
            if _objective(view, share) >= (1 - self.tolerance) * least:
                break
        return conclude(view, lead, share, total, settled, keep_start=True, **stats)


def conclude(
    view: View,
    start: Floats | None,
    share: Floats,
    iterations: int,
    settled: bool,
    *,
    keep_start: bool = False,
    **stats: int,
) -> Allocation:
    """The allocation for the shares at which an iteration ended, judged against any `start`.

    With `keep_start`, the start is the answer if its objective is higher beyond rounding.
    """
    status = Status.CONVERGED if settled else Status.LIMIT
    if start is not None:
        first, reached = _objective(view, start), _objective(view, share)
        status = ending(status, first, reached)
        if keep_start and first > reached * (1 + 1e-12):
            share = start
    stats = {"iterations": iterations, **stats}
    return adopt(share * view.limits.link_budget, status, stats=stats)


def _objective(view: View, share: Floats) -> float:
    """`Problem.objective` of these shares under Shannon's rate, but faster, and to rounding."""
    snr, sender, receiver, _, weight = view.scaled
    return _net_rate(snr, sender, receiver, weight, view.limits.price, share)


@kernel
def _net_rate(
    snr: Floats, sender: Ints, receiver: Ints, weight: Floats, price: Floats, share: Floats
) -> float:
    channels, rows, _ = snr.shape
    sent, nats, paid = np.zeros((channels, rows)), 0.0, 0.0
    for link, row in enumerate(sender):
        for channel in range(channels):
            sent[channel, row] += share[link, channel]
            paid += price[row] * share[link, channel]
    for link, row in enumerate(sender):
        for channel in range(channels):
            own = share[link, channel]
            if own > 0:
                interference = 1.0
                for other in range(rows):
                    power = sent[channel, other] - own * (other == row)
                    if power > 0:  # a silent node's self-interference may be infinite
                        interference += power * snr[channel, other, receiver[link]]
                nats += weight[link] * log1p(own * snr[channel, row, receiver[link]] / interference)
    return float(nats / (channels * log(2.0)) - paid)
