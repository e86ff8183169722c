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
    start = np.empty(count)
    fill_sinr(system, share, start)
    target = start.copy()
    done = climb(system, ladder, least, target, work)
    if curve[STEPS] > 0:
        land(system, curve, least, target, share)
        return done
    # A formula has rates between the rungs: at the start, and in what the last rises left over.
    other, terms, best = np.empty(count), np.empty(count), -np.inf
    for kept, wanted in ((least, start), (least, target), (target, target * 10 ** (RUNG_DB / 10))):
        land(system, curve, kept, wanted, other)
        fill_terms(system, curve, other, terms)
        if terms.sum() > best:
            best = terms.sum()
            for stream in range(count):
                share[stream] = other[stream]
    return done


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
