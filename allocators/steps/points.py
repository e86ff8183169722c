"""A system's points as shares: what they are worth, and a local search from one."""

import numpy as np

from allocators.core.rates import STEPS, rate_at
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import kernel
from allocators.steps.climb import climb
from allocators.steps.ladders import RUNG_DB
from allocators.steps.landing import land
from allocators.steps.system import System


@kernel
def improve(
    system: System, curve: Floats, ladder: Floats, least: Floats, share: Floats, work: float
) -> float:
    """Improve feasible shares, keeping the `least` targets, and return the work done."""
    count = len(share)
    start, target, beyond = np.empty(count), np.empty(count), np.empty(count)
    fill_sinr(system, share, start)
    fill_sinr(system, share, target)
    done = climb(system, ladder, least, target, work)
    land(system, curve, least, target, share)
    if curve[STEPS] == 0:
        # A formula has rates between the rungs: at the start, and in what the rises left over.
        for stream in range(count):
            beyond[stream] = target[stream] * 10 ** (RUNG_DB / 10)
        _keep_better(system, curve, least, start, share)
        _keep_better(system, curve, target, beyond, share)
    return done


@kernel
def _keep_better(
    system: System, curve: Floats, least: Floats, target: Floats, share: Floats
) -> None:
    other, terms, rival = np.empty(len(share)), np.empty(len(share)), np.empty(len(share))
    land(system, curve, least, target, other)
    fill_terms(system, curve, share, terms)
    fill_terms(system, curve, other, rival)
    gain = 0.0
    for stream in range(len(share)):
        gain += rival[stream] - terms[stream]
    for stream in range(len(share) if gain > 0 else 0):
        share[stream] = other[stream]


@kernel
def fill_terms(system: System, curve: Floats, share: Floats, terms: Floats) -> None:
    """Each stream's weighted rate less the cost of its power, at shares without a conflict."""
    fill_sinr(system, share, terms)
    for stream in range(len(share)):
        if share[stream] > 0:
            rate = rate_at(curve, terms[stream])
            terms[stream] = system.weight[stream] * rate - system.price[stream] * share[stream]


@kernel
def fill_sinr(system: System, share: Floats, sinr: Floats) -> None:
    """At shares without a conflict."""
    for stream in range(len(share)):
        heard = system.noise[stream]
        for source in range(len(share) if share[stream] > 0 else 0):
            heard += system.coupling[stream, source] * share[source]
        sinr[stream] = share[stream] / heard
