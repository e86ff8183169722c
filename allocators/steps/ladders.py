"""What the searches need to know of a rate model: its steps, and a smooth rate above it."""

from functools import lru_cache
from math import inf

import numpy as np

from allocators.core.compact import Limits, Scaled
from allocators.core.rate_models import EFFICIENCY, THRESHOLD_RTOL, RateModel, Shannon, Table
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable

SINR, RATE = range(2)
"""The rows of a *ladder*. Its first column is silence."""

RUNG_DB = 1.5
_USUAL_DB = (-9.0, 60.0)
"""The span of a smooth model's ladder, where it has no floor or no cap."""
_MOST_RUNGS = 48
_GAPS_DB = np.arange(0, 15.01, 0.05)
_only_gap = lru_cache(maxsize=32)(Shannon)


@lru_cache(maxsize=32)
def ladder_of(model: RateModel) -> Floats:
    """A table's steps, or evenly spaced ones on a formula. The referee grants each of them."""
    if isinstance(model, Table):
        sinr = model.least_sinr(model.rate)
    else:
        low, high = _span_db(model)
        rungs = min(int((high - low) / RUNG_DB) + 2, _MOST_RUNGS)
        sinr = np.unique(10 ** (np.linspace(low, high, rungs) / 10))
    return np.array([[0, *sinr * (1 - THRESHOLD_RTOL / 2)], [0, *model(sinr)]])


def _span_db(model: Shannon) -> tuple[float, float]:
    low, high = model.min_sinr_db, model.max_sinr_db
    if high is None:
        high = max(_USUAL_DB[1], -inf if low is None else low + 30)
    return min(_USUAL_DB[0] + model.gap_db, high - 15) if low is None else low, high


@lru_cache(maxsize=32)
def envelope_of(model: RateModel) -> Shannon:
    """A smooth model that is nowhere below this one, and close to it up to its cap."""
    if isinstance(model, Shannon):
        # An SINR that only just reaches the floor gets the rate of the formula, too.
        return Shannon(model.gap_db, model.efficiency)
    reached = model.least_sinr(model.rate) * (1 - 2 * THRESHOLD_RTOL)
    formula = np.log1p(reached / 10 ** (_GAPS_DB[:, None] / 10)) / np.log(2)
    efficiency = (model.rate / formula).max(axis=1)
    best = (efficiency * formula.sum(axis=1)).argmin()
    return Shannon(_GAPS_DB[best], efficiency[best])


def smoothed(scaled: Scaled, limits: Limits) -> tuple[Scaled, Limits]:
    """A problem under the envelope of its rate, with the efficiency moved into the weights.

    Only a gap is left, which the searches over powers take.
    """
    if limits.rate.is_smooth and limits.rate.curve[EFFICIENCY] == 1:
        return scaled, limits  # the copies would add a tenth to a small slot of `greedy`
    envelope = envelope_of(limits.rate)
    factor, rate = envelope.efficiency, _only_gap(envelope.gap_db)
    return (
        scaled._replace(weight=scaled.weight * factor),
        limits._replace(min_rate=limits.min_rate / factor, rate=rate),
    )


@jitable
def rung_at(ladder: Floats, sinr: float, start: int) -> int:
    """The highest rung that the SINR reaches, found from one that it is known to reach."""
    rung = start
    while rung + 1 < ladder.shape[1] and ladder[SINR, rung + 1] <= sinr:
        rung += 1
    return rung
