"""Planes above the terms log(1 + signal @ p / (1 + interference @ p)), over a box of powers p.

They bound the rate regions of `relay` and `sit`. There are three: one from the two logarithms whose
difference the term is, one from its SINR, and a constant. The errors of the first two fall with the
square of the box's width. Each term gets the plane that is lowest at the middle of the box.
"""

from math import log, log1p
from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, lean_kernel

_ROUNDING = 2e-15  # of a logarithm near 1
_TINY = 1e-300


class Planes(NamedTuple):
    """In nats, for each term."""

    height: Floats  # (terms,) at the box's lower corner
    rise: Floats  # (terms, powers) along the whole of each edge
    edge_error: Floats  # (terms, powers) how much of the error is due to each edge
    ceiling: Floats  # (terms,) a constant above the term


def empty_planes(terms: int, powers: int) -> Planes:
    """Room for `cover` to write in."""
    (height, ceiling), (rise, edge_error) = np.zeros((2, terms)), np.zeros((2, terms, powers))
    return Planes(height, rise, edge_error, ceiling)


def negligible_powers(signal: Floats, interference: Floats) -> Floats:
    """For each power, the level below which it is lost in every receiver's noise."""
    level: Floats = 1 / np.maximum((signal + interference).max(axis=0), 1e-3)
    return level


@lean_kernel
def cover(signal: Floats, interference: Floats, low: Floats, high: Floats, planes: Planes) -> None:
    """Write the planes, which are exact if the box is a point.

    `signal` may have negative entries if signal + interference has none. The planes then hold
    where the signal is at least 0, which must include the lower corner.
    """
    terms, powers = signal.shape
    for term in range(terms):
        start, noise, up, down, spread = 0.0, 1.0, 0.0, 0.0, 0.0
        for j in range(powers):
            own = signal[term, j] * (high[j] - low[j])
            start += signal[term, j] * low[j]
            noise += interference[term, j] * low[j]
            up, down = up + max(own, 0.0), down + max(-own, 0.0)
            spread += interference[term, j] * (high[j] - low[j])
        span = _Span(max(start, 0.0) / noise, up / noise, down / noise, spread / noise)
        plane = _constant(span)
        planes.ceiling[term] = plane.height
        if up + down + spread > 0:
            plane = _lower(span, _lower(span, plane, _by_logarithms(span)), _by_sinr(span))
        planes.height[term] = plane.height
        for j in range(powers):
            own = signal[term, j] * (high[j] - low[j]) / noise
            other = interference[term, j] * (high[j] - low[j]) / noise
            planes.rise[term, j] = plane.per_signal * own + plane.per_noise * other
            planes.edge_error[term, j] = plane.signal_error * abs(own) + plane.noise_error * other


class _Span(NamedTuple):
    """A term over a box, in units of the noise and interference at the lower corner."""

    start: float  # the signal at that corner
    up: float  # how far the signal can rise from there
    down: float  # and fall
    spread: float  # how far the interference can rise


class _Plane(NamedTuple):
    height: float
    per_signal: float
    per_noise: float
    signal_error: float
    noise_error: float


@jitable
def _constant(span: _Span) -> _Plane:
    peak = span.start + span.up
    edge_error = 1 / (1 + peak) / 2
    return _Plane(log1p(peak), 0.0, 0.0, edge_error, edge_error * peak / (1 + span.spread))


@jitable
def _by_logarithms(span: _Span) -> _Plane:
    """A tangent above log(noise + signal), less a chord below log(noise)."""
    total = max(span.up - span.down + span.spread, 0.0)
    slope, gap = _chord(1 + span.start, total)
    noise_slope, noise_gap = _chord(1.0, span.spread)
    height = log1p(span.start) + gap + _ROUNDING * (1 + slope * total)
    edge_error = gap / (total + _TINY)
    noise_error = edge_error + noise_gap / (span.spread + _TINY)
    return _Plane(height, slope, slope - noise_slope, edge_error, noise_error)


@jitable
def _by_sinr(span: _Span) -> _Plane:
    """A tangent above log(1 + SINR), with a plane above signal × the chord of 1 / noise.

    Its error shrinks with the signal, where the two logarithms' errors would not cancel.
    """
    width, peak, drop = span.up + span.down, span.start + span.up, span.spread / (1 + span.spread)
    least = max(span.start - span.down, 0.0) / (1 + span.spread)
    slope, gap = _chord(1 + least, peak - least)
    middle = peak - width / 2
    # A product exceeds its tangent plane at the middle by at most a quarter of the two widths'.
    excess = width * drop / 4
    sinr = span.start + (middle - span.start) * drop / 2 + excess
    height = log1p(least) + gap + slope * (sinr - least) + _ROUNDING * slope * peak
    error = gap + slope * (excess + peak * drop * drop / 4)
    edge_error = error / (width + peak * drop + _TINY)
    per_noise = -slope * middle / (1 + span.spread)
    return _Plane(
        height, slope * (1 - drop / 2), per_noise, edge_error, edge_error * peak / (1 + span.spread)
    )


@jitable
def _lower(span: _Span, one: _Plane, other: _Plane) -> _Plane:
    """The plane that is lower at the middle of the box."""
    climb = (other.per_signal - one.per_signal) * (span.up - span.down)
    climb += (other.per_noise - one.per_noise) * span.spread
    return other if other.height + climb / 2 < one.height else one


@jitable
def _chord(start: float, span: float) -> tuple[float, float]:
    """The slope of the logarithm's chord from `start`, and how far above it the tangent lies."""
    ratio = span / start
    if ratio < 1e-4:
        # The formula below would cancel.
        return (1 - ratio / 2 + ratio * ratio / 3) / start, ratio * ratio / 4
    part = log1p(ratio) / ratio
    return part / start, part - 1 - log(part) + _ROUNDING


@jitable
def push_to_limit(low: Floats, high: Floats, powers: int) -> bool:
    """Shrink a box to where one of the first `powers` is 1, and say whether anything is left.

    Raising all powers together raises every SINR. If power is free, an optimum lies there.
    """
    reaching, last = 0, 0
    for j in range(powers):
        if high[j] == 1:
            reaching, last = reaching + 1, j
    if reaching == 1:
        low[last] = 1.0
    return reaching > 0
