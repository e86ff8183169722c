"""From SINRs to rates. Each way of receiving gives `sinr[link, channel]`, and ends here.

Kernels take a rate model as its `curve`: the five fields below, then each step's threshold, then
each step's rate. SINRs in it are linear.
"""

from math import log, log1p

import numpy as np

from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, kernel

STEPS, FLOOR, CAP, INVERSE_GAP, EFFICIENCY, FIRST_THRESHOLD = range(6)

THRESHOLD_RTOL = 1e-9
"""An SINR reaches a threshold or a floor if it is short by at most this part, which is rounding."""


@jitable
def step_at(curve: Floats, sinr: float) -> int:
    """How many of a table's thresholds the SINR reaches."""
    reached, beyond = 0, int(curve[STEPS]) + 1
    while beyond - reached > 1:
        middle = (reached + beyond) // 2
        if sinr >= curve[FIRST_THRESHOLD + middle - 1] * (1 - THRESHOLD_RTOL):
            reached = middle
        else:
            beyond = middle
    return reached


@jitable
def channel_rate(curve: Floats, sinr: float, channels: int) -> float:
    """What one of so many channels carries at this SINR, in bit/s/Hz of the whole band.

    This is the referee's only rate formula.
    """
    if sinr < curve[FLOOR] * (1 - THRESHOLD_RTOL):
        return 0.0
    if curve[STEPS] > 0:
        return float(
            curve[FIRST_THRESHOLD + int(curve[STEPS]) + step_at(curve, sinr) - 1] / channels
        )
    nats = log1p(min(sinr, curve[CAP]) * curve[INVERSE_GAP])
    return float(curve[EFFICIENCY] * nats / (channels * log(2.0)))


@jitable
def rate_at(curve: Floats, sinr: float) -> float:
    """The bit/s/Hz of a channel at this SINR."""
    return channel_rate(curve, sinr, 1)


def link_rates(curve: Floats, sinr: Floats) -> Floats:
    """Each link's rate over all its channels."""
    rate = np.empty(len(sinr))
    _fill_link_rates(curve, np.array(sinr, np.float64, order="C"), rate)
    return rate


@kernel
def _fill_link_rates(curve: Floats, sinr: Floats, rate: Floats) -> None:
    links, channels = sinr.shape
    for link in range(links):
        rate[link] = 0.0
        for channel in range(channels):
            rate[link] += channel_rate(curve, sinr[link, channel], channels)
