"""The random numbers of shadowing: a field over space, or one for each pair of nodes."""

from math import pi, sqrt

import networkx as nx
import numpy as np

from allocators.numerics.arrays import Complexes, Floats
from netsim.seeds import Stream

USUAL_DISTANCE = 50.0
"""The correlation distance in metres, where one is needed and the model has none."""
_WAVES = 128


class Field:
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


def by_pair(graph: nx.Graph, deviation_db: float, seed: int) -> Floats:
    """A log-normal factor for each pair of nodes. A builder may have drawn some already."""
    count, number = len(graph), {node: k for k, node in enumerate(graph)}
    drawn = np.triu(Stream.SHADOWING.generator(seed).normal(0, deviation_db, (count, count)), 1)
    for ends, gain_db in graph.graph.get("shadowing_db", {}).items():
        drawn[tuple(sorted(number[end] for end in ends))] = gain_db
    factor: Floats = 10 ** ((drawn + drawn.T) / 10)
    return factor
