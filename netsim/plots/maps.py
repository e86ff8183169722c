"""The network from above, with its backlogs and the load on its links."""

from math import ceil, sqrt

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from allocators.arrays import Floats
from netsim.plots import style
from netsim.plots.series import Results, labelled
from netsim.result import Result

_NET_COLOUR, _TOTAL_COLOUR = "#0072B2", "0.82"
_WIDEST_NET, _WIDEST_TOTAL = 2.6, 5.0
_FAINTEST_NET = 0.03
"""A net load below this part of the greatest gets no arrow."""
_MOST_LABELS = 80
_MOST_SPREAD = 400
_MARKERS = {"source": "s", "destination": "D", "both": "h", "relay": "o"}


def network(results: Results) -> Figure:
    """A map for each result, with each node's mean backlog as its colour.

    A grey line's width is the load in both directions together. An arrow's is the net load, which
    shows the routes even where backpressure moves much data back and forth.
    """
    pairs = labelled(results)
    nodes = max(len(result.nodes) for _, result in pairs)
    small = nodes <= 16
    columns = min(len(pairs), (2 if len(pairs) == 4 or nodes > 9 else 3) if small else 1)
    side = min(style.COLUMN, (style.PAGE - 0.8) / columns) if small else style.PAGE - 0.8
    places = [_spread(result.nodes[["x", "y"]].to_numpy()) for _, result in pairs]
    shape = max(np.clip(_height_over_width(position), 0.3, 1.2) for position, _ in places)
    rows = ceil(len(pairs) / columns)
    most_load = np.max([np.max(_net_and_total(result), axis=1) for _, result in pairs], axis=0)
    most_backlog = max(result.nodes["backlog"].max() for _, result in pairs)
    colours = ScalarMappable(Normalize(0, most_backlog or 1), "YlOrRd")
    with style.drawing(columns * side + 0.8, rows * (side * shape + 0.3) + 0.9) as figure:
        panels = [figure.add_subplot(rows, columns, k + 1) for k in range(len(pairs))]
        for axes, (label, result), (position, moved) in zip(panels, pairs, places, strict=True):
            diameter = float(np.clip(12 * side / sqrt(len(position)), 3, 15))
            _draw_links(axes, result, position, most_load, diameter)
            _draw_nodes(axes, result, position, colours, diameter)
            note = "; crowded nodes are moved apart" if moved else ""
            axes.set(title=label, xlabel=f"x (m){note}", ylabel="y (m)")
            margin = np.ptp(position, axis=0).max() * (0.06 if small else 0.01)
            axes.update_datalim([position.min(axis=0) - margin, position.max(axis=0) + margin])
            axes.autoscale_view()
            axes.set_aspect("equal", adjustable="datalim")
        figure.colorbar(colours, ax=panels, label="Mean backlog (bit)", aspect=25 * rows, pad=0.02)
        _draw_legend(figure, pairs, most_load)
    return figure


def _height_over_width(position: Floats) -> float:
    width, height = np.ptp(position, axis=0)
    return float(height / width) if width > 0 else np.inf


def _spread(position: Floats) -> tuple[Floats, bool]:
    """Positions pushed just far enough apart to be told from each other, and whether any moved."""
    count = len(position)
    if count > _MOST_SPREAD:
        return position, False
    room = (float(np.ptp(position, axis=0).max()) or 1.0) * min(0.5 / sqrt(count), 0.12)
    # Nodes at one position need a direction to part in.
    turn = np.arange(count) * np.pi * (3 - sqrt(5))
    spread = position + 1e-4 * room * np.stack([np.cos(turn), np.sin(turn)], axis=1)
    for step in range(300):
        offset = spread[:, None] - spread
        distance = np.hypot(offset[..., 0], offset[..., 1]) + room * np.eye(count)
        if distance.min() > 0.95 * room:
            return (spread, True) if step else (position, False)
        push = np.maximum(room - distance, 0) / np.maximum(distance, 1e-9 * room)
        spread = spread + 0.25 * (offset * push[..., None]).sum(axis=1)
    return spread, True


