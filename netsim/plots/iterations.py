"""How beamforming methods converge."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from allocators import Allocation
from netsim.errors import ResultError
from netsim.plots import style


def convergence(
    allocations: Mapping[str, Allocation], levels: Mapping[str, float] | None = None
) -> Figure:
    """Each allocation's trace of values, with a dot at each coordination, under some `levels`.

    Args:
        allocations: By label. Each needs the trace that a beamforming allocator leaves in its
            `stats`.
        levels: Weighted sum rates to draw as level lines, by label.
    """
    with style.drawing(0.75 * style.PAGE, 3.2) as figure:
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
        style.legend(
            figure, lines, [style.literal(each) for each in (*allocations, *(levels or ()))]
        )
    return figure
