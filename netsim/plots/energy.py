"""What saving power costs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from netsim.plots import style, ticks
from netsim.plots.labels import metric_name
from netsim.plots.series import Results, labelled, remarks, waits_for_admission
from netsim.results.result import Result

_MARKERS = "osD^vPX"
_LOG_SCALE_BEYOND = 30


def tradeoff(results: Results | Mapping[str, Iterable[Result]]) -> Figure:
    """Throughput against power and against delay, with 95% intervals.

    A line joins the results of one allocator, or those that a mapping lists under one label.
    The delay includes any wait for admission.

    Args:
        results: A list of results, or a mapping from your labels to one result or to a list.
    """
    curves: defaultdict[str, list[Result]] = defaultdict(list)
    if isinstance(results, Mapping):
        for label, listed in results.items():
            curves[label] = [result for _, result in labelled(listed)]
    else:
        for _, result in labelled(results):
            curves[result.summary["allocator"]].append(result)
    everything = [result for _, result in labelled([r for each in curves.values() for r in each])]
    units = everything[0].units
    points = [
        (style.literal(f"point {number} of {label}" if len(each) > 1 else label), result)
        for label, each in curves.items()
        for number, result in enumerate(each, 1)
    ]
    has_all = all("delay_end_to_end" in result.summary for result in everything)
    waits = has_all and any(map(waits_for_admission, everything))
    metrics = "power", "delay_end_to_end" if waits else "delay"
    with style.drawing(style.PAGE, 3.0, remarks(points, "throughput", *metrics)) as figure:
        panels = figure.subplots(1, len(metrics), sharey=True)
        for axes, metric in zip(panels, metrics, strict=True):
            lines: list[Any] = []
            for number, each in enumerate(curves.values()):
                keys = (metric, "throughput", "throughput_ci", f"{metric}_ci")
                look = style.line(number) | {"marker": _MARKERS[number % len(_MARKERS)]}
                values = (_values(each, key) for key in keys)
                lines.append(axes.errorbar(*values, markersize=4, elinewidth=0.8, **look))
            shown = _values(everything, metric)
            shown = shown[np.isfinite(shown)]
            if len(shown) and shown.max() > _LOG_SCALE_BEYOND * shown.min() > 0:
                axes.set_xscale("log")
            else:
                axes.set_xlim(0, 1.1 * shown.max(initial=0) or 1)
            ticks.label(axes.xaxis, metric_name(metric), units[metric])
            axes.grid()
        highest = np.nanmax(_values(everything, "throughput"))
        panels[0].set_ylim(0, 1.1 * highest or 1)
        ticks.label(panels[0].yaxis, "Throughput", units["throughput"])
        labels = [style.literal(label) for label in curves]
        if np.isfinite(floor := _values(everything, "delay_floor").min()):
            lines.append(panels[1].axvline(floor, **style.FLOOR))
            labels.append("proven floor")
        style.legend(figure, lines, labels)
    return figure


def _values(results: list[Result], key: str) -> np.ndarray:
    return np.array([result.summary.get(key) for result in results], float)
