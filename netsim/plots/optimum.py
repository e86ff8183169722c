"""The optimum's routes and bottlenecks, from above."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from netsim.errors import ResultError
from netsim.optimum.outcome import Capacity
from netsim.optimum.scoring import describe
from netsim.plots import maps, style
from netsim.results.formatting import quantity

_WIDEST, _FAINTEST = 3.5, 0.01
"""In points, and the part of the greatest load below which a link gets no arrow."""
_SCARCITY = LinearSegmentedColormap.from_list("scarcity", ["#56B4E9", "#E69F00", "#B2182B"])


def routes(limit: Capacity) -> Figure:
    """A map of the plan in `limit`, which `netsim.capacity` gave.

    An arrow's width is the link's load. Its colour is the link's part in the price of all the load:
    for the utility or the load, 20% means that 1% more on the link raises all rates by about 0.2%.

    Args:
        limit: What `netsim.capacity` returned.
    """
    if not isinstance(limit, Capacity):
        raise ResultError(f"Expected what netsim.capacity returns, not {limit!r:.60}")
    position, moved = maps.spread(limit.nodes[["x", "y"]].to_numpy())
    side = 1.3 * style.COLUMN if len(position) <= 16 else style.PAGE - 0.8
    shape, diameter = maps.height_over_width(position), maps.node_size(side, len(position))
    place, links = dict(zip(limit.nodes["node"], position, strict=True)), limit.links
    ends = [(place[link.source], place[link.target]) for link in links.itertuples()]
    most = links["load"].max() or 1.0
    colours = ScalarMappable(Normalize(0, links["bottleneck"].max() or 1), _SCARCITY)
    with style.drawing(side + 0.8, side * shape + 1.2) as figure:
        axes = figure.subplots()
        axes.add_collection(LineCollection(ends, colors="0.88", linewidths=0.4, zorder=1))
        for link in links[links["load"] > _FAINTEST * most].sort_values("bottleneck").itertuples():
            width, colour = _WIDEST * link.load / most, colours.to_rgba(link.bottleneck)
            axes.add_patch(maps.arrow(ends[link.Index], width, colour, diameter))
        roles = maps.roles_of(limit.nodes, limit.flows)
        maps.draw_nodes(axes, limit.nodes, roles, position, np.ones((len(position), 4)), diameter)
        maps.frame(axes, position, moved)
        owner = "Optimum" if limit.allocator is None else f"Limit of {limit.allocator}"
        axes.set_title(style.literal(f"{owner}: {describe(limit.summary)}"), fontsize=8, wrap=True)
        figure.colorbar(
            colours,
            ax=axes,
            label="Bottleneck: part of the price of all load",
            format=PercentFormatter(1),
            aspect=25,
            pad=0.02,
        )
        load = {quantity(most, limit.units["throughput"]): Line2D([], [], color="0.4", lw=_WIDEST)}
        maps.draw_legend(figure, set(roles), load)
    return figure
