"""Backlog over time: in total, and queue by queue."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from allocators.numerics.arrays import Floats, Ints
from netsim.plots import style, ticks
from netsim.plots.series import centres, labelled, remarks, thinned
from netsim.results.comparing import Results
from netsim.results.formatting import Scale
from netsim.results.result import Result
from netsim.results.serving import has_cells, is_single_hop, users_by_station

_MOST_POINTS = 1000
_MOST_LABELS = 40


def backlog(results: Results, *, width: style.Width = None) -> Figure:
    """The network's total backlog over time, with a line for each result.

    Args:
        results: One result, a list of them, or a mapping from your labels to them.
        width: In inches, or "column", "page" or a length such as "88mm".
    """
    pairs = labelled(results)
    with style.drawing((style.MEDIUM, 3.0), remarks(pairs, "congestion"), width) as figure:
        axes, lines, peaks = figure.subplots(), [], []
        for number, (_, result) in enumerate(pairs):
            edges, total = thinned(result.slots["backlog"].to_numpy(), _MOST_POINTS)
            lines += axes.plot(centres(edges), total, **style.line(number))
            peaks.append(total.max())
        if style.spans_decades(peaks):  # as when one network is unstable
            axes.set_yscale("log")
        else:
            axes.set_ylim(bottom=0)
        labels = [label for label, _ in pairs]
        warmups = {result.summary["warmup"] for _, result in pairs}
        if len(warmups) == 1 and (warmup := warmups.pop()):
            lines.append(axes.axvline(warmup, color="0.5", linewidth=0.8, linestyle="--"))
            labels.append("end of warm-up")
        axes.set_xlabel("Slot")
        ticks.label(axes.yaxis, "Total backlog", "bit")
        axes.margins(x=0)
        axes.grid(axis="y")
        style.legend(figure, zip(labels, lines, strict=True))
    return figure


class _HeatRows(NamedTuple):
    """`backlog[slot, row]`, what a row is, and the rows at which each named group starts."""

    backlog: Floats
    title: str
    names: list[str]
    starts: Ints


def congestion(results: Results, *, width: style.Width = None) -> Figure:
    """Each node's backlog over time, as a heat map for each result.

    Where every flow takes one hop, as in cells, a row is a user's queue instead.

    Args:
        results: One result, a list of them, or a mapping from your labels to them.
        width: In inches, or "column", "page" or a length such as "88mm".
    """
    pairs = labelled(results)
    queues = [_queues(result) for _, result in pairs]
    maps = [thinned(each.backlog, _MOST_POINTS // 2) for each in queues]
    peaks = [means.max() or 1.0 for _, means in maps]
    one_scale = max(peaks) <= 5 * min(peaks)
    rows = max(each.backlog.shape[1] for each in queues)
    height = 0.5 + 0.115 * min(max(rows, 7), _MOST_LABELS)
    size = style.inches(width, style.MEDIUM), 0.4 + height * len(pairs)
    notes = remarks(pairs, "congestion")
    with style.drawing(size, notes) as figure:
        panels = figure.subplots(len(pairs), sharex=True, squeeze=False)[:, 0]
        for axes, (label, _), own, (edges, means), peak in zip(
            panels, pairs, queues, maps, peaks, strict=True
        ):
            top = max(peaks) if one_scale else peak
            mesh = axes.pcolormesh(
                edges,
                np.arange(means.shape[1] + 1) - 0.5,
                means.T,
                cmap="magma_r",
                norm=Normalize(0, top),
                rasterized=True,
            )
            _name_rows(axes, own)
            axes.set_title(label)
            bar = figure.colorbar(mesh, ax=axes, pad=0.02, aspect=12 * height)
            ticks.show_in(bar.ax.yaxis, Scale.of("bit", top), "Backlog")
        panels[-1].set_xlabel("Slot")
    return figure


def _queues(result: Result) -> _HeatRows:
    names, backlog = result.nodes["node"].to_numpy(), result.backlog.to_numpy()
    if is_single_hop(result.scenario):
        if len(result.flow_backlog):
            return _queues_of_users(result)
        # Without the users' queues, at least the nodes that only receive can be left out.
        sends = np.isin(names, result.links["source"])
        names, backlog = names[sends], backlog[:, sends]
    return _HeatRows(backlog, "Node", list(map(str, names)), np.arange(len(names)))


def _queues_of_users(result: Result) -> _HeatRows:
    """Too many to name are grouped by station."""
    flows, backlog = result.flows, result.flow_backlog.to_numpy()
    if len(flows) <= _MOST_LABELS or not has_cells(result.scenario):
        names = [f"{flow.source} to {flow.destination}" for flow in flows.itertuples()]
        return _HeatRows(backlog, "Flow", names, np.arange(len(names)))
    stations = set(map(str, users_by_station(result.scenario.graph)))
    downlink = flows["source"].astype(str).isin(stations).all()
    group, found = flows["source" if downlink else "destination"].factorize(sort=True)
    order = np.argsort(group, kind="stable")
    starts = np.searchsorted(group[order], np.arange(len(found)))
    return _HeatRows(backlog[:, order], "Users, by station", list(map(str, found)), starts)


def _name_rows(axes: Axes, queues: _HeatRows) -> None:
    rows, every = queues.backlog.shape[1], -(-len(queues.names) // _MOST_LABELS)
    middles = centres(np.append(queues.starts, rows))
    axes.set_yticks(middles[::every], map(style.literal, queues.names[::every]), fontsize=7)
    axes.set(ylabel=queues.title, ylim=(rows - 0.5, -0.5))
    if every == 1 and len(queues.starts) < rows:
        axes.set_yticks(np.append(queues.starts, rows) - 0.5, minor=True)
        axes.tick_params("y", which="major", length=0, pad=5)
        axes.tick_params("y", which="minor", length=6, width=0.8)
