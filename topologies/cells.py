"""Stations, with users who are each served by their best one."""

from collections.abc import Callable
from itertools import islice
from math import isqrt, pi, sqrt
from numbers import Real
from typing import Literal

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from topologies.builders import check_counts, check_lengths, spiral
from topologies.errors import TopologyError, some
from topologies.positions import as_complex, wrapped

Gain = Callable[[nx.DiGraph, NDArray[np.float64]], ArrayLike]
_Places = NDArray[np.complex128]
_AZIMUTHS = (30.0, 150.0, 270.0)
_BATCH = 512
_PATIENCE = 200
"""So many times the users wanted are tried, before a station counts as nobody's best."""


def cellular(
    sites: int = 19,
    users: int = 10,
    spacing: float = 500.0,
    *,
    sectors: int = 3,
    min_distance: float = 35.0,
    wrap_around: bool = True,
    balanced: bool = True,
    direction: Literal["downlink", "uplink"] = "downlink",
    gain: Gain | None = None,
    seed: int | np.random.Generator = 0,
) -> nx.DiGraph:
    """Sites on a hexagonal lattice, and users all over their cells, each with its best station.

    A station is one sector of a site. Stations come first, site by site in a spiral, each with its
    `site` and any `azimuth`, in degrees anticlockwise from the x axis. Users follow, station by
    station. `graph.graph["wrap_around"]` lists the (x, y) shifts of the layout's copies.

    Args:
        sites: 1, 7, 19, 37 or any other number that fills whole rings.
        users: The number for each station.
        spacing: Between neighbouring sites, in metres.
        sectors: 3, which face 30°, 150° and 270°, or 1 for omnidirectional stations.
        min_distance: No user is nearer to a site, in metres.
        wrap_around: Whether six copies surround the layout, so that no cell lies at an edge.
        balanced: Whether users are dropped until every station has `users`. If not, that is the
            mean, and a station may have none.
        direction: Whether links go from the stations or to them.
        gain: Takes a graph of the stations alone, and positions of the shape (U, 2). Returns
            [station, user] mean gains, of which the highest serves. By default the nearest site
            does, with the sector that faces the user most. A scenario gives its radio's gains.
        seed: For the positions: a whole number, or a NumPy generator.

    Example:
        >>> import topologies
        >>> graph = topologies.cellular(sites=19, users=10)
        >>> len(graph), graph.number_of_edges(), graph.nodes[2]["azimuth"]
        (627, 570, 150.0)
    """
    check_counts(1, sites=sites, sectors=sectors, users=users)
    check_lengths(spacing=spacing)
    rings = isqrt(sites // 3)
    if sites != 3 * rings * (rings + 1) + 1:
        raise TopologyError(f"sites must fill whole rings, as 1, 7, 19 and 37 do, not {sites}")
    if not (isinstance(min_distance, Real) and 0 <= min_distance < spacing / 2):
        raise TopologyError(
            f"min_distance must be from 0 to under half the spacing of {spacing:g} m, "
            f"not {min_distance!r}"
        )
    centres, turns = spacing * np.array(list(islice(spiral(), sites))), np.arange(6) * pi / 3
    copies = spacing * (rings + 1 + rings * np.exp(1j * pi / 3)) * np.exp(1j * turns)
    graph = _stations(centres, sectors, spacing)
    if wrap_around:
        graph.graph["wrap_around"] = tuple((z.real, z.imag) for z in copies.tolist())
    corners, rng = spacing / sqrt(3) * np.exp(1j * (turns + pi / 6)), np.random.default_rng(seed)

    def scatter() -> _Places:
        """A hexagon is three rhombi, each spanned by two corners that are not neighbours."""
        rhombus, (along, across) = 2 * rng.integers(3, size=_BATCH), rng.random((2, _BATCH))
        offset = along * corners[rhombus] + across * corners[rhombus - 2]
        places: _Places = rng.choice(centres, _BATCH) + offset
        return places[np.abs(offset) >= min_distance]

    return _with_users(graph, scatter, users, balanced, direction, gain or _nearest)


def floor(
    rows: int,
    columns: int,
    users: int,
    spacing: float = 20.0,
    *,
    length: float | None = None,
    width: float | None = None,
    sectors: int = 1,
    balanced: bool = True,
    direction: Literal["downlink", "uplink"] = "downlink",
    gain: Gain | None = None,
    seed: int | np.random.Generator = 0,
) -> nx.DiGraph:
    """A grid of access points amid a rectangular floor, and users, each with its best one.

    Sites go row by row from the top left, and the nodes are otherwise as in `cellular`. The floor
    reaches from (0, 0) to `graph.graph["floor"]`.

    Args:
        rows: The number of sites from top to bottom.
        columns: The number from left to right.
        users: The number for each station.
        spacing: Between neighbouring sites, in metres.
        length: That of the floor along x, in metres. By default `columns` spacings.
        width: That along y. By default `rows` spacings.
        sectors: 1 for omnidirectional stations, or 3.
        balanced: As for `cellular`.
        direction: Whether links go from the stations or to them.
        gain: As for `cellular`.
        seed: For the positions: a whole number, or a NumPy generator.
    """
    check_counts(1, rows=rows, columns=columns, sectors=sectors, users=users)
    check_lengths(spacing=spacing)
    length = columns * spacing if length is None else length
    width = rows * spacing if width is None else width
    check_lengths(length=length, width=width)
    span = spacing * complex(columns - 1, rows - 1)
    if span.real > length or span.imag > width:
        raise TopologyError(
            f"The sites span {span.real:g} by {span.imag:g} m, which is more than the floor's "
            f"length and width, {length:g} by {width:g} m"
        )
    grid = spacing * np.array([(x, y) for y in range(rows)[::-1] for x in range(columns)])
    graph = _stations(as_complex(grid) + (complex(length, width) - span) / 2, sectors, spacing)
    graph.graph["floor"], rng = (float(length), float(width)), np.random.default_rng(seed)

    def scatter() -> _Places:
        return as_complex(rng.random((_BATCH, 2)) * (length, width))

    return _with_users(graph, scatter, users, balanced, direction, gain or _nearest)


def _stations(centres: _Places, sectors: int, spacing: float) -> nx.DiGraph:
    if sectors not in (1, 3):
        raise TopologyError(f"sectors must be 1 or 3, not {sectors}")
    graph = nx.DiGraph(cellular=True, spacing=float(spacing), wrap_around=())
    for site, centre in enumerate(centres.tolist(), start=1):
        for facing in [{}] if sectors == 1 else [{"azimuth": each} for each in _AZIMUTHS]:
            graph.add_node(len(graph) + 1, pos=(centre.real, centre.imag), site=site, **facing)
    return graph


def _with_users(
    graph: nx.DiGraph,
    scatter: Callable[[], _Places],
    users: int,
    balanced: bool,
    direction: str,
    gain: Gain,
) -> nx.DiGraph:
    """Add users at the places that `scatter` draws, first come, first served."""
    if direction not in ("downlink", "uplink"):
        raise TopologyError(f"direction must be 'downlink' or 'uplink', not {direction!r}")
    served: dict[int, list[tuple[float, float]]] = {station: [] for station in graph}
    wanted, tried = users * len(graph), 0
    missing, room = wanted, users if balanced else wanted
    while missing:
        if tried > _PATIENCE * max(wanted, _BATCH):
            short = [station for station, own in served.items() if len(own) < users]
            raise TopologyError(
                f"Station {some(short)} is the best at too few of {tried:,} places to have "
                f"{users} user(s). Set balanced to false."
            )
        places = scatter()
        positions = np.column_stack([places.real, places.imag])
        for station, (x, y) in zip(_best(graph, positions, gain), positions.tolist(), strict=True):
            if missing and len(served[station]) < room:
                served[station].append((x, y))
                missing -= 1
        tried += len(places)
    for station, own in served.items():
        for position in own:
            graph.add_node(user := len(graph) + 1, pos=position)
            graph.add_edge(*(station, user) if direction == "downlink" else (user, station))
    return graph


def _best(stations: nx.DiGraph, positions: NDArray[np.float64], gain: Gain) -> list[int]:
    gains = np.asarray(gain(stations, positions), np.float64)
    shape = len(stations), len(positions)
    if gains.shape != shape:
        raise TopologyError(f"gain must return [station, user], {shape}, not {gains.shape}")
    if np.isnan(gains).any():
        raise TopologyError("gain returned NaN")
    best: list[int] = (gains.argmax(axis=0) + 1).tolist()
    return best


def _nearest(stations: nx.DiGraph, positions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Positive only at the nearest site, and there highest in the sector that faces the user."""
    place = as_complex([each for _, each in stations.nodes(data="pos")])
    azimuth = np.radians([each for _, each in stations.nodes(data="azimuth", default=0.0)])
    way = wrapped(as_complex(positions) - place[:, None], stations.graph["wrap_around"])
    facing = 2 + np.cos(np.angle(way) - azimuth[:, None])
    return np.where(np.abs(way) == np.abs(way).min(axis=0), facing, 0.0)
