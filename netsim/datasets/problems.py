"""The problems of a data set, as arrays."""

from typing import NamedTuple

from allocators import Problem
from allocators.core.rate_models import PLAIN, RateModel
from allocators.numerics.arrays import Floats, Ints


class Problems(NamedTuple):
    """`gain` is [draw, sender, receiver], and the other arrays are [draw, link]."""

    gain: Floats
    noise: Floats
    max_power: Floats
    weight: Floats
    rate: RateModel = PLAIN

    @property
    def arrays(self) -> dict[str, Floats]:
        """All but the rate model, by name."""
        return {name: getattr(self, name) for name in self._fields if name != "rate"}

    def problem(self, row: int, seed: int) -> Problem:
        """That of one row. Its `seed` is the draw's number in the whole set."""
        gain, noise, max_power, weight = (array[row] for array in self.arrays.values())
        return Problem.interference_channel(
            gain, weight, noise, max_power, seed=seed, rate=self.rate
        )

    def take(self, rows: Ints) -> "Problems":
        """A copy of those rows."""
        return Problems(
            **{name: array[rows] for name, array in self.arrays.items()}, rate=self.rate
        )
