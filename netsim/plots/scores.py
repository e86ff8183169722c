"""Allocators slot by slot, on the same problems."""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from allocators.numerics.arrays import Floats
from netsim.errors import ResultError
from netsim.plots import style
from netsim.plots.series import labelled, remarks, thinned
from netsim.results.comparing import Results
from netsim.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

_MEANS = 100
_MOST_DOTS = 4000

_Series = dict[str, "pd.Series"]
"""Each is indexed by the slots that were shadowed."""


def value_ratio(results: Results, *, width: style.Width = None) -> Figure:
    """Each shadow allocator's weighted sum rate over that of the allocator that steers.

    Args:
        results: One result, a list of them, or a mapping from your labels to them. They must have
            been run with a shadow.
        width: In inches, or "column", "page" or a length such as "88mm".
    """
    pairs, series = labelled(results), {}
    for label, result in pairs:
        (_, steering), *shadows = _by_allocator(result, "value").items()
        for name, value in shadows:
            series[f"{name} over {label}"] = value / steering.where(steering > 0)
    if not series:
        raise ResultError("There are no shadow allocators to plot. Run with one.")
    notes = remarks(pairs, "value_ratio")
    return _per_slot(series, "Ratio of weighted sum rates", {}, notes, width)


def share(results: Results, *, width: style.Width = None) -> Figure:
    """Each allocator's weighted sum rate over the slot's proven bound.

    Hatching reaches up to its share of the best point that any allocator found. Its share of the
    optimum lies in between.

    Args:
        results: One result, a list of them, or a mapping from your labels to them. One allocator of
            each run must prove bounds.
        width: In inches, or "column", "page" or a length such as "88mm".
    """
    pairs = labelled(results)
    ends: dict[str, _Series] = {"share": {}, "share_of_best": {}}
    for (label, result), (column, series) in product(pairs, ends.items()):
        if has_bounds(result) and column in result.shadow:
            (_, steering), *shadows = _by_allocator(result, column).items()
            series[label] = steering
            # Across several runs, the shadows' own shares would crowd out the comparison.
            series |= dict(shadows if len(pairs) == 1 else ())
    if not ends["share"]:
        raise ResultError("No allocator proved a bound. Run with 'optimal' as a shadow.")
    notes = remarks(pairs, "share")
    return _per_slot(
        ends["share"], "Share of the proven bound", ends["share_of_best"], notes, width
    )


def has_shadows(result: Result) -> bool:
    """Whether `value_ratio` has something to draw."""
    return len(result.summary["shadow"]) > 1


def has_bounds(result: Result) -> bool:
    """Whether `share` has something to draw."""
    return bool(result.shadow["share"].notna().any())


def _by_allocator(result: Result, column: str) -> _Series:
    groups = result.shadow.set_index("slot").groupby("allocator", sort=False)[column]
    return {style.literal(name): rows for name, rows in groups}


def _running_mean(values: "pd.Series") -> tuple[Floats, Floats]:
    _, slots = thinned(values.index.to_numpy(float), _MEANS)
    _, total = thinned(values.fillna(0.0).to_numpy(), _MEANS)
    _, count = thinned(values.notna().to_numpy(float), _MEANS)
    return slots, total / np.where(count > 0, count, np.nan)


def _per_slot(
    series: _Series, quantity: str, of_best: _Series, notes: list[str], width: style.Width
) -> Figure:
    """On the left, slots as dots under their running mean. On the right, their distribution."""
    percent = np.linspace(0, 100, 401)
    with style.drawing((style.PAGE, 3.0), notes, width) as figure:
        over_time, spread = figure.subplots(1, 2, sharey=True, width_ratios=(5, 2))
        keys = {}
        for number, (label, values) in enumerate(series.items()):
            look, defined = style.line(number), values.notna()
            shown = values.iloc[:: -(-len(values) // _MOST_DOTS)]
            over_time.scatter(
                shown.index, shown, 2, look["color"], alpha=0.25, linewidths=0, rasterized=True
            )
            slots, mean = _running_mean(values)
            (keys[label],) = over_time.plot(slots, mean, zorder=3, **look)
            if defined.any():
                ranked = np.percentile(values[defined], percent)
                spread.plot(percent, ranked, **look)
                if (upper := of_best.get(label)) is not None:
                    style.share_band(over_time, slots, mean, _running_mean(upper)[1], number)
                    highest = np.percentile(upper[defined], percent)
                    style.share_band(spread, percent, ranked, highest, number)
        everything = np.concatenate([*series.values(), [1.0]])
        # A few slots in which the steering allocator carries almost nothing must not set the scale.
        top = max(float(np.nanpercentile(everything, 99)), 1.0)
        bottom = min(float(np.nanmin(everything)), 0.98)
        margin = 0.04 * (top - bottom)
        over_time.set(xlabel="Slot", ylabel=quantity, ylim=(bottom - margin, top + margin))
        spread.set(xlabel="Percentile")
        for axes in (over_time, spread):
            axes.axhline(1, color="0.5", linewidth=0.6, zorder=1)
            axes.margins(x=0)
            axes.grid(axis="y")
        style.legend(figure, (keys | (style.share_key() if of_best else {})).items())
    return figure
