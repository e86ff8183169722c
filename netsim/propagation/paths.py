"""The mean gains between any places under one seed, and the station that serves a user best."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import pi, sqrt
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from allocators.numerics.arrays import Complexes, Floats, Ints
from netsim.errors import ScenarioError
from netsim.propagation.buildings import Indoors
from netsim.propagation.keys import ChannelKeys
from netsim.propagation.model import USUAL_SHADOWING_DISTANCE, PathLoss
from netsim.seeds import Stream
from topologies.cells import Gain
from topologies.positions import Shifts, as_complex, wrapped

NEEDS_STATIONS = (
    "needs to know the stations. Use the topology 'cellular', 'floor', 'hexagonal' or 'cell', or "
    "give each station a site"
)
_WAVES = 128


def positions_of(graph: nx.Graph) -> Floats:
    """(N, 2), in the graph's order."""
    return np.array([position for _, position in graph.nodes(data="pos")], np.float64)


def shifts_of(graph: nx.Graph) -> Shifts:
    """Where the copies of a network with wrap-around lie."""
    return tuple(graph.graph.get("wrap_around", ()))


def stations_of(graph: nx.Graph) -> list[Any]:
    """The nodes that have a site or an azimuth, or else those that the scenario's builder names."""
    marked = [node for node, data in graph.nodes.items() if data.keys() & {"site", "azimuth"}]
    return marked or graph.graph.get("stations", [])


def distances(one: Floats, other: Floats, shifts: Shifts = ()) -> Floats:
    """Metres between positions that broadcast, by the shortest way under any wrap-around."""
    way = wrapped(as_complex(other - one), shifts)
    distance: Floats = np.hypot(way.real, way.imag)
    return distance


class Ends(NamedTuple):
    """Antennas: their places as x + iy, and their azimuths, or NaN for an omnidirectional one."""

    place: Complexes
    azimuth: Floats
    indoors: Indoors

    @classmethod
    def of(cls, graph: nx.Graph) -> "Ends":
        """The graph's nodes, in its order."""
        azimuth = [each for _, each in graph.nodes(data="azimuth", default=np.nan)]
        return cls(
            as_complex(positions_of(graph)), np.array(azimuth, np.float64), Indoors.of(graph)
        )

    def take(self, numbers: Ints | Sequence[int]) -> "Ends":
        """Some of them."""
        indoors = Indoors(*(each[numbers] for each in self.indoors))
        return Ends(self.place[numbers], self.azimuth[numbers], indoors)


class ShadowingField:
    """A standard normal number for any two places, the same both ways.

    When one end moves by d, the correlation is exp(-d / `distance`). It is a sum of plane waves in
    the four coordinates of both ends, so it needs no map and does not depend on who asks, or when.
    """

    def __init__(self, distance: float, rng: np.random.Generator) -> None:
        self._distance = distance
        # The spectrum of that correlation has 1 / √(1 + (k · distance)²) of its power beyond the
        # wave number k. One wave from each of its equal slices keeps a single field near the law.
        beyond = (rng.permuted(np.tile(np.arange(_WAVES), (2, 1)), axis=1) + 1.0) / _WAVES
        beyond -= rng.random(beyond.shape) / _WAVES
        number = np.sqrt(beyond**-2 - 1) / distance
        self._waves = number * np.exp(2j * pi * rng.random(number.shape))
        self._phase = 2 * pi * rng.random(_WAVES)

    def between(self, one: Complexes, other: Complexes) -> Floats:
        """[one, other], for places written as x + iy."""
        first, second = self._angles(one), self._angles(other)
        left = (first + self._phase).reshape(len(one), -1)
        right = second[:, ::-1].reshape(len(other), -1)
        total = np.cos(left) @ np.cos(right).T - np.sin(left) @ np.sin(right).T
        # Each wave counts once each way, and the two are alike where the ends are close.
        alike = np.exp(-2 * np.abs(one[:, None] - other) / self._distance)
        normal: Floats = total / (sqrt(_WAVES) * np.sqrt(1 + alike))
        return normal

    def _angles(self, places: Complexes) -> Floats:
        """[place, end, wave]."""
        x, y = places.real[:, None, None], places.imag[:, None, None]
        angles: Floats = x * self._waves.real + y * self._waves.imag
        return angles


