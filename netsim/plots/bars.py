"""Throughput, congestion and energy efficiency, side by side."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from netsim.optimum.scoring import basis
from netsim.plots import style, ticks
from netsim.plots.intervals import interval
from netsim.plots.series import Results, labelled, remarks
from netsim.plots.serving import has_users
from netsim.results.formatting import Scale


def comparison(results: Results) -> Figure:
    """A bar for each result and metric, with its 95% interval, and any `network_share` first.

    Cells, and ten flows or more, have the fifth percentile of the users' throughput too.

    Args:
        results: One result, a list of them, or a mapping from your labels to them.
    """
    pairs = labelled(results)
    rows, units = range(len(pairs)), pairs[0][1].units
    optima = [result.summary["capacity"] for _, result in pairs if "capacity" in result.summary]
    queued = any(result.scenario.control.has_queues for _, result in pairs)
    edge = any("throughput_p5" in each.summary and has_users(each.scenario) for _, each in pairs)
    titles = {
        **({"network_share": "Share of optimum"} if optima else {}),
        "throughput": "Throughput",
        **({"throughput_p5": "5th percentile user"} if edge else {}),
        **({"congestion": "Congestion"} if queued else {"fairness": "Jain fairness"}),
        "energy_efficiency": "Energy efficiency",
    }
    height = 0.9 + 0.15 * bool(optima) + 0.28 * len(pairs)
    with style.drawing(style.PAGE, height, remarks(pairs, *titles)) as figure:
        panels = figure.subplots(1, len(titles), sharey=True)
        for axes, (metric, title) in zip(panels, titles.items(), strict=True):
            percent = metric == "network_share"
            mean, half_width = (
                np.array([result.summary.get(key) for _, result in pairs], float) * 100**percent
                for key in (metric, f"{metric}_ci")
            )
            scale = Scale.of("" if percent else units[metric], mean)
            bars = axes.barh(
                rows,
                np.nan_to_num(mean),
                xerr=np.nan_to_num(abs(interval(metric, mean, half_width) - mean)).tolist(),
                height=0.65,
                color=[style.colour(row) for row in rows],
                error_kw={"linewidth": 0.8, "capsize": 2, "capthick": 0.8, "ecolor": "0.3"},
            )
            texts = ["undefined" if np.isnan(value) else scale.text(value) for value in mean]
            clear = {"fc": "white", "lw": 0, "pad": 0.5}
            axes.bar_label(bars, texts, padding=3, fontsize=7, bbox=clear)
            axes.set(title=title, xlabel=_grounds(optima) if percent else scale.unit)
            if percent:
                axes.axvline(100, color="0.5", linewidth=0.8, linestyle="--", zorder=0)
            axes.margins(x=0.25)
            axes.set_xlim(left=0)
            axes.xaxis.set_major_locator(MaxNLocator(4 if len(titles) < 5 else 3))
            if metric == "fairness":
                axes.set_xticks([0, 0.5, 1])
            ticks.show_in(axes.xaxis, scale)
        panels[0].set_yticks(rows, [label for label, _ in pairs])
        panels[0].invert_yaxis()
    return figure


def _grounds(optima: list[dict[str, Any]]) -> str:
    """The unit of the shares, and how far above 100 the bound lies."""
    if any(each["gap"] is None for each in optima):
        return "% of a plan without a bound"
    widest = max(optima, key=lambda each: each["gap"])
    return f"%; bound {100 * (1 + widest['gap']):.1f},\n{basis(widest)}"
