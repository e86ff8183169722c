"""The planned controller's prices on power."""

import numpy as np

from allocators.arrays import Floats
from netsim.network import Network
from netsim.planned.learning import NOISE, VALUE
from netsim.prices import Prices

_STEP = 0.7
"""Of the controller's noise, in the logarithm of a price, for each slot's allowance overspent."""


class PlannedPrices(Prices):
    """The debt grows by factors of the network's value, so that it finds its size in any units.

    Past the point where one node's allowance costs all of that value, it grows evenly.
    """

    def __init__(self, network: Network, settings: Floats) -> None:
        super().__init__(network)
        self._settings, self._debt = settings, np.zeros(len(self._limit))
        self.by_node = self._penalty + self._debt

    def settle(self, spent: Floats) -> None:
        """Set the next slot's prices, in a new array."""
        overspent = _STEP * self._settings[NOISE] * (self._used(spent) - 1)
        self._debt = np.maximum(self._debt + overspent, 0.0)
        range_ = 10 * len(self._limit)
        past = np.maximum(self._debt - np.log(range_), 0.0)
        part = np.expm1(self._debt - past) / range_ + past
        self.by_node = self._penalty + part * self._settings[VALUE] / self._limit
