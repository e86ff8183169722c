"""A system's points as shares: what they are worth, and a local search from one."""

import numpy as np

from allocators.core.rates import STEPS, rate_at
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import kernel
from allocators.steps.climb import climb
from allocators.steps.ladders import RUNG_DB, SINR, rung_at
from allocators.steps.landing import land
from allocators.steps.system import System

MOST_SENDING = 400
"""The local search takes no more streams that send, since its work grows with their cube."""
_FEW = 100
_STRETCHES, _SWEEPS = (1.0, 1.2, 1.45), 12


@kernel
def improve(
    system: System, curve: Floats, ladder: Floats, least: Floats, share: Floats, work: float
) -> float:
    """Improve feasible shares, keeping the `least` targets, and return the work done."""
    count, sending = len(share), 0
    for each in share:
        sending += each > 0
    if sending > MOST_SENDING:
        return _round_off(system, curve, ladder, least, share)
    start, other = np.empty(count), np.empty(count)
    fill_sinr(system, share, start)
    target = start.copy()
    done, landing = climb(system, ladder, least, target, work), 0.5 * count * sending**2
    land(system, curve, least, target, share)
    if curve[STEPS] == 0:
        # A formula has rates between the rungs: at the start, and in what the rises left over.
        land(system, curve, least, start, other)
        _keep_better(system, curve, other, share)
        landing *= 3
        if sending <= _FEW:
            for stream in range(count):
                start[stream] = target[stream] * 10 ** (RUNG_DB / 10)
            land(system, curve, target, start, other)
            _keep_better(system, curve, other, share)
    return done + landing


@kernel
def _round_off(
    system: System, curve: Floats, ladder: Floats, least: Floats, share: Floats
) -> float:
    """Steer each stream to a rung near its SINR by power control, which needs no tableau."""
    count = len(share)
    start, sinr, other = np.empty(count), np.empty(count), np.empty(count)
    fill_sinr(system, share, start)
    for stretch in _STRETCHES:
        for stream in range(count):
            other[stream] = share[stream]
        for _ in range(_SWEEPS):
            fill_sinr(system, other, sinr)
            for stream in range(count):
                if other[stream] > 0:
                    # Aiming a little high gets past the rung in a few sweeps.
                    aim = 1.02 * max(
                        ladder[SINR, rung_at(ladder, start[stream] * stretch, 0)], least[stream]
                    )
                    other[stream] *= aim / sinr[stream]
            _fit_budgets(system, other)
        _keep_better(system, curve, other, share)
    return len(_STRETCHES) * _SWEEPS * float(count) ** 2


@kernel
def _fit_budgets(system: System, share: Floats) -> None:
    spent = np.zeros(len(system.budget))
    for stream in range(len(share)):
        spent[system.sender[stream]] += share[stream] / system.budget[system.sender[stream]]
    for stream in range(len(share)):
        share[stream] /= max(spent[system.sender[stream]], 1.0)


@kernel
def _keep_better(system: System, curve: Floats, other: Floats, share: Floats) -> None:
    terms, rival = np.empty(len(share)), np.empty(len(share))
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