def _net_and_total(result: Result) -> tuple[Floats, Floats]:
    """Each link's net load, and its load together with that of the link back."""
    links = result.links
    load = {(link.source, link.target): link.load for link in links.itertuples()}
    back = np.array([load.get((target, source), 0.0) for source, target in load])
    return links["net_load"].to_numpy(), links["load"].to_numpy() + back


def _draw_links(axes: Axes, result: Result, position: Floats, most: Floats, size: float) -> None:
    place = dict(zip(result.nodes["node"], position, strict=True))
    ends = [(place[link.source], place[link.target]) for link in result.links.itertuples()]
    net, total = np.array(_net_and_total(result)) / np.where(most > 0, most, 1)[:, None]
    widths = np.maximum(_WIDEST_TOTAL * total, 0.4)
    axes.add_collection(LineCollection(ends, colors=_TOTAL_COLOUR, linewidths=widths, zorder=1))
    for link in np.argsort(net):
        if net[link] > _FAINTEST_NET:
            width = _WIDEST_NET * net[link]
            arrow = FancyArrowPatch(
                *map(tuple, ends[link]),
                arrowstyle="-|>",
                # The bend keeps a long link clear of the nodes that lie on its way.
                connectionstyle="arc3,rad=0.1",
                mutation_scale=4 + 1.2 * width,
                linewidth=max(width, 0.3),
                shrinkA=size / 2,
                shrinkB=size / 2,
                color=_NET_COLOUR,
                joinstyle="miter",
                capstyle="butt",
                zorder=2,
            )
            axes.add_patch(arrow)


def _roles(result: Result) -> list[str]:
    sources, destinations = set(result.flows["source"]), set(result.flows["destination"])
    names = {(1, 1): "both", (1, 0): "source", (0, 1): "destination", (0, 0): "relay"}
    return [names[node in sources, node in destinations] for node in result.nodes["node"]]


def _draw_nodes(
    axes: Axes, result: Result, position: Floats, colours: ScalarMappable, diameter: float
) -> None:
    fill, roles = colours.to_rgba(result.nodes["backlog"].to_numpy()), np.array(_roles(result))
    for role, marker in _MARKERS.items():
        x, y = position[roles == role].T
        size = (diameter * {"s": 0.92, "D": 0.9, "h": 1.12, "o": 1}[marker]) ** 2
        edge = 0.5 if role == "relay" else 1.1
        axes.scatter(
            x, y, size, fill[roles == role], marker=marker, ec="0.1", linewidths=edge, zorder=3
        )
    if len(position) > _MOST_LABELS:
        return
    names = [style.literal(node) for node in result.nodes["node"]]
    inside = max(map(len, names)) <= 3
    for name, place, (red, green, blue, _) in zip(names, position, fill, strict=True):
        dark = 0.3 * red + 0.6 * green + 0.1 * blue < 0.5
        axes.annotate(
            name,
            tuple(place),
            (0, -0.5 if inside else diameter / 2 + 5),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=min(7, diameter / 2),
            color="white" if dark and inside else "black",
            zorder=4,
        )


def _draw_legend(figure: Figure, pairs: list[tuple[str, Result]], most_load: Floats) -> None:
    present = {role for _, result in pairs for role in _roles(result)}
    keys = {
        "source and destination" if role == "both" else role: Line2D(
            [], [], marker=marker, linestyle="", markerfacecolor="white", color="0.1"
        )
        for role, marker in _MARKERS.items()
        if role in present
    }
    unit = pairs[0][1].units["throughput"]
    for name, load, colour, width in (
        ("net", most_load[0], _NET_COLOUR, _WIDEST_NET),
        ("both ways", most_load[1], _TOTAL_COLOUR, _WIDEST_TOTAL),
    ):
        keys[f"{load:.2g} {unit}, {name}"] = Line2D([], [], color=colour, linewidth=width)
    columns = len(keys) if figure.get_figwidth() > 6 else 2
    figure.legend(
        list(keys.values()), list(keys), loc="outside lower center", ncols=columns, columnspacing=1
    )
