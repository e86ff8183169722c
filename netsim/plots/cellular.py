"""Cells from above: sites, sectors, and who serves whom."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle, RegularPolygon, Wedge

from allocators.numerics.arrays import Floats
from netsim.errors import ResultError
from netsim.plots import style
from netsim.plots.series import labelled
from netsim.propagation.mean_gains import in_range
from netsim.results.comparing import Results
from netsim.results.serving import has_cells, has_sites, users_by_station
from netsim.scenario.loading import Scenario

_MOST_LABELS = 40
_COLOURS = 7
_OUTLINE: Any = {"fill": False, "ec": "0.7", "lw": 0.6, "zorder": 0}

_Keys = dict[str, Any]
_Served = dict[Any, list[Any]]


def cells(source: Scenario | Results, *, width: style.Width = None) -> Figure:
    """The stations and users of a scenario, or of the first result's, where they start.

    A user has the colour of its station, and a line to it. With wrap-around, the line goes to the
    nearest copy of that station.

    Args:
        source: A cellular scenario, or results of one.
        width: In inches, or "column", "page" or a length such as "88mm".
    """
    scenario = source if isinstance(source, Scenario) else labelled(source)[0][1].scenario
    if not has_cells(scenario):
        raise ResultError(f"{scenario.name} has no cells to draw. Use plots.network.")
    graph = scenario.graph
    served = users_by_station(graph)
    colours = _colours(graph, served)
    natural = style.PAGE if len(graph) > 200 else style.MEDIUM
    side = style.inches(width, natural)
    size = float(np.clip(40 / np.sqrt(len(graph)), 3.2, 7)) * min(side / natural, 1)
    across, up = np.ptp(_places(graph, graph), axis=0)
    shape = np.clip(up / (across or 1), 0.4, 0.8) if "floor" in graph.graph else 0.8
    radius = min(0.11 * _spacing(graph, served), 0.035 * max(across, up))
    with style.drawing((side, shape * side + 0.7)) as figure:
        axes = figure.subplots()
        keys = _draw_stations(axes, graph, colours, radius, size)
        keys |= _draw_users(axes, scenario, served, colours, size)
        keys |= _draw_service(axes, graph, served, colours, size)
        if has_sites(scenario):
            _draw_outline(axes, graph, served)
        else:
            keys |= _draw_radii(axes, scenario, served, colours)
        if len(graph) <= _MOST_LABELS:
            _name_nodes(axes, graph, radius, size)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.autoscale_view()
        axes.set_aspect("equal", adjustable="datalim")
        style.legend(figure, keys.items())
    return figure


def _places(graph: nx.Graph, nodes: Any) -> Floats:
    return np.array([graph.nodes[node]["pos"] for node in nodes], float).reshape(-1, 2)


def _facing(graph: nx.Graph, node: Any) -> Floats:
    """A sector's direction, and zero for any other node."""
    if (azimuth := graph.nodes[node].get("azimuth")) is None:
        return np.zeros(2)
    return np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))])


def _spacing(graph: nx.Graph, stations: Any) -> float:
    """Between the nearest two sites. A lone site gets what would suit its farthest user."""
    if "spacing" in graph.graph:
        return float(graph.graph["spacing"])
    sites = _places(graph, stations)
    apart = np.linalg.norm(sites[:, None] - sites, axis=2)
    if apart.any():
        return float(apart[apart > 0].min())
    return float(np.sqrt(3) * np.linalg.norm(_places(graph, graph) - sites[0], axis=1).max())


def _colours(graph: nx.Graph, served: _Served) -> dict[Any, str]:
    """Each station takes the colour whose last use lies farthest from its own area."""
    facing = np.array([_facing(graph, station) for station in served])
    middles = _places(graph, served) + 0.2 * _spacing(graph, served) * facing
    nearest = np.full((len(served), _COLOURS), np.inf)
    colours = {}
    for number, station in enumerate(served):
        chosen = int(nearest[number].argmax())
        apart = np.linalg.norm(middles - middles[number], axis=1)
        nearest[:, chosen] = np.minimum(nearest[:, chosen], apart)
        colours[station] = style.colour(chosen)
    return colours


def _key(marker: Any, **look: Any) -> Line2D:
    return Line2D([], [], marker=marker, ls="", color="0.3", **look)


