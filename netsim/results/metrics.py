"""The metrics, as functions of the mean over slots of `row[field, flow]`."""

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.network import Network
from netsim.results.record import (
    ADMITTED,
    BACKLOG,
    BLOCKED,
    DELIVERED,
    DROPPED,
    OFFERED,
    POWER,
    RESERVOIR,
)
from netsim.scenario.units import Units


class Metrics:
    """One scenario's metrics, in its units."""

    def __init__(self, network: Network) -> None:
        scenario, nodes = network.scenario, len(network.nodes)
        self._units = Units.of(scenario.radio)
        self._alpha = scenario.control.curvature
        self._weight, self._has_traffic = network.flow_weight, network.offered > 0
        self._inefficiency = scenario.energy.inefficiency
        self._circuit_power = scenario.energy.circuit_power * nodes

    def per_flow(self, mean: Floats) -> dict[str, Floats]:
        """Each flow's metrics. Flows bear equal parts of the circuit power."""
        circuit_power = self._circuit_power / len(self._weight)
        return self._additive(mean, circuit_power) | self._utilities(mean)

    def total(self, mean: Floats) -> dict[str, Floats]:
        """The whole network's metrics."""
        delivered = mean[DELIVERED]
        return self._additive(mean.sum(axis=1), self._circuit_power) | {
            **{name: each.sum() for name, each in self._utilities(mean).items()},
            "fairness": delivered.sum() ** 2 / (len(delivered) * (delivered**2).sum()),
            "throughput_p5": _fifth_percentile(delivered) * (self._units.bits / self._units.slot),
        }

    def _additive(self, mean: Floats, circuit_power: float) -> dict[str, Floats]:
        units = self._units
        rate = mean * (units.bits / units.slot)
        throughput = rate[DELIVERED]
        consumed_power = self._inefficiency * mean[POWER] + circuit_power
        delay = mean[BACKLOG] / mean[DELIVERED] * units.slot  # Little's law
        accepted = mean[OFFERED] - mean[BLOCKED]
        wait = np.where(mean[RESERVOIR] > 0, mean[RESERVOIR] / accepted, 0.0) * units.slot
        return {
            "admitted": rate[ADMITTED],
            "throughput": throughput,
            "congestion": mean[BACKLOG] * units.bits,
            "delay": delay,
            "power": mean[POWER],
            "consumed_power": consumed_power,
            "energy_efficiency": throughput / consumed_power,
            "offered": rate[OFFERED],
            "blocked": rate[BLOCKED],
            "dropped": rate[DROPPED],
            "reservoir": mean[RESERVOIR] * units.bits,
            "delay_end_to_end": delay + wait,
        }

    def _utilities(self, mean: Floats) -> dict[str, Floats]:
        """That of the delivered rates leaves out the flows that have no traffic."""
        kept = np.maximum(mean[ADMITTED] - mean[DROPPED], 0.0)
        asking = np.where((mean[OFFERED] > 0) | self._has_traffic, self._weight, 0.0)
        return {
            "utility": utility_of(kept, self._weight, self._alpha),
            "delivered_utility": utility_of(mean[DELIVERED], asking, self._alpha),
        }


def _fifth_percentile(values: Floats) -> Floats:
    """As `np.percentile` interpolates it, in a tenth of the time."""
    last = len(values) - 1
    return np.asarray(np.interp(0.05 * last, np.arange(last + 1), np.sort(values)))


def utility_of(rate: Floats, weight: Floats, alpha: float) -> Floats:
    """Each flow's weighted α-fair utility of its rate in bit/s/Hz, and 0 where it has no weight."""
    with np.errstate(all="ignore"):
        utility = np.log(rate) if alpha == 1 else rate ** (1 - alpha) / (1 - alpha)
        return np.where(weight > 0, weight * utility, 0.0)


def rate_factor(utility: float, base: float, alpha: float, total_weight: float) -> float:
    """The factor on all rates that takes their α-fair utility from `base` to `utility`."""
    with np.errstate(all="ignore"):
        if utility == base:
            return 1.0
        if alpha == 1:
            return float(np.exp((utility - base) / total_weight))
        return float(abs(np.divide(utility, base)) ** (1 / (1 - alpha)))
