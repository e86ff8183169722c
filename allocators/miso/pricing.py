"""A base station that pays for the interference that it causes, at prices that its victims set.

It maximises its own cell's weighted rate less those payments. A round is one of `miso-wmmse`, in
which the other cells' users keep the leakage weights that they last announced: their prices.
"""

import numpy as np

from allocators.core.channel import power_gain
from allocators.miso.cells import even_shares, slnr_beams
from allocators.miso.station import Knowledge
from allocators.miso.wmmse import receive, transmit
from allocators.numerics.arrays import Complexes, Floats, Ints
from allocators.numerics.compiled import kernel, lean_kernel
from allocators.numerics.linalg import inner, squared


class PricingStation:
    """Its `levels` are what its present beams cause at each user that it protects."""

    def __init__(self, knowledge: Knowledge, iterations: int, tolerance: float) -> None:
        served, weight, protected = knowledge[:3]
        self._knowledge, self._stopping = knowledge, (iterations, tolerance)
        self._response = np.concatenate((served, protected))
        # In the kernels, this is station 0 and every other is station 1.
        self._station = np.repeat([0, 1], [len(served), len(protected)])
        own = self._station[: len(served)]
        beams = slnr_beams(self._response[None], own, weight)
        self._sent = beams * np.sqrt(even_shares(own))[:, None]
        self.levels = power_gain(protected @ self._sent.conj().T)
        self._signal_weight = np.zeros(len(served), np.complex128)
        self._price = np.zeros(len(self._response))

    def hear(self, levels: Floats) -> float:
        """Take the levels that others cause at its users, and return its cell's value."""
        served, weight, *_, victim = self._knowledge
        self._noise = 1 + np.bincount(victim, levels, len(weight))
        self._response[: len(weight)] = served / np.sqrt(self._noise)[:, None]
        return self._respond(0, 0.0)

    def prices(self) -> Floats:
        """What its cell's value loses to one more unit of each level that it has heard."""
        price: Floats = self._price[: len(self._noise)] / self._noise
        return price[self._knowledge.victim]

    def optimise(self, prices: Floats) -> None:
        """Improve its powers and beams, at these prices of its own `levels`."""
        self._price[len(self._noise) :] = prices
        self._respond(*self._stopping)

    def transmission(self) -> tuple[Floats, Complexes]:
        """A copy of its present shares, and the directions of its beams."""
        return power_gain(self._sent), self._sent.copy()

    def _respond(self, iterations: int, tolerance: float) -> float:
        cell = self._response[None], self._station, self._knowledge.weight
        weights = self._signal_weight, self._price
        return _respond(*cell, *weights, iterations, tolerance, self._sent, self.levels)


@kernel
def _respond(
    response: Complexes,
    station: Ints,
    weight: Floats,
    signal_weight: Complexes,
    price: Floats,
    iterations: int,
    tolerance: float,
    sent: Complexes,
    levels: Floats,
) -> float:
    """Improve `sent` in place. Set its `levels` and its own users' prices, and return its value."""
    users, antennas = sent.shape
    space = np.empty((2, antennas, antennas), np.complex128)
    spare, done, before = np.empty(antennas, np.complex128), 0, -np.inf
    while True:
        value = receive(response, station, weight, sent, signal_weight, price)
        profit = value - _measure_levels(response[0, users:], sent, price[users:], levels)
        if done == iterations or profit <= before + tolerance * value:
            return value
        transmit(response[0], 0, station, signal_weight, price, space, spare, sent)
        done, before = done + 1, profit


@lean_kernel
def _measure_levels(protected: Complexes, sent: Complexes, price: Floats, levels: Floats) -> float:
    """Fill in the `levels`, and return what they cost."""
    cost = 0.0
    for listener in range(len(protected)):
        levels[listener] = 0.0
        for user in range(len(sent)):
            levels[listener] += squared(inner(protected[listener], sent[user]))
        cost += price[listener] * levels[listener]
    return cost
