"""The distributions of SINR, of the users' throughput and of the steps used."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from allocators.numerics.arrays import Floats
from netsim.errors import ResultError
from netsim.plots import style, ticks
from netsim.plots.series import Results, labelled, remarks
from netsim.results.formatting import Scale, quantity

_EDGE = 0.05
_TAIL = 0.002
"""The part of the transmissions at either end that need not fit the axes."""
_MOST_DB_BELOW = 12
_LOG_SCALE_BEYOND = 8
"""The best user over the median one, beyond which the weakest would all sit on the axis."""


class _Curve(NamedTuple):
    """The `share` that lies at or below each of the rising `values`, and the fifth percentile."""

    label: str
    values: Floats
    share: Floats
    fifth: float


def sinr(results: Results) -> Figure:
    """The distribution of SINR over all transmissions after the warm-up, with its fifth percentile.

    A transmission is one link with power on one channel in one slot.

    Args:
        results: One result, a list of them, or a mapping from your labels to them.
    """
    pairs, curves = labelled(results), []
    for label, result in pairs:
        counts = result.sinr.groupby("sinr_db")["count"].sum()
        share = counts.to_numpy(float).cumsum() / (counts.sum() or 1)
        if len(counts):
            fifth = result.summary["sinr_db_p5"]
            note = f"{fifth:.1f} dB".replace("-", "\N{MINUS SIGN}")
        else:
            fifth, note = np.nan, "nothing sent" if "sinr_db_p5" in result.summary else "not stored"
        curves.append(_Curve(f"{label} ({note})", counts.index.to_numpy(float), share, fifth))
    if not (drawn := [curve for curve in curves if len(curve.values)]):
        raise ResultError(
            "There is no SINR to plot: no link sent, or the results were stored without it."
        )
    with style.drawing(0.75 * style.PAGE, 3.2, remarks(pairs, "sinr_db")) as figure:
        axes = _draw(figure, curves, "Share of transmissions")
        ends = [each.values[np.searchsorted(each.share, [_TAIL, 1 - _TAIL])] for each in drawn]
        # A power that an allocator has all but turned off still counts, far below the rest.
        least = max(np.min(ends) - 2, min(each.fifth for each in drawn) - _MOST_DB_BELOW)
        axes.set(xlabel="SINR (dB)", xlim=(least, np.max(ends) + 2))
    return figure


def user_throughput(results: Results) -> Figure:
    """The distribution of the flows' mean throughputs, with its fifth percentile.

    Args:
        results: One result, a list of them, or a mapping from your labels to them.
    """
    pairs, curves = labelled(results), []
    unit = pairs[0][1].units["throughput"]
    for label, result in pairs:
        rates = np.sort(result.flows["throughput"].to_numpy(float))
        fifth = float(np.quantile(rates, _EDGE))
        share = np.arange(1, len(rates) + 1) / len(rates)
        curves.append(_Curve(f"{label} ({quantity(fifth, unit)})", rates, share, fifth))
    with style.drawing(0.75 * style.PAGE, 3.2, remarks(pairs, "throughput")) as figure:
        axes = _draw(figure, curves, "Share of users")
        best, least = max(each.values[-1] for each in curves), min(each.fifth for each in curves)
        middle = min(np.median(each.values) for each in curves)
        # A logarithmic axis has no place for users that get next to nothing.
        if best > _LOG_SCALE_BEYOND * middle and least > 1e-4 * best:
            axes.set_xscale("log")
            axes.set_xlim(max(least / 10, min(each.values[0] for each in curves) / 1.2), 1.2 * best)
        else:
            axes.set_xlim(0, 1.04 * best or 1)
        ticks.label(axes.xaxis, "User throughput", unit)
    return figure


def steps(results: Results) -> Figure:
    """The share of the transmissions after the warm-up at each step of the rate table.

    Step 0 lies below the first threshold, and carries nothing.

    Args:
        results: One result, a list of them, or a mapping from your labels to them. At least one
            must have run with a table as its `radio.rate`.
    """
    pairs = labelled(results)
    if all(result.steps.empty for _, result in pairs):
        raise ResultError("There are no steps to plot. They need a table of rates as radio.rate.")
    with style.drawing(0.75 * style.PAGE, 3.0, remarks(pairs)) as figure:
        axes, width = figure.subplots(), 0.8 / len(pairs)
        keys: list[Any] = []
        for number, (_, result) in enumerate(pairs):
            counts = result.steps.groupby("step")["count"].sum()
            places = counts.index.to_numpy(float) + (number + 0.5) * width - 0.4
            axes.bar(places, counts / counts.sum(), width, color=style.colour(number))
            keys.append(Line2D([], [], color=style.colour(number), lw=6, solid_capstyle="butt"))
        highest = max(result.steps["step"].to_numpy().max(initial=1) for _, result in pairs)
        axes.set(xlabel="Step of the rate table (0 carries nothing)", xlim=(-0.6, highest + 0.6))
        ticks.show_in(axes.yaxis, Scale(0.01, "%"), "Share of transmissions")
        axes.xaxis.set_major_locator(MaxNLocator(20, integer=True))
        axes.grid(axis="y")
        style.legend(figure, keys, [name + " (no steps)" * r.steps.empty for name, r in pairs])
    return figure


def _draw(figure: Figure, curves: list[_Curve], counted: str) -> Axes:
    axes, lines = figure.subplots(), []
    for number, (_, values, share, _) in enumerate(curves):
        rising = np.append(values[:1], values), np.append(0 * share[:1], share)
        lines += axes.step(*rising, where="post", **style.line(number))
    for number, curve in enumerate(curves):
        look: Any = {"color": style.colour(number), "mec": "white", "mew": 0.6, "clip_on": False}
        axes.plot(curve.fifth, _EDGE, "o", markersize=5.5, zorder=3, **look)
    axes.axhline(_EDGE, color="0.5", linewidth=0.6, linestyle="--", zorder=1)
    axes.set(ylabel=f"{counted} at or below", ylim=(0, 1.02))
    axes.grid()
    lines.append(Line2D([], [], color="0.4", lw=0.6, ls="--", marker="o", markersize=4))
    style.legend(
        figure, lines, [*(curve.label for curve in curves), "5th percentile (in brackets)"]
    )
    return axes
