"""Axes that read in Mbit/s or ms while their data keeps its units, and the ends of error bars."""

from collections.abc import Sequence
from math import inf

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, LogLocator, NullFormatter

from allocators.numerics.arrays import Floats
from netsim.results.formatting import Scale
from netsim.results.vocabulary import described

_FEW_DECADES, _MANY_DECADES = 300, 1e5


class _ScaledTicks(Formatter):
    def __init__(self, factor: float, aligned: bool) -> None:
        self._factor, self._aligned = factor, aligned

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{x / self._factor + 0.0:,.10g}")

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """Evenly spaced ticks get the same number of decimals."""
        shown = np.asarray(values) / self._factor
        if self._aligned and len(shown) > 1:
            for decimals in range(7):
                rounded = shown.round(decimals) + 0.0
                if abs(rounded - shown).max() < 1e-4 * np.ptp(shown):
                    return [self.fix_minus(f"{each:,.{decimals}f}") for each in rounded]
        return [self(value) for value in values]


def show_in(axis: Axis, scale: Scale, name: str | None = None) -> None:
    """Write the ticks in that unit, and any `name` with it. Call it once the axis has its data."""
    if name is not None:
        axis.set_label_text(scale.label(name))
    linear = axis.get_scale() == "linear"
    if linear and scale.factor == 1:
        return
    axis.set_major_formatter(_ScaledTicks(scale.factor, linear))
    if not linear:
        axis.set_minor_formatter(NullFormatter())
        least, most = sorted(axis.get_view_interval())
        if most < _FEW_DECADES * least:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        elif most > _MANY_DECADES * least:  # written out, they would run into each other
            axis.set_major_formatter(lambda x, _: f"$10^{{{np.log10(x / scale.factor):z.0f}}}$")


def label(axis: Axis, name: str, unit: str) -> None:
    """Name an axis, with the prefix that suits the data on it."""
    ends = axis.get_data_interval()
    scale = Scale.of(unit, np.abs(ends).max() if axis.get_scale() == "linear" else ends)
    show_in(axis, scale, name)


def interval(
    metric: str, mean: Floats, half_width: Floats, paired: bool = False, most: float = inf
) -> Floats:
    """The lower and the upper ends, of shape (2, means). `paired` means are differences.

    `most` is a limit that the metric does not have by its nature. A mean that is itself out of
    range keeps that end, as the share of an allocator that cancels interference does.
    """
    least, highest = described(metric).span
    most = min(most, highest)
    least = -most if paired else least
    low, high = mean - half_width, mean + half_width
    slack = 1e-9  # rounding can put Jain's index of equal flows above 1
    low = np.where(mean >= least - slack, np.maximum(low, np.minimum(least, mean)), low)
    high = np.where(mean <= most + slack, np.minimum(high, np.maximum(most, mean)), high)
    return np.array([low, high])
