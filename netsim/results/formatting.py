"""Figures as people read them."""

from collections.abc import Mapping
from math import floor, isfinite, log10
from typing import Any, NamedTuple, Self

import numpy as np

_PREFIXES = dict(zip(range(-4, 5), ("p", "n", "µ", "m", "", "k", "M", "G", "T"), strict=True))
_POWERS = {"bit": (0, 4), "Hz": (0, 4), "s": (-3, 0), "W": (-4, 1)}
"""The least and the greatest power of 1,000 that each unit is spoken in."""
_READABLE = 1e4
_MOST_FIGURES = 5

OF_BEST = {"share": "share_of_best", "worst_share": "worst_share_of_best"}
"""For each key that holds a share of a bound, the key of the other end of its range."""


class Scale(NamedTuple):
    """A unit to show figures in, which is `factor` times the one that they are stored in."""

    factor: float = 1.0
    unit: str = ""

    @classmethod
    def of(cls, unit: str, values: Any) -> Self:
        """The SI prefix that suits the least of `values`, unless the greatest then grows long."""
        sizes = np.abs(np.asarray(values, float)).ravel()
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        # A sweep across kinds of units has "bit/s or bit/slot".
        powers = None if " or " in unit else _POWERS.get(unit.partition("/")[0])
        if powers is None or not len(sizes) or 1 <= sizes.min() <= sizes.max() < _READABLE:
            return cls(1.0, unit)
        size = max(sizes.min(), sizes.max() / 100)
        if size > 1:  # 0.68 and 2.10 Mbit/s read better than 680 and 2,100 kbit/s
            size = min(10 * size, sizes.max())
        power = int(np.clip(_exponent(size) // 3, *powers))
        return cls(1000.0**power, _PREFIXES[power] + unit)

    def label(self, name: str) -> str:
        """Such as "Delay (ms)"."""
        return f"{name} ({self.unit})" if self.unit else name

    def convert(self, value: float | None) -> float | None:
        """A stored value in this unit."""
        return None if value is None else value / self.factor

    def text(self, value: float | None, half_width: float | None = None) -> str:
        """A stored value and its interval in this unit, which is left unsaid."""
        if self.unit == "dB" and value is not None and isfinite(value):
            known = (each for each in (value, half_width) if each is not None and isfinite(each))
            return " ± ".join(f"{each:z.1f}" for each in known)
        return with_interval(self.convert(value), self.convert(half_width))


def quantity(value: float, unit: str, half_width: float | None = None) -> str:
    """Such as "368 Mbit/s" or "12.5 ± 0.3 ms"."""
    scale = Scale.of(unit, value)
    return f"{scale.text(value, half_width)} {scale.unit}".rstrip()


def with_interval(value: float | None, half_width: float | None) -> str:
    """Three figures of the value, or up to five if the interval needs them to show at all."""
    if value is None or value != value:
        return "-"
    if not isfinite(value):
        return str(value)
    exponent = _exponent(value)
    power = 0 if -3 <= exponent < 6 else exponent
    decimals = max(2 - exponent + power, 0)
    if half_width is None or not isfinite(half_width):
        return f"{value / 10**power:,.{decimals}f}" + (f"e{power}" if power else "")
    needed = power - _exponent(half_width, 1)
    if half_width and needed < _MOST_FIGURES - exponent + power:
        decimals = max(decimals, needed)
    text = f"{value / 10**power:,.{decimals}f} ± {half_width / 10**power:,.{decimals}f}"
    return f"({text})e{power}" if power else text


def last_place(value: float, half_width: float | None) -> int:
    """The power of ten of the last digit that a paper should print.

    That leaves two figures of the interval and at most five of the value. Without an interval, or
    with one that those five do not reach, it leaves three of the value.
    """
    exponent = _exponent(value)
    if not half_width or not isfinite(half_width):
        return exponent - 2
    if not value:
        return _exponent(half_width, 2) - 1
    finest = exponent - _MOST_FIGURES + 1
    if _exponent(half_width, 1) < finest:
        return exponent - 2
    return max(_exponent(half_width, 2) - 1, finest)


def _exponent(value: float, figures: int = 3) -> int:
    """The power of ten of its first digit, once it is rounded."""
    return floor(log10(abs(float(f"{value:.{figures}g}")))) if value else 0


def share_range(figures: Mapping[str, Any], key: str = "share") -> str:
    """Such as "44.0% to 100.0%", or one figure where both ends print alike."""
    of_bound, of_best = figures.get(key), figures.get(OF_BEST[key])
    if of_bound is None or of_bound != of_bound:
        return "-"
    if of_best is None or of_best != of_best:  # stored before the best point was recorded
        return f"at least {of_bound:.1%}"
    return " to ".join(dict.fromkeys(f"{end:.1%}" for end in sorted((of_bound, of_best))))