def _draw_stations(
    axes: Axes, graph: nx.Graph, colours: dict[Any, str], radius: float, size: float
) -> _Keys:
    """A sector is a wedge of that `radius` in metres."""
    keys = {}
    for station, colour in colours.items():
        place, azimuth = graph.nodes[station]["pos"], graph.nodes[station].get("azimuth")
        if azimuth is None:
            axes.plot(
                *place, "^", color=colour, mec="0.1", mew=0.5, ms=max(1.4 * size, 8), zorder=4
            )
            keys["station"] = _key("^")
        else:
            look: Any = {"fc": colour, "ec": "white", "lw": 0.5, "zorder": 4}
            axes.add_patch(Wedge(place, radius, azimuth - 35, azimuth + 35, **look))
            keys["sector, opening the way it faces"] = _key(
                Wedge((0, 0), 1, -35, 35).get_path(), ms=12
            )
    return keys


def _name_nodes(axes: Axes, graph: nx.Graph, radius: float, size: float) -> None:
    for node, place in graph.nodes(data="pos"):
        name, facing = style.literal(node), _facing(graph, node)
        if facing.any():
            x, y = place + 1.6 * radius * facing
            axes.text(x, y, name, ha="center", va="center", weight="bold", zorder=5)
        else:
            axes.annotate(name, place, (0.6 * size, 0.6 * size), textcoords="offset points")


def _draw_users(
    axes: Axes, scenario: Scenario, served: _Served, colours: dict[Any, str], size: float
) -> _Keys:
    """Only an interference radius tells the users that another station reaches from the rest."""
    graph = scenario.graph
    users = [user for own in served.values() for user in own]
    edge = [colours[station] for station, own in served.items() for _ in own]
    fill, keys = to_rgba_array(edge), {"user, in its station's colour": _key("o")}
    if scenario.radio.interference_radius is not None:
        number = {node: k for k, node in enumerate(graph)}
        near = in_range(graph, scenario.radio)
        reached = (near | near.T)[[number[station] for station in served]].sum(axis=0)
        fill[reached[[number[user] for user in users]] < 2] = 1.0
        keys = {"user": _key("o", mfc="white"), "user that another station reaches": _key("o")}
    x, y = _places(graph, users).T
    axes.scatter(
        x, y, (0.8 * size) ** 2, facecolors=fill, edgecolors=edge, linewidths=0.8, zorder=3
    )
    return keys


def _draw_service(
    axes: Axes, graph: nx.Graph, served: _Served, colours: dict[Any, str], size: float
) -> _Keys:
    shifts = np.array([(0.0, 0.0), *graph.graph.get("wrap_around", ())])
    sites, ring = _places(graph, served), 1.1 * _spacing(graph, served)
    lines, tints, copies = [], [], set()
    for station, users in served.items():
        images = _places(graph, [station]) + shifts
        for user in _places(graph, users):
            image = np.linalg.norm(images - user, axis=1).argmin()
            lines.append((images[image], user))
            tints.append(colours[station])
            # The few lines to copies beyond the first ring leave the map, which stays large.
            if image and np.linalg.norm(sites - images[image], axis=1).min() < ring:
                copies.add(tuple(images[image]))
    drawn = LineCollection(lines, colors=tints, linewidths=0.5, alpha=0.45, zorder=2)
    axes.add_collection(drawn, autolim=False)
    if not copies:
        return {}
    x, y = np.array(sorted(copies)).T
    axes.plot(x, y, "^", color="0.45", mfc="white", markersize=1.5 * size, zorder=4)
    return {"copy of a site, by wrap-around": _key("^", mfc="white")}


def _draw_outline(axes: Axes, graph: nx.Graph, served: _Served) -> None:
    """The floor, or each site's hexagon."""
    if "floor" in graph.graph:
        axes.add_patch(Rectangle((0, 0), *graph.graph["floor"], **_OUTLINE))
    elif "spacing" in graph.graph:
        radius = graph.graph["spacing"] / np.sqrt(3)
        for site in np.unique(_places(graph, served), axis=0):
            axes.add_patch(RegularPolygon(tuple(site), 6, radius=radius, **_OUTLINE))


def _draw_radii(axes: Axes, scenario: Scenario, served: _Served, colours: dict[Any, str]) -> _Keys:
    graph, reach = scenario.graph, scenario.radio.interference_radius
    for station, users in served.items():
        colour, centre = colours[station], graph.nodes[station]["pos"]
        farthest = np.linalg.norm(_places(graph, users) - centre, axis=1).max(initial=0)
        radius = getattr(scenario.topology, "radius", farthest)
        axes.add_patch(Circle(centre, radius, fc=(colour, 0.08), ec=colour, lw=0.8))
        if reach is not None:
            axes.add_patch(Circle(centre, reach, fill=False, ec=(colour, 0.6), lw=0.6, ls="--"))
    keys = {"transmission radius": Line2D([], [], color="0.3", lw=0.8)}
    if reach is not None:
        keys["interference radius"] = Line2D([], [], color="0.3", lw=0.6, ls="--")
    return keys
