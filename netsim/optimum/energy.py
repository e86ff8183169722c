"""The goals that count power, and how prices bound them.

Their prices are in units of power: a slot *earns* its weighted rate less all the power that it
sends. If no schedule earns over R, and the flows' bits cost d on their cheapest routes, then rates
x need a mean power of at least d · x − R. Each bound follows from that.
"""

from math import inf

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.errors import ScenarioError
from netsim.network import Network
from netsim.optimum.goals import ROUNDING, Ceiling, Load, Utility

_SHORTFALL = 1e-6
"""The part of the traffic that the solvers' rounding may leave behind."""


class PowerIsUnpriced(ScenarioError):
    """The goal counts power, which the optimum cannot do in this scenario."""


class Power(Load):
    """The mean transmit power that carries the traffic, or these `rates`, with a minus sign."""

    name, charge = "power", 1.0
    _NEEDS_TRAFFIC = "The least power is that which carries the traffic"

    def __init__(self, network: Network, rates: Floats | None = None) -> None:
        super().__init__(network, rates)
        self.most = min(self.most, 1.0)
        senders = np.unique(network.links[:, 0])
        budgets = np.minimum(network.template.max_power, network.average_power)[senders]
        self.least = -float(budgets.sum())

    def value(self, rate: Floats, power: float) -> float:
        """It is minus infinity unless these rates are the whole traffic."""
        return -power if self.load(rate) >= 1 - _SHORTFALL else -inf

    def gap(self, bound: float, value: float, power: float) -> float:
        """The part by which the plan's power lies over the bound."""
        return value / bound - 1 if -inf < bound < 0 else inf

    def ceiling(self, cost: Floats, revenue: float, scale: float | None = None) -> Ceiling:
        """The bound if each flow's bits `cost` that much, and no schedule earns over `revenue`."""
        paid = float(cost @ self.offered)
        return Ceiling(revenue - paid + ROUNDING * (paid + revenue), 1.0)

    def stake(self, revenue: float, power: float) -> float:
        """The rise in `revenue` that would widen the gap by 100%, for a plan of that `power`."""
        return power


class NetUtility(Utility):
    """The utility, less `penalty` times the transmit power. Circuits take a constant more."""

    name = "net-utility"

    def __init__(self, network: Network, penalty: float) -> None:
        super().__init__(network)
        self.penalty = penalty * network.scenario.energy.inefficiency or 1.0
        self.charge = float(penalty > 0)

    def value(self, rate: Floats, power: float) -> float:
        """Of these rates, one for each flow, at that transmit power."""
        return super().value(rate, power) - self.charge * self.penalty * power

    def gap(self, bound: float, value: float, power: float) -> float:
        """The part by which all rates would have to rise, at that `power`, to reach `bound`."""
        paid = self.charge * self.penalty * power
        return super().gap(bound + paid, value + paid, power)

    def ceiling(self, cost: Floats, revenue: float, scale: float | None = None) -> Ceiling:
        """As for the utility, but the factor on the prices may not charge more than the penalty."""
        best = super().ceiling(cost, revenue, scale)
        if not self.charge or not revenue < inf:
            return best
        whole = self._bound(cost, revenue, self.penalty)
        return min(best, whole) if best.scale < self.penalty else whole

    def stake(self, revenue: float, power: float) -> float:
        """The rise in `revenue` that would widen the gap by 100%, for a plan of that `power`."""
        return revenue + self.charge * power


class Efficiency(Utility):
    """The sum of the flows' rates, within their traffic and the caps, over all the power drawn."""

    name, charge = "efficiency", 1.0

    def __init__(self, network: Network) -> None:
        energy = network.scenario.energy
        if not energy.circuit_power:
            raise ScenarioError(
                "Without circuit power, the best efficiency is that of sending next to nothing. "
                "Set energy.circuit_power to what each node draws when idle."
            )
        if not network.offered.any():
            raise ScenarioError("No flow has traffic, so there is no efficiency")
        super().__init__(network, alpha=0.0, weight=np.ones(len(network.source)))
        self.inefficiency = energy.inefficiency
        self._circuits = energy.circuit_power * len(network.nodes)
        self.penalty = self.inefficiency * float(self.most.min(where=self.counts, initial=1.0))
        self.penalty /= self._drawn(float(network.template.max_power.sum()))
        """A first guess at the rate that a unit of transmit power is worth."""

    def value(self, rate: Floats, power: float) -> float:
        """Of these rates, one for each flow, at that transmit power."""
        return float(rate.sum()) / self._drawn(power)

    def ceiling(self, cost: Floats, revenue: float, scale: float | None = None) -> Ceiling:
        """The bound if each flow's bits `cost` that much, and no schedule earns over `revenue`.

        The cheapest flows are served first. The ratio is greatest where one of them is served in
        full, or where they first need any power.
        """
        order, room, amounts = np.argsort(cost), self._cap.copy(), [0.0]
        for flow in order:
            amounts.append(min(self.most[flow], room[self._source[flow]]))
            room[self._source[flow]] -= amounts[-1]
        carried, paid = np.cumsum(amounts), np.cumsum(amounts * np.append(0.0, cost[order]))
        carried = np.append(carried, np.interp(revenue, paid, carried))
        drawn = self.inefficiency * np.append(np.maximum(paid - revenue, 0.0), 0.0) + self._circuits
        best = int((carried / drawn).argmax())
        value = float(carried[best] / drawn[best]) * (1 + ROUNDING)
        return Ceiling(value, value * self.inefficiency / drawn[best] * (revenue < paid[-1]))

    def stake(self, revenue: float, power: float) -> float:
        """The rise in `revenue` that would widen the gap by 100%, for a plan of that `power`."""
        return self._drawn(power) / self.inefficiency

    def _drawn(self, power: float) -> float:
        return self.inefficiency * power + self._circuits
