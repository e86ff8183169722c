"""The mean gains between any places, under one seed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import networkx as nx
import numpy as np

from allocators.numerics.arrays import Complexes, Floats, Ints
from netsim.path_loss.antenna import Pattern
from netsim.path_loss.model import Model
from netsim.path_loss.shadowing import USUAL_DISTANCE, Field, by_pair
from netsim.seeds import Stream
from topologies.wrapping import Shifts, as_complex, wrapped


class Ends(NamedTuple):
    """Antennas: their places as x + iy, and their azimuths, or NaN for an omnidirectional one."""

    place: Complexes
    azimuth: Floats

    @classmethod
    def at(cls, positions: Floats, azimuth: Floats | float = np.nan) -> "Ends":
        """From positions of the shape (N, 2)."""
        return cls(as_complex(positions), np.broadcast_to(azimuth, len(positions)))

    @classmethod
    def of(cls, graph: nx.Graph) -> "Ends":
        """The graph's nodes, in its order."""
        azimuth = [each for _, each in graph.nodes(data="azimuth", default=np.nan)]
        return cls.at(positions_of(graph), np.array(azimuth, np.float64))

    def take(self, numbers: Ints | Sequence[int]) -> "Ends":
        """Some of them."""
        return Ends(self.place[numbers], self.azimuth[numbers])


def positions_of(graph: nx.Graph) -> Floats:
    """(N, 2), in the graph's order."""
    return np.array([position for _, position in graph.nodes(data="pos")], np.float64)


def shifts_of(graph: nx.Graph) -> Shifts:
    """Where the copies of a network with wrap-around lie."""
    return tuple(graph.graph.get("wrap_around", ()))


class Paths:
    """Path loss, shadowing and antenna patterns on the ground that `graph` stands on.

    Sectors are `rise` metres above all else. With None, their patterns are flat.
    """

    def __init__(
        self, model: Model, pattern: Pattern, rise: float | None, graph: nx.Graph, seed: int
    ) -> None:
        if graph.graph.get("cellular") and model.draws_by_pair:
            # Only shadowing that belongs to places is shared by the sectors of a site.
            model = replace(model, shadowing_distance=USUAL_DISTANCE)
        self.model, self._pattern, self._rise, self._seed = model, pattern, rise, seed
        self._shifts, self._fields = shifts_of(graph), dict[int, Field]()

    def gain(self, one: Ends, other: Ends) -> Floats:
        """[one, other], without the model's `scale` and the factors `by_pair`."""

        def normal(number: int, distance: float) -> Floats:
            if number not in self._fields:
                rng = Stream.SHADOWING.generator(self._seed, number)
                self._fields[number] = Field(distance, rng)
            return self._fields[number].between(one.place, other.place)

        way = wrapped(other.place - one.place[:, None], self._shifts)
        distance = np.maximum(np.hypot(way.real, way.imag), self.model.reference_distance)
        gain = self.model.shadowed(distance, normal)
        self._aim(gain, way, one.azimuth)
        self._aim(gain.T, -way.T, other.azimuth)
        return gain

    def by_pair(self, graph: nx.Graph) -> Floats | float:
        """(N, N): the shadowing that stays with the nodes wherever they go, or 1 without any."""
        model = self.model
        return by_pair(graph, model.shadowing_db or 0.0, self._seed) if model.draws_by_pair else 1.0

    def _aim(self, gain: Floats, way: Complexes, azimuth: Floats) -> None:
        """Multiply the rows of sectors by their patterns."""
        if (sectors := ~np.isnan(azimuth)).any():
            way, rise = way[sectors], self._rise
            below = 0.0 if rise is None else np.degrees(np.arctan2(rise, np.abs(way)))
            aside = np.angle(way, deg=True) - azimuth[sectors, None]
            gain[sectors] *= self._pattern.gain(aside, below)
