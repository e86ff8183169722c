"""Ways to spend a budget of 1, each exact."""

from math import sqrt

from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import jitable, lean_kernel


@jitable
def best_fraction(weight: float, sinr: float, cost: float, low: float, high: float) -> float:
    """The fraction x in [low, high] that maximises weight · log(1 + sinr · x) − cost · x."""
    if weight * sinr <= cost * (1 + sinr * low):
        return low
    if weight * sinr >= cost * (1 + sinr * high):
        return high
    return min(max(weight / cost - 1 / sinr, low), high)


@lean_kernel
def water_fill(weight: Floats, snr: Floats, count: int, fraction: Floats) -> float:
    """Maximise Σ weight · log(1 + snr · fraction) over the first `count` fractions, which sum to 1.

    Each is weight · level − 1 / snr, or 0. Returns the level, or 0 if none is of use.
    """
    for k in range(count):
        fraction[k] = 1.0 if weight[k] * snr[k] > 0 else 0.0
    drained, level = True, 0.0
    while drained:
        # Floors count from the lowest one, so that a budget is not lost beside a huge 1/snr.
        best = 0.0
        for k in range(count):
            if fraction[k] > 0:
                best = max(best, weight[k] * snr[k])
        water, width = 1.0, 0.0
        for k in range(count):
            if fraction[k] > 0:
                water += weight[k] * (1 / (weight[k] * snr[k]) - 1 / best)
                width += weight[k]
        drained, level = False, water / width + 1 / best if best > 0 else 0.0
        for k in range(count):
            if fraction[k] > 0:
                floor = 1 / (weight[k] * snr[k]) - 1 / best
                fraction[k] = max(weight[k] * (water / width - floor), 0.0)
                drained |= fraction[k] == 0
    return level


@lean_kernel
def ration(
    demand: Floats, cost: Floats, exponent: float, first: int, end: int, fraction: Floats
) -> float:
    """Set fraction = (demand / (cost + λ))^exponent on [first, end), at the least λ ≥ 0 that fits.

    This is the optimality condition of an alpha-fair utility less a linear cost. The total to the
    power -1/exponent is concave in λ, so Newton's method climbs to the root without overshooting.
    Returns the total.
    """
    multiplier = 0.0
    for k in range(first, end):
        multiplier = max(multiplier, demand[k] - cost[k])
    total = 0.0
    for _ in range(100):
        total, slope = 0.0, 0.0
        for k in range(first, end):
            fraction[k] = 0.0
            if demand[k] > 0:
                inverse = 1 / max(cost[k] + multiplier, demand[k])
                fraction[k] = _raised(demand[k] * inverse, exponent)
                total += fraction[k]
                slope += fraction[k] * inverse
        if total <= 1 + 1e-10:
            break
        multiplier += total * (_raised(total, 1 / exponent) - 1) / slope
    if total > 1:
        for k in range(first, end):
            fraction[k] /= total
    return min(total, 1.0)


@lean_kernel
def _raised(base: float, exponent: float) -> float:
    if exponent == 1:
        return base
    if exponent == 2:
        return base * base
    return sqrt(base) if exponent == 0.5 else float(base**exponent)
