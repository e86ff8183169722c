"""Users who send at random, and what gets through."""

from typing import NamedTuple

import numpy as np

from allocators.numerics.arrays import Bools, Floats


class Users(NamedTuple):
    """K users of one collision channel."""

    rate: Floats  # (K,) in a slot that succeeds
    demand: Floats  # (K,) the least part of the slots that must succeed, eased by ALOHA_RTOL
    interferes: Bools  # (K, K) indexed [transmitter, receiver], and False on the diagonal

    def undisturbed(self, probability: Floats) -> Floats:
        """The chance, for each user, that all who could disturb it are silent."""
        chance: Floats = (1 - probability[:, None] * self.interferes).prod(axis=0)
        return chance

    def success(self, probability: Floats) -> Floats:
        """The part of the slots in which each user sends and gets through."""
        return probability * self.undisturbed(probability)

    def throughput(self, probability: Floats) -> Floats:
        """Each user's mean rate: equation (69) of Matthiesen and co-authors (2020)."""
        return self.rate * self.success(probability)


class Answer(NamedTuple):
    """What a method found. A bound of -inf proves that nothing is feasible."""

    probability: Floats | None
    value: float
    bound: float
    boxes: int = 0


INFEASIBLE = Answer(None, -np.inf, -np.inf)
