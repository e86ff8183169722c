"""The high-SINR approximation: Weeraddana (2011), section 3.4.1."""

from typing import ClassVar

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from allocators.base import Allocator
from allocators.core.allocation import Allocation
from allocators.core.problem import Problem, view_of
from allocators.local.active_set import NO_CAP, cap_self_interference, gather, measure, scatter
from allocators.local.base import conclude
from allocators.local.geometric import solve_program
from allocators.local.roles import workable_uniform_start
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import kernel


class HighSinr(Allocator):
    """One geometric program, with log SINR in place of each rate. It switches no link off.

    Attributes:
        tolerance: It stops when a step gains less than this, in nats per unit of weight.
        max_iterations: It stops after so many steps in any case.
    """

    name: ClassVar[str] = "high-sinr"

    tolerance: PositiveFloat = 1e-8
    max_iterations: PositiveInt = 10_000

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        share = workable_uniform_start(view.scaled)
        ending = _solve(*view.scaled, view.limits.price, share, self.tolerance, self.max_iterations)
        # The program is convex, so its optimum owes nothing to the start.
        return conclude(view, None, share, *ending)


@kernel
def _solve(
    true_snr: Floats,
    sender: Ints,
    receiver: Ints,
    own_receiver: Ints,
    weight: Floats,
    price: Floats,
    share: Floats,
    tolerance: float,
    max_steps: int,
) -> tuple[int, bool]:
    snr = cap_self_interference(true_snr, own_receiver, NO_CAP)
    by_sender, by_receiver = np.zeros(snr.shape[:2]), np.zeros((len(snr), snr.shape[2]))
    streams = gather(snr, sender, receiver, weight, price, share)
    measure(streams, snr, by_sender, by_receiver)
    for stream in streams:
        stream.demand = stream.weight
    ending = solve_program(streams, snr, by_sender, by_receiver, tolerance, max_steps)
    scatter(streams, share)
    return ending
