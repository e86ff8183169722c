"""Regular and random layouts. Nodes are numbered from 1, and lengths are in metres."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import count as counting
from itertools import islice, pairwise
from math import cos, inf, pi, prod, sin
from numbers import Integral, Real

import networkx as nx
import numpy as np

from topologies.errors import TopologyError
from topologies.io import limits
from topologies.positions import positioned

_SPACING = 10.0
_CLEARANCE = 1.0
_MOST_ROUNDS = 10_000


def check_counts(least: int, **counts: int) -> None:
    """Raise unless each is a whole number from `least` up, and their product is not too many."""
    for name, count in counts.items():
        if not isinstance(count, Integral) or count < least:
            raise TopologyError(f"{name} must be a whole number, at least {least}, not {count!r}")
    limits.check("nodes", prod(map(int, counts.values())), limits.NODES)


def check_lengths(**lengths: float) -> None:
    """Raise unless each is positive and finite."""
    for name, length in lengths.items():
        if not (isinstance(length, Real) and 0 < length < inf):
            raise TopologyError(f"{name} must be a positive length, not {length!r}")


def from_positions(positions: Mapping[Hashable, Sequence[float]], reach: float = inf) -> nx.Graph:
    """Nodes at given points, linked within a reach.

    Args:
        positions: Each node's (x, y) in metres, by name.
        reach: Any two nodes within this many metres are linked.

    Example:
        >>> import topologies
        >>> list(topologies.from_positions({"a": (0, 0), "b": (8, 0), "c": (16, 0)}, 10).edges)
        [('a', 'b'), ('b', 'c')]
    """
    if not (isinstance(reach, Real) and reach > 0):
        raise TopologyError(f"reach must be a positive length, not {reach!r}")
    graph = nx.Graph()
    graph.add_nodes_from((node, {"pos": position}) for node, position in positions.items())
    graph = positioned(graph)
    nodes = list(graph)
    points = np.array([position for _, position in graph.nodes(data="pos")])
    # The margin keeps neighbours linked when rounding puts them a hair too far apart.
    longest = reach * (1 + 1e-9)
    if len(nodes) ** 2 > 2 * limits.LINKS:
        from scipy.spatial import KDTree

        tree = KDTree(points)
        limits.check("links", (tree.count_neighbors(tree, reach) - len(nodes)) / 2, limits.LINKS)
        pairs = sorted(tree.query_pairs(longest))
        graph.add_edges_from((nodes[one], nodes[other]) for one, other in pairs)
        return graph
    for index, node in enumerate(nodes):
        distance = np.hypot(*(points[index + 1 :] - points[index]).T)
        near = np.flatnonzero(distance <= longest) + index + 1
        graph.add_edges_from((node, nodes[other]) for other in near)
    return graph


def pairs(count: int, spacing: float = _SPACING) -> nx.DiGraph:
    """Parallel one-way links, as long as they are far apart. Node k sends to node `count` + k.

    Each node's `pair` attribute numbers its link, for the coupling-index model.

    Args:
        count: The number of links.
        spacing: Their length, and the distance between them, in metres.
    """
    check_counts(1, count=count)
    check_lengths(spacing=spacing)
    graph = nx.DiGraph()
    for end in range(2):
        for pair in range(count):
            position = (float(pair * spacing), float(end * spacing))
            graph.add_node(end * count + pair + 1, pos=position, pair=pair + 1)
    graph.add_edges_from((sender, count + sender) for sender in range(1, count + 1))
    return graph


def line(count: int, spacing: float = _SPACING, reach: float | None = None) -> nx.Graph:
    """Nodes in a row, numbered from 1.

    Args:
        count: The number of nodes.
        spacing: Between neighbours, in metres.
        reach: Any two nodes within this many metres are linked. By default, only neighbours are.
    """
    check_counts(2, count=count)
    return grid(1, count, spacing, reach)


def grid(
    rows: int, columns: int, spacing: float = _SPACING, reach: float | None = None
) -> nx.Graph:
    """Nodes in rows and columns, numbered from 1 at the top left, row by row.

    Args:
        rows: Their number.
        columns: Their number.
        spacing: Between neighbours, in metres.
        reach: Any two nodes within this many metres are linked. By default, only neighbours are.
    """
    check_counts(1, rows=rows, columns=columns)
    check_lengths(spacing=spacing)
    positions: dict[Hashable, Sequence[float]] = {
        row * columns + column + 1: (column * spacing, (rows - 1 - row) * spacing)
        for row in range(rows)
        for column in range(columns)
    }
    return from_positions(positions, spacing if reach is None else reach)


def star(leaves: int, spacing: float = _SPACING, reach: float | None = None) -> nx.Graph:
    """Leaves on a circle, numbered from 1, and then the hub at its centre.

    Args:
        leaves: Their number.
        spacing: The circle's radius, in metres.
        reach: Any two nodes within this many metres are linked. By default, leaves link to the hub
            alone.
    """
    check_counts(1, leaves=leaves)
    check_lengths(spacing=spacing)
    hub = leaves + 1
    angles = {leaf: 2 * pi * (leaf - 1) / leaves for leaf in range(1, hub)}
    positions: dict[Hashable, Sequence[float]] = {
        leaf: (spacing * sin(angle), spacing * cos(angle)) for leaf, angle in angles.items()
    }
    graph = from_positions({**positions, hub: (0.0, 0.0)}, spacing if reach is None else reach)
    if reach is None:
        graph.remove_edges_from([edge for edge in graph.edges if hub not in edge])
    return graph


def cell(users: int, spacing: float = _SPACING) -> nx.DiGraph:
    """A `star` whose links go one way: from the base station, which is the last node, outwards.

    Args:
        users: Their number.
        spacing: Their distance from the station, in metres.
    """
    check_counts(1, users=users)
    graph = nx.DiGraph()
    graph.add_nodes_from(star(users, spacing).nodes(data=True))
    graph.add_edges_from((users + 1, user) for user in range(1, users + 1))
    return graph


def hexagonal(
    cells: int,
    users: int,
    radius: float,
    spacing: float | None = None,
    seed: int | np.random.Generator = 0,
) -> nx.DiGraph:
    """Base stations on a hexagonal lattice, numbered in a spiral, and then each one's users.

    Links go one way, from a station to its users. Three cells make a triangle.

    Args:
        cells: The number of stations.
        users: The number in each cell.
        radius: Users lie uniformly within this many metres of their station.
        spacing: Between neighbouring stations, in metres. By default 1.5 radii.
        seed: For the positions: a whole number, or a NumPy generator.
    """
    check_counts(1, cells=cells, users=users)
    check_lengths(radius=radius)
    spacing = 1.5 * radius if spacing is None else spacing
    check_lengths(spacing=spacing)
    graph, sites = nx.DiGraph(), spacing * np.array(list(islice(spiral(), cells)))
    for station, site in enumerate(sites.tolist(), start=1):
        graph.add_node(station, pos=(site.real, site.imag))
    area, turn = np.random.default_rng(seed).uniform(size=(cells * users, 2)).T
    places = sites.repeat(users) + radius * np.sqrt(area) * np.exp(2j * pi * turn)
    for number, place in enumerate(places.tolist()):
        graph.add_node(cells + number + 1, pos=(place.real, place.imag))
        graph.add_edge(number // users + 1, cells + number + 1)
    return graph


def spiral() -> Iterator[complex]:
    """The points of a hexagonal lattice, ring by ring."""
    corners = np.exp(1j * pi / 3 * np.arange(7)).tolist()
    yield 0j
    for ring in counting(1):
        for corner, following in pairwise(corners):
            for step in range(ring):
                yield (ring - step) * corner + step * following


def uplink(
    rows: int,
    columns: int,
    spacing: float,
    path_loss_exponent: float = 4.0,
    shadowing_db: float = 0.0,
    seed: int | np.random.Generator = 0,
) -> nx.DiGraph:
    """Base stations at the centres of square cells, row by row, and then one user for each.

    A user lies anywhere in the area, given that its station is the one that it reaches best. That
    counts log-normal shadowing, which `graph.graph["shadowing_db"][user, station]` then holds.

    Args:
        rows: The number of cells from top to bottom.
        columns: The number from left to right.
        spacing: The side of a cell, in metres.
        path_loss_exponent: By which the best station is found.
        shadowing_db: The standard deviation of the shadowing.
        seed: For positions and shadowing: a whole number, or a NumPy generator.
    """
    check_counts(1, rows=rows, columns=columns)
    check_lengths(spacing=spacing)
    if not (path_loss_exponent > 0 and shadowing_db >= 0):
        raise TopologyError("path_loss_exponent must be positive, and shadowing_db at least 0")
    graph, rng, cells = nx.DiGraph(shadowing_db={}), np.random.default_rng(seed), rows * columns
    for station, (x, y) in grid(rows, columns, spacing).nodes(data="pos"):
        graph.add_node(station, pos=(x + spacing / 2, y + spacing / 2))
    sites = np.array([place for _, place in graph.nodes(data="pos")])
    users: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    while len(users) < cells:
        place, shadow = rng.uniform(size=2) * (columns, rows) * spacing, rng.normal(size=cells)
        loss_db = 10 * path_loss_exponent * np.log10(np.hypot(*(sites - place).T))
        users.setdefault(int(np.argmin(loss_db - shadowing_db * shadow)) + 1, (place, shadow))
    for station, (place, shadow) in sorted(users.items()):
        graph.add_node(cells + station, pos=tuple(place.tolist()))
        graph.add_edge(cells + station, station)
        for other, gain_db in enumerate((shadowing_db * shadow).tolist(), start=1):
            graph.graph["shadowing_db"][cells + station, other] = gain_db
    return graph


def random_geometric(
    count: int, side: float, reach: float, seed: int | np.random.Generator = 0
) -> nx.Graph:
    """Nodes placed uniformly in a square. The network need not be connected.

    Args:
        count: The number of nodes.
        side: That of the square, in metres.
        reach: Any two nodes within this many metres are linked.
        seed: For the positions: a whole number, or a NumPy generator.
    """
    check_counts(2, count=count)
    check_lengths(side=side)
    points = np.random.default_rng(seed).uniform(0, side, (count, 2))
    return from_positions(dict(enumerate(points.tolist(), start=1)), reach)


def d2d(
    count: int = 50,
    side: float = 1000.0,
    shortest: float = 2.0,
    longest: float = 65.0,
    seed: int | Sequence[int] | np.random.Generator = 0,
) -> nx.DiGraph:
    """Device-to-device pairs in a square. Node k sends to node `count` + k.

    Senders are uniform. A receiver's distance and direction are uniform too, and are drawn again
    until it lies in the square, and 1 m or more from every sender. For the same seed, these are the
    positions behind `allocators.layouts.d2d`.

    Args:
        count: The number of pairs.
        side: That of the square, in metres.
        shortest: The least length of a link, in metres.
        longest: The greatest, in metres.
        seed: For the positions: a whole number, a sequence of them, or a NumPy generator.
    """
    from scipy.spatial import KDTree

    check_counts(1, count=count)
    limits.check("nodes", 2 * count, limits.NODES)
    check_lengths(side=side, shortest=shortest, longest=longest)
    if shortest > longest:
        raise TopologyError(f"shortest ({shortest:g} m) is more than longest ({longest:g} m)")
    rng = np.random.default_rng(seed)
    senders = rng.uniform(0, side, (count, 2))
    receivers, unplaced, tree = senders.copy(), np.ones(count, bool), KDTree(senders)
    for _ in range(_MOST_ROUNDS):
        length, angle = rng.uniform((shortest, 0), (longest, 2 * pi), (unplaced.sum(), 2)).T
        tried = senders[unplaced] + (length * [np.cos(angle), np.sin(angle)]).T
        receivers[unplaced] = tried
        outside = ((tried < 0) | (tried > side)).any(axis=1)
        unplaced[np.flatnonzero(unplaced)] = outside | (tree.query(tried)[0] < _CLEARANCE)
        if not unplaced.any():
            graph = pairs(count)
            places = map(tuple, np.vstack([senders, receivers]).tolist())
            nx.set_node_attributes(graph, dict(enumerate(places, start=1)), "pos")
            return graph
    raise TopologyError(
        f"A square of side {side:g} m has no room for {count} links of {shortest:g} to "
        f"{longest:g} m, with every receiver {_CLEARANCE:g} m from every sender"
    )
