"""Axes that read in Mbit/s or ms, while their data stays in the units of the results."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, LogLocator, NullFormatter

from netsim.results.formatting import Scale

_FEW_DECADES = 300


class _Scaled(Formatter):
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
    axis.set_major_formatter(_Scaled(scale.factor, linear))
    if not linear:
        axis.set_minor_formatter(NullFormatter())
        least, most = sorted(axis.get_view_interval())
        if most < _FEW_DECADES * least:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def label(axis: Axis, name: str, unit: str) -> None:
    """Name an axis, with the prefix that suits the data on it."""
    ends = axis.get_data_interval()
    scale = Scale.of(unit, np.abs(ends).max() if axis.get_scale() == "linear" else ends)
    show_in(axis, scale, name)
