"""Throughput, congestion and energy efficiency, side by side."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from netsim.plots import style
from netsim.plots.series import Results, labelled

_TITLES = {
    "throughput": "Throughput",
    "congestion": "Congestion",
    "energy_efficiency": "Energy efficiency",
}


def comparison(results: Results) -> Figure:
    """A bar for each result and metric, with its 95% confidence interval."""
    pairs = labelled(results)
    rows, units = range(len(pairs)), pairs[0][1].units
    with style.drawing(style.PAGE, 0.9 + 0.28 * len(pairs)) as figure:
        panels = figure.subplots(1, len(_TITLES), sharey=True)
        for axes, (metric, title) in zip(panels, _TITLES.items(), strict=True):
            mean, half_width = (
                np.array([result.summary[key] for _, result in pairs], float)
                for key in (metric, f"{metric}_ci")
            )
            bars = axes.barh(
                rows,
                np.nan_to_num(mean),
                xerr=np.nan_to_num(half_width),
                height=0.65,
                color=[style.colour(row) for row in rows],
                error_kw={"linewidth": 0.8, "capsize": 2, "capthick": 0.8, "ecolor": "0.3"},
            )
            axes.bar_label(bars, [_figure(value) for value in mean], padding=3, fontsize=7)
            axes.set(title=title, xlabel=units[metric])
            axes.margins(x=0.25)
            axes.set_xlim(left=0)
            axes.xaxis.set_major_locator(MaxNLocator(4))
        panels[0].set_yticks(rows, [label for label, _ in pairs])
        panels[0].invert_yaxis()
    return figure


def _figure(value: float) -> str:
    if np.isnan(value):
        return "undefined"
    return f"{value:,.0f}" if 100 <= value < 1e6 else f"{value:#.3g}"
