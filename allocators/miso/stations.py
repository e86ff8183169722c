"""Base stations that know only their own channels and what their neighbours tell them.

A *level* is the interference from one station at a user of another.
"""

from typing import NamedTuple

import numpy as np

from allocators.core.channel import power_gain
from allocators.miso.alternation import AlternatingBeamformer, Alternation
from allocators.miso.cells import even_fractions, slnr_beams
from allocators.miso.cluster import Cluster
from allocators.miso.wmmse import improve_beams
from allocators.numerics.arrays import Complexes, Floats, Ints

_NEGLIGIBLE = 1e-3


class Knowledge(NamedTuple):
    """All that a station is given. Levels have numbers, which address its messages."""

    served: Complexes  # (users, antennas) its response at its own users
    weight: Floats  # (users,)
    protected: Complexes  # (outgoing, antennas) and at the other cells' users within its range
    outgoing: Ints  # the level that it keeps to at each of those
    incoming: Ints  # the levels that other stations may cause at its own users
    victim: Ints  # the own user at which each of those is


class LimitedStation:
    """Algorithm 5.2: it runs Algorithm 5.1 with its levels as limits, and then moves them.

    Both sides hold a copy of a level. The same step from the same two messages keeps them equal.
    """

    def __init__(
        self, knowledge: Knowledge, settings: AlternatingBeamformer, apportion: bool
    ) -> None:
        self._knowledge, self._apportion = knowledge, apportion
        self.levels = np.ones(len(knowledge.outgoing) + len(knowledge.incoming))
        """The outgoing ones, then the incoming ones. They start at the noise."""
        self._alternation = Alternation(self._task(), settings)

    def optimise(self) -> Floats:
        """Improve its powers and beams, and return its cell's value after each round."""
        return self._alternation.run(self._task())

    def transmission(self) -> tuple[Floats, Complexes]:
        """A copy of its present fractions and beams."""
        return self._alternation.iterate.fraction.copy(), self._alternation.iterate.beams.copy()

    def subgradient(self) -> Floats:
        """The slope of its last geometric program in the logarithm of each level: (5.31).

        The beams bring several limits to their ends at once. The program holds the beams still, so
        its multipliers then jump from one of those limits to another. To `apportion` is to keep
        their total, and divide it as the cone program's prices are, which let the beams move.
        """
        iterate, outgoing = self._alternation.iterate, len(self._knowledge.outgoing)
        kept = iterate.multiplier.sum() * iterate.price if self._apportion else iterate.multiplier
        suffered = iterate.interference_price[self._knowledge.victim] * self.levels[outgoing:]
        return np.concatenate((kept[1:], -suffered))

    def messages(self) -> Floats:
        """The subgradient, without the slopes that are only the solvers' rounding."""
        slope, total = self.subgradient(), self._alternation.iterate.multiplier.sum()
        return np.where(abs(slope) > _NEGLIGIBLE * total, slope, 0.0)

    def agree(self, replies: Floats, step: float) -> None:
        """Take step (5.29), given the other side's slope for each level.

        It is divided by the sizes of the two slopes, so the weights' scale does not matter.
        """
        own = self.messages()
        self.levels *= np.exp(step * (own + replies) / (abs(own) + abs(replies) + 1e-300))

    def _task(self) -> Cluster:
        served, weight, protected, outgoing, _, victim = self._knowledge
        limits, suffered = self.levels[: len(outgoing)], self.levels[len(outgoing) :]
        response = np.concatenate((served, protected / np.sqrt(limits)[:, None]))
        noise = np.ones(len(weight))
        np.add.at(noise, victim, suffered)
        return Cluster(response[None], np.zeros(len(weight), np.int64), noise, weight)


class PricingStation:
    """It maximises its cell's weighted rate, less what it pays for the `levels` that it causes.

    A round is one of `miso-wmmse`, in which the other cells' users keep the prices that they last
    announced.
    """

    def __init__(self, knowledge: Knowledge, iterations: int, tolerance: float) -> None:
        served, weight, protected = knowledge[:3]
        self._knowledge, self._stopping = knowledge, (iterations, tolerance)
        self._response = np.concatenate((served, protected))
        self._station = np.zeros(len(served), np.int64)
        beams = slnr_beams(self._response[None], self._station, weight)
        self._sent = beams * np.sqrt(even_fractions(self._station))[:, None]
        self.levels = power_gain(protected @ self._sent.conj().T)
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
        """A copy of its present fractions, and the directions of its beams."""
        return power_gain(self._sent), self._sent.copy()

    def _respond(self, iterations: int, tolerance: float) -> float:
        cell = self._response[None], self._station, self._knowledge.weight
        return improve_beams(*cell, iterations, tolerance, self._sent, self._price, self.levels)[2]
