"""The cutting-plane method: mix the known allocations, and ask the global solver for a better one.

Source: Matthiesen, Hellings, Jorswieck and Utschick (2020), sections IV-C and IV-D.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from allocators.bnb.stopping import Stopping
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import work_clock
from allocators.solvers.sharing.mixing import Mixture
from allocators.solvers.sharing.pool import Pool

_ROUNDS_A_LINK = 200
_LEAST_SECONDS = 1e-3
_ROUNDING = 1e-13  # the part of its terms by which a bound is raised


class Outcome(NamedTuple):
    """The best time fractions, for the allocations that the pool had then, and the bound."""

    fractions: Floats
    value: float
    bound: float


def cut(
    pool: Pool,
    mix: Callable[[float], Mixture | None],
    stopping: Stopping,
    enough: float = inf,
    too_little: float = -inf,
) -> Outcome:
    """Close the gap. It takes one round even after the deadline, so that there is a bound.

    It also ends at a value that is `enough`, and at a bound below `too_little`.
    """
    fractions, value, bound, stalled = np.empty(0), -inf, inf, False
    timed, rounds = stopping.deadline < inf, 0
    while timed or rounds < _ROUNDS_A_LINK * len(pool.served):
        rounds, before = rounds + 1, bound - value
        mixture = mix(before / 10)
        if mixture is None:
            break
        if mixture.value > value:
            fractions, value = mixture.fractions, mixture.value
        if stopping.is_met(value, bound) or value >= enough:
            break
        if work_clock() >= stopping.deadline and rounds > 1:
            break

        _, _, weight, price, offset = mixture
        earned = float(weight @ pool.mean_rates(mixture.fractions))
        # While the gap is wide, a rough answer is as useful and far cheaper.
        atol = max(min(bound - value, earned) / 10, stopping.tolerance(value) / 2)
        seconds = (stopping.deadline - work_clock()) / (1 if stalled else 4)
        known = pool.best(weight, price)
        most = pool.extend(weight, price, atol, max(seconds, _LEAST_SECONDS))
        bound = min(bound, offset + most + _ROUNDING * (abs(offset) + abs(most) + earned))
        if stopping.is_met(value, bound) or bound < too_little:
            break

        # A round narrows the gap or finds a better allocation, unless boxes or digits ran out.
        gap = bound - value
        stuck = gap > 0.9 * before and pool.best(weight, price) - known < gap / 20
        if stuck and (stalled or not timed):
            break
        stalled = stuck
    return Outcome(fractions, value, max(bound, value))