class Paths:
    """The radio's path loss, shadowing and antenna patterns, on the ground that `graph` stands on.

    A `model` takes the place of the radio's, but the sectors keep their height.
    """

    def __init__(
        self, radio: ChannelKeys, graph: nx.Graph, seed: int, model: PathLoss | None = None
    ) -> None:
        own = radio.model()
        self.model, self._pattern, self._rise = model or own, radio.pattern(), own.rise
        if graph.graph.get("cellular") and self.model.draws_by_pair:
            # Only shadowing that belongs to places is shared by the sectors of a site.
            self.model = replace(self.model, shadowing_distance=USUAL_SHADOWING_DISTANCE)
        self._seed, self._shifts = seed, shifts_of(graph)
        self._fields: dict[int, ShadowingField] = {}

    def gain(self, one: Ends, other: Ends) -> Floats:
        """[one, other], without the factors `by_pair`."""

        def normal(number: int, distance: float) -> Floats:
            if number not in self._fields:
                rng = Stream.SHADOWING.generator(self._seed, number)
                self._fields[number] = ShadowingField(distance, rng)
            return self._fields[number].between(one.place, other.place)

        way = wrapped(other.place - one.place[:, None], self._shifts)
        distance = np.maximum(np.hypot(way.real, way.imag), self.model.reference_distance)
        gain = self.model.shadowed(distance, normal, one.indoors.to(other.indoors))
        self._aim(gain, way, one.azimuth, other.indoors.lift)
        self._aim(gain.T, -way.T, other.azimuth, one.indoors.lift)
        return gain

    def by_pair(self, graph: nx.Graph) -> Floats | float:
        """(N, N): the shadowing that stays with the nodes wherever they go, or 1 without any.

        A builder may have drawn some of it already.
        """
        if not self.model.draws_by_pair:
            return 1.0
        drawn = np.triu([*self._rows_db(graph)], 1)
        factor: Floats = 10 ** ((drawn + drawn.T) / 10)
        return factor

    def of_pairs(self, graph: nx.Graph, one: Ints, other: Ints) -> Floats:
        """`by_pair(graph)[one, other]` for distinct nodes, without holding all the rest."""
        low, high, drawn = np.minimum(one, other), np.maximum(one, other), np.empty(len(one))
        by_row = np.split(np.argsort(low), np.bincount(low).cumsum()[:-1])
        for pairs, row in zip(by_row, self._rows_db(graph), strict=False):
            drawn[pairs] = row[high[pairs]]
        return 10 ** (drawn / 10)

    def _rows_db(self, graph: nx.Graph) -> Iterator[Floats]:
        """Each node's shadowing to all, of which only that to the later nodes counts."""
        number = {node: k for k, node in enumerate(graph)}
        given: defaultdict[int, dict[int, float]] = defaultdict(dict)
        for ends, gain_db in graph.graph.get("shadowing_db", {}).items():
            low, high = sorted(number[end] for end in ends)
            given[low][high] = gain_db
        rng = Stream.SHADOWING.generator(self._seed)
        for node in range(len(graph)):
            row = rng.normal(0, self.model.shadowing_db or 0.0, len(graph))
            row[[*given[node]]] = [*given[node].values()]
            yield row

    def _aim(self, gain: Floats, way: Complexes, azimuth: Floats, lift: Floats) -> None:
        """Multiply the rows of sectors by their patterns, which are flat without heights.

        `lift` is the height of each column's floor.
        """
        if (sectors := ~np.isnan(azimuth)).any():
            way, rise = way[sectors], self._rise
            below = 0.0 if rise is None else np.degrees(np.arctan2(rise - lift, np.abs(way)))
            aside = np.angle(way, deg=True) - azimuth[sectors, None]
            gain[sectors] *= self._pattern.gain(aside, below)


def station_gains(radio: ChannelKeys, seed: int) -> Gain | None:
    """What a builder of cells takes as `gain`, or None if places do not decide the gains."""

    def gain(stations: nx.DiGraph, positions: Floats) -> Floats:
        buildings, count = radio.model().buildings, len(positions)
        indoors = buildings.draw(positions, seed) if buildings else Indoors(*np.zeros((3, count)))
        users = Ends(as_complex(positions), np.full(count, np.nan), indoors)
        return Paths(radio, stations, seed).gain(Ends.of(stations), users)

    return gain if radio.follows_distance else None


def mark_indoors(graph: nx.Graph, radio: ChannelKeys, seed: int) -> None:
    """Give each user who is indoors the attributes of `Indoors`, which it keeps as it moves."""
    if (buildings := radio.model().buildings) is None:
        return
    if not (stations := {*stations_of(graph)}):
        raise ScenarioError(f"radio.indoor is a share of the users, so it {NEEDS_STATIONS}")
    for node, floor, depth, wall_db in zip(
        graph, *(each.tolist() for each in buildings.draw(positions_of(graph), seed)), strict=True
    ):
        if floor and node not in stations:
            graph.add_node(node, floor=int(floor), depth=depth, wall_db=wall_db)


def link_to_best(graph: nx.DiGraph, stations: int, radio: ChannelKeys, seed: int) -> None:
    """Serve each user from its best station. The first so many nodes are the stations."""
    if not radio.follows_distance:
        raise ScenarioError("topology.association = 'best' needs gains that follow distance")
    paths, ends, nodes = Paths(radio, graph, seed), Ends.of(graph), [*graph]
    gain = paths.gain(ends.take(range(stations)), ends.take(range(stations, len(nodes))))
    gain *= np.broadcast_to(paths.by_pair(graph), (len(nodes),) * 2)[:stations, stations:]
    graph.clear_edges()
    best = gain.argmax(axis=0).tolist()
    graph.add_edges_from(zip([nodes[k] for k in best], nodes[stations:], strict=True))
