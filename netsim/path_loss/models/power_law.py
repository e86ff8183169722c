"""The default: the gain falls as a power of the distance."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.path_loss.model import Model


class Straight(Model):
    """A loss that is a straight line over the logarithm of the distance."""

    @property
    def exponent(self) -> float:
        """A tenth of the loss in dB that each decade adds."""
        raise NotImplementedError

    @property
    def first_loss_db(self) -> float:
        """The loss at the reference distance."""
        raise NotImplementedError

    def loss_db(self, distance: Floats) -> Floats:
        decades: Floats = np.log10(distance / self.reference_distance)
        return self.first_loss_db + 10 * self.exponent * decades

    @property
    def scale(self) -> float:
        return float(10 ** (-self.first_loss_db / 10))

    def gain(self, distance: Floats) -> Floats:
        return (distance / self.reference_distance) ** -self.exponent


@dataclass(frozen=True, kw_only=True)
class PowerLaw(Straight):
    """A scenario that gives an SNR has no `reference_loss_db`."""

    name: ClassVar[str] = "power-law"

    path_loss_exponent: float = 4.0
    reference_loss_db: float | None = None

    @property
    def exponent(self) -> float:
        return self.path_loss_exponent

    @property
    def first_loss_db(self) -> float:
        return self.reference_loss_db or 0.0
