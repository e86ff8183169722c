"""What a sweep's curves are held against: the network's optimum, and the edge of the load."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from allocators.numerics.arrays import Floats
from netsim.plots import style
from netsim.results.formatting import OF_BEST
from netsim.sweeps.demand import LOADS

if TYPE_CHECKING:
    import pandas as pd

_NEAR = 0.1
"""A bound on utility further than this from its plan would squash the curves, and is left off."""
_NEAR_THE_EDGE = 0.5


class Companion(NamedTuple):
    """A metric that is drawn beside another, and has no plot of its own."""

    metric: str
    label: str


COMPANIONS = {
    "share": Companion(OF_BEST["share"], ""),
    **dict.fromkeys(("delay", "delay_end_to_end"), Companion("delay_floor", "proven floor")),
    "power": Companion("power_asked", "asked for, before trimming"),
}


def draw_optimum(
    axes: Axes, optima: "pd.DataFrame", metric: str, against: str, by: str, flat: bool
) -> dict[str, Any]:
    """Draw it in black, or in each line's colour if the lines have different ones.

    The axes are `flat` if `against` is not their x axis. It returns the legend's entries.
    """
    groups = [optima] if by == "allocator" else [each for _, each in optima.groupby(by, sort=False)]
    figures = {each[["utility", "load", "least_power"]].to_numpy().tobytes() for each in groups}
    handles: dict[str, Any] = {}
    for number, own in enumerate(groups[: 1 if len(figures) == 1 else None]):
        colour = "0.2" if len(figures) == 1 else style.colour(number)
        x = own[against].to_numpy(float)
        levels = {}
        if metric in ("delivered_utility", "network_share"):
            is_share = metric == "network_share"
            levels["optimum"] = np.ones(len(own)) if is_share else own["utility"]
            if (own["gap"] <= _NEAR).all():
                levels[_bound(own["confidence"])] = 1 + own["gap"] if is_share else own["bound"]
        elif metric == "power":
            levels["least power"] = own["least_power"]
            levels[_bound(own["least_power_confidence"])] = own["least_power_bound"]
        handles |= _draw_levels(axes, levels, None if flat else x, colour)
        if against.endswith(LOADS):
            handles |= _draw_edge(axes, own, x, colour)
    return {
        label: Line2D([], [], c="0.2", ls=line.get_linestyle(), lw=0.9)
        for label, line in handles.items()
    }


def off_the_axes(optima: "pd.DataFrame", metric: str, against: str) -> list[str]:
    """A note for each bound that `draw_optimum` leaves off."""
    notes = []
    gaps = optima.loc[optima["utility"].notna(), "gap"]
    if metric == "delivered_utility" and not (gaps <= _NEAR).all():
        notes.append(f"The optimum is the best plan found. No bound lies within {_NEAR:.0%} of it.")
    if against.endswith(LOADS):
        ratio = (optima["load_bound"].fillna(np.inf) / optima["load"]).max()
        if ratio > 1 + _NEAR_THE_EDGE:
            bound = (
                f"The bound on the edge is {ratio:.2g} times as far"
                if ratio < np.inf
                else "The edge has no bound"
            )
            notes.append(f"{bound}.")
    return notes


def _draw_levels(
    axes: Axes, levels: dict[str, Any], x: Floats | None, colour: str
) -> dict[str, Any]:
    """A plan and then any bound, at each `x`, or across the axes."""
    handles = {}
    for (label, column), dashes in zip(levels.items(), ("--", ":"), strict=False):
        values = np.asarray(column, float)
        look: dict[str, Any] = {"c": colour, "ls": dashes, "lw": 0.9, "zorder": 1}
        if not np.isfinite(values).any():
            continue
        if np.ptp(values) == 0:
            handles[label] = axes.axhline(values[0], **look)
        elif x is None:
            handles[label] = axes.axhline(np.nanmean(values), **look)
        else:
            order = np.argsort(x)
            handles[label] = axes.plot(x[order], values[order], **look)[0]
    return handles


def _draw_edge(axes: Axes, optima: "pd.DataFrame", x: Floats, colour: str) -> dict[str, Any]:
    """The `x` at which the plan carries the traffic just once, and that of its bound."""
    handles = {}
    plan, bound = (_crossing(x, optima[key].to_numpy(float)) for key in ("load", "load_bound"))
    if np.isfinite(plan):
        handles["edge"] = axes.axvline(plan, c=colour, ls="--", lw=0.9, zorder=1)
    if bound <= (1 + _NEAR_THE_EDGE) * plan:
        label = _bound(optima["load_confidence"])
        handles[label] = axes.axvline(bound, c=colour, ls=":", lw=0.9, zorder=1)
    return handles


def _crossing(rate: Floats, load: Floats) -> float:
    """Where the part of the capacity in use is 1, by a line through the two nearest points."""
    known = np.isfinite(load) & (load > 0)
    rate, used = rate[known], 1 / load[known]
    if len(rate) < 2:
        return np.nan
    nearest = np.argsort(abs(used - 1))[:2]
    slope = np.diff(used[nearest])[0] / np.diff(rate[nearest])[0]
    return float(rate[nearest[0]] + (1 - used[nearest[0]]) / slope) if slope > 0 else np.nan


def _bound(confidence: "pd.Series") -> str:
    level = confidence.min()
    return f"bound ({level:.0%} confidence)" if level == level else "bound (proven)"
