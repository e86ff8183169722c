"""Intervals that stay within the values which a metric can take."""

from math import inf

import numpy as np

from allocators.numerics.arrays import Floats

_FRACTIONS = ("fairness", "share", "share_of_best", "error_rate", "padding_power")


def interval(
    metric: str, mean: Floats, half_width: Floats, paired: bool = False, most: float = inf
) -> Floats:
    """The lower and the upper ends, of shape (2, means). `paired` means are differences.

    `most` is a limit that the metric does not have by its nature. A mean that is itself out of
    range keeps that end, as the share of an allocator that cancels interference does.
    """
    most = 1.0 if metric in _FRACTIONS else most
    signed = "utility" in metric or "_db" in metric
    least = -most if paired or signed else 0.0
    low, high = mean - half_width, mean + half_width
    slack = 1e-9  # rounding can put Jain's index of equal flows above 1
    low = np.where(mean >= least - slack, np.maximum(low, np.minimum(least, mean)), low)
    high = np.where(mean <= most + slack, np.minimum(high, np.maximum(most, mean)), high)
    return np.array([low, high])
