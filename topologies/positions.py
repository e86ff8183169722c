"""Positions on the plane: from a graph's metres or degrees, and with wrap-around."""

from collections.abc import Hashable, Mapping, Sequence
from math import isfinite
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from topologies.errors import TopologyError, some, tell

Shifts = Sequence[tuple[float, float]]
"""Copies of a layout may surround it. These are the (x, y) from it to each, in metres."""

_EARTH_RADIUS = 6_371_008.8
_MOST_DISTORTION = 0.03


def positioned(graph: nx.Graph) -> nx.Graph:
    """A checked copy of any graph, with a `pos` in metres on every node and no parallel edges.

    Args:
        graph: Its nodes give `pos`, or `x` and `y`, in metres. Or they all give `latitude` and
            `longitude`, in degrees.
    """
    if not isinstance(graph, nx.Graph):
        raise TopologyError(f"Expected a networkx graph, not {type(graph).__name__}")
    for node in nx.nodes_with_selfloops(graph):
        raise TopologyError(f"Node {node} has a link to itself")
    copy = nx.DiGraph(graph) if graph.is_directed() else nx.Graph(graph)
    nodes = graph.nodes(data=True)
    given = {node: data.get("pos", _pair(data, "x", "y")) for node, data in nodes}
    if in_degrees := all(position is None for position in given.values()):
        given = {node: _pair(data, "latitude", "longitude") for node, data in nodes}
    if missing := [node for node, position in given.items() if position is None]:
        raise TopologyError(
            f"No position for node {some(missing)}. Give every node 'pos', "
            "or 'x' and 'y', in metres. Or give every node 'latitude' and 'longitude'."
        )
    points = np.array([_two_numbers(node, position) for node, position in given.items()])
    if in_degrees and len(points):
        for node, (latitude, longitude) in zip(given, points, strict=True):
            if abs(latitude) > 90 or abs(longitude) > 360:
                raise TopologyError(
                    f"Node {node} is at latitude {latitude:g}, longitude {longitude:g}, "
                    "which is not on Earth. For metres, use x and y."
                )
        is_real = ~_placeholders(list(given), points)
        unit = _on_unit_sphere(*np.radians(points).T)
        points = _project(unit, unit[is_real].mean(axis=0))
        _tell_distortion(copy, unit, points)
    for node, point in zip(given, points.tolist(), strict=True):
        copy.nodes[node]["pos"] = tuple(point)
    return copy


def _pair(data: Mapping[str, Any], first: str, second: str) -> tuple[Any, Any] | None:
    return (data[first], data[second]) if {first, second} <= data.keys() else None


def _two_numbers(node: Hashable, position: Any) -> tuple[float, float]:
    try:
        first, second = map(float, position)
        if isfinite(first) and isfinite(second) and not isinstance(position, str):
            return first, second
    except (TypeError, ValueError):
        pass
    raise TopologyError(f"The position of node {node} must be two finite numbers, not {position!r}")


def _placeholders(nodes: list[Hashable], degrees: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Databases write 0, 0 for a position that nobody entered."""
    at_zero = ~degrees.any(axis=1)
    if at_zero.any() and not at_zero.all() and np.hypot(*degrees[~at_zero].T).min() > 1:
        names = some([nodes[k] for k in np.flatnonzero(at_zero)])
        tell(f"Node {names} is at latitude 0, longitude 0, which often stands for no position.")
        return np.asarray(at_zero)
    return np.zeros(len(nodes), bool)


def _tell_distortion(
    graph: nx.Graph, unit: NDArray[np.float64], metres: NDArray[np.float64]
) -> None:
    """Warn of links whose length on the map is not their length on the Earth."""
    links, place = list(graph.edges), {node: k for k, node in enumerate(graph)}
    if not links:
        return
    first, second = np.array([(place[source], place[target]) for source, target in links]).T
    chord = np.linalg.norm(unit[first] - unit[second], axis=1)
    on_earth = 2 * _EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))
    on_map = np.linalg.norm(metres[first] - metres[second], axis=1)
    error = np.abs(on_map - on_earth) / np.maximum(on_earth, 1.0)
    if count := int((error > _MOST_DISTORTION).sum()):
        worst = int(error.argmax())
        source, target = links[worst]
        tell(
            f"The nodes are too far apart for a flat map: it distorts {count} of {len(links)} "
            f"links by more than {_MOST_DISTORTION:.0%}. The worst, from {source} to {target}, is "
            f"{on_map[worst]:,.0f} m long in place of {on_earth[worst]:,.0f} m. "
            "Leave out the far nodes, or give positions in metres."
        )


def _on_unit_sphere(
    latitude: NDArray[np.float64], longitude: NDArray[np.float64]
) -> NDArray[np.float64]:
    flat = np.cos(latitude)
    return np.stack([flat * np.cos(longitude), flat * np.sin(longitude), np.sin(latitude)], axis=1)


def _project(unit: NDArray[np.float64], centre: NDArray[np.float64]) -> NDArray[np.float64]:
    """Metres east and north of the nodes' centre, by the azimuthal equidistant projection."""
    if np.linalg.norm(centre) < 1e-6:
        raise TopologyError("The nodes lie all round the Earth, which no map can show")
    centre /= np.linalg.norm(centre)
    bearing = np.arctan2(centre[1], centre[0])
    east = np.array([-np.sin(bearing), np.cos(bearing), 0.0])
    tangent = unit @ np.stack([east, np.cross(centre, east)], axis=1)
    angle = np.arctan2(np.hypot(*tangent.T), unit @ centre)
    metres: NDArray[np.float64] = _EARTH_RADIUS * tangent / np.sinc(angle / np.pi)[:, None]
    return metres


def as_complex(positions: ArrayLike) -> NDArray[np.complex128]:
    """From (x, y) on the last axis to x + iy."""
    return np.array(positions, np.float64, order="C").view(np.complex128)[..., 0]


def wrapped(way: NDArray[np.complex128], shifts: Shifts) -> NDArray[np.complex128]:
    """Each way from one place to another, as x + iy, or a shorter one to a shifted copy."""
    shortest = way
    for x, y in shifts:
        other = way + complex(x, y)
        # The margin settles a tie, as between sites, the same way on every machine.
        shortest = np.where(np.abs(other) < np.abs(shortest) * (1 - 1e-12), other, shortest)
    return shortest
