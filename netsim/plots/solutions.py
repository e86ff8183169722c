"""What a solver found for one problem: its trace, rate regions, and water levels."""

from collections.abc import Mapping
from math import inf

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from allocators import Allocation
from allocators.errors import InputError
from allocators.numerics.arrays import Floats, one_each, real_array
from allocators.separable import Solution, WaterFilling
from netsim.errors import ResultError
from netsim.plots import style

_HEADROOM = 1.25


def convergence(
    allocations: Mapping[str, Allocation],
    levels: Mapping[str, float] | None = None,
    *,
    width: style.Width = None,
) -> Figure:
    """Each allocation's trace of values, with a dot at each coordination, under some `levels`.

    Args:
        allocations: By label. Each needs the trace that a beamforming allocator leaves in its
            `stats`.
        levels: Weighted sum rates to draw as level lines, by label.
        width: In inches, or "column", "page" or a length such as "88mm".
    """
    with style.drawing((style.MEDIUM, 3.2), width=width) as figure:
        axes, lines = figure.subplots(), []
        for number, (label, allocation) in enumerate(allocations.items()):
            trace = np.asarray(allocation.stats.get("trace"))
            if trace.ndim != 1:
                raise ResultError(f"'{label}' has no trace of values in its stats")
            ends = np.asarray(allocation.stats.get("windows", [0]))[:-1]
            marks = {"marker": "o", "markersize": 3.5, "markevery": (ends - 1).tolist()}
            look = style.line(number) | (marks if len(ends) else {})
            lines += axes.plot(np.arange(len(trace)) + 1, trace, **look)
        for number, level in enumerate((levels or {}).values(), start=len(lines)):
            lines.append(axes.axhline(level, color=style.colour(number), ls="--", lw=0.9))
        if not lines:
            raise ResultError("Expected one or more allocations to plot")
        axes.set(xlabel="Iteration", ylabel="Weighted sum rate (bit/s/Hz)")
        axes.grid(axis="y")
        labels = map(style.literal, (*allocations, *(levels or ())))
        style.legend(figure, zip(labels, lines, strict=True))
    return figure


def rate_regions(
    regions: Mapping[str, ArrayLike],
    *,
    direct: Mapping[str, ArrayLike] | None = None,
    width: style.Width = None,
) -> Figure:
    """Boundaries from `allocators.regions`.

    Args:
        regions: By label, each of shape (points, 2) in bit/s/Hz.
        direct: The same. These are dashed, each in the colour of the region with its label.
        width: In inches, or "column", "page" or a length such as "88mm".
    """
    solid = _boundaries("regions", regions)
    dashed = {} if direct is None else _boundaries("direct", direct)
    for label in dashed.keys() - solid.keys():
        raise InputError(f"direct has the label {label!r}, but regions does not")
    with style.drawing((style.COLUMN, 3.6), width=width) as figure:
        axes, lines = figure.subplots(), []
        for number, (label, boundary) in enumerate(solid.items()):
            # Unclipped, so that a boundary along an axis shows.
            lines += axes.plot(*boundary.T, clip_on=False, **style.line(number))
            if label in dashed:
                colour = style.colour(number)
                axes.plot(*dashed[label].T, "--", color=colour, linewidth=0.9, clip_on=False)
        labels = [style.literal(label) for label in solid]
        if dashed:
            lines.append(Line2D([], [], color="0.4", linestyle="--", linewidth=0.9))
            labels.append("no time sharing")
        axes.set(xlabel="First rate (bit/s/Hz)", ylabel="Second rate (bit/s/Hz)")
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.grid()
        style.legend(figure, zip(labels, lines, strict=True))
    return figure


def _boundaries(name: str, regions: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    if not isinstance(regions, Mapping) or not regions:
        raise InputError(f"{name} must map at least one label to a boundary")
    arrays = {label: real_array(f"{name}[{label!r}]", each) for label, each in regions.items()}
    for label, array in arrays.items():
        if array.ndim != 2 or array.shape[1] != 2:
            raise InputError(f"{name}[{label!r}] must have shape (points, 2), not {array.shape}")
    return arrays


def water_levels(
    cost: WaterFilling, solution: Solution, *, upper: ArrayLike = inf, width: style.Width = None
) -> Figure:
    """What `allocators.separable.solve` made of a `WaterFilling` cost.

    A variable's ground is at 1 / (weight · gain), and its water is x / weight deep. The level is
    1 / multiplier, and steps up after each limit that binds.

    Args:
        cost: The problem's cost.
        solution: Its solution.
        upper: The problem's upper bounds, one or (variables,), to draw the ceilings of cave-
            filling.
        width: In inches, or "column", "page" or a length such as "88mm".
    """
    if not isinstance(cost, WaterFilling) or not isinstance(solution, Solution):
        raise InputError("water_levels takes a separable.WaterFilling cost and its Solution")
    count = len(solution.x)
    gain = one_each("gain", cost.gain, count, "variable")
    weight = one_each("weight", cost.weight, count, "variable")
    upper = real_array("upper", upper)
    if upper.shape not in ((), (count,)) or not (solution.x <= upper).all():
        raise InputError(f"upper must be one number or one per variable ({count}), and at least x")
    with np.errstate(divide="ignore", invalid="ignore"):
        ground, level = 1 / (weight * gain), 1 / solution.multipliers
        surface, ceiling = ground + solution.x / weight, ground + upper / weight
    # Deep fades would dwarf the water, so the picture ends a little above it.
    height = _HEADROOM * (_highest(surface[solution.x > 0], level) or _highest(ground) or 1.0)
    ground, surface, ceiling = (np.fmin(each, height) for each in (ground, surface, ceiling))

    edges = np.arange(count + 1) - 0.5
    with style.drawing((style.PAGE if count > 24 else style.COLUMN, 2.6), width=width) as figure:
        axes = figure.subplots()
        drawn = {
            "ground": axes.stairs(ground, edges, fill=True, color="0.7"),
            "water": axes.stairs(surface, edges, baseline=ground, fill=True, color=style.colour(5)),
        }
        if (ceiling < height).any():
            drawn["ceiling"] = axes.stairs(
                np.full(count, height), edges, baseline=ceiling, fill=True, color="0.9"
            )
        if np.isfinite(level).any():
            shown = np.where(np.isfinite(level), level, np.nan)
            drawn["level"] = axes.stairs(
                shown, edges, baseline=None, color=style.colour(1), linewidth=1.2
            )
        axes.set(xlabel="Variable", ylabel="Height", xlim=edges[[0, -1]], ylim=(0, height))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        style.legend(figure, drawn.items())
    return figure


def _highest(*heights: Floats) -> float:
    together = np.concatenate(heights)
    return float(together[np.isfinite(together)].max(initial=0.0))
