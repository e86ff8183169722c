"""What the slots of a rehearsal add up to."""

import numpy as np

from allocators.core.referee import RATE, SPENT
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import lean_kernel
from netsim.control.slot import Slot
from netsim.optimum.search import Search


class Tally:
    """Sums over some slots. One whose weights have all swung down to 0 is left out."""

    def __init__(self, search: Search) -> None:
        self._search, self._sender = search, search.network.links[:, 0].copy()
        links, nodes = len(search.network.links), len(search.network.nodes)
        self.rate, self.power, self.power_price = np.zeros(links), np.zeros(nodes), np.zeros(nodes)
        self.weight, self.price = np.zeros(links), np.zeros(search.network.is_sink.shape)
        self.admitted = np.zeros(len(search.network.source))
        self._count, self._earned = np.zeros(1, np.int64), np.empty(0)

    @property
    def slots(self) -> int:
        """How many count."""
        return int(self._count[0])

    @property
    def earned(self) -> Floats:
        """In each of them, in a unit that stays put while all prices rise or fall."""
        return self._earned[: self.slots]

    def extend(self, slots: int, seconds_left: float) -> None:
        """Rehearse that many slots, or until only that much time is left."""
        search, slots = self._search, self._search.solver.draws.whole_passes(slots)
        self._earned = np.append(self.earned, np.empty(slots))
        for _ in search.rehearse_many(slots, self._add):
            if search.clock.seconds_left() < seconds_left:
                return

    def _add(self, slot: Slot) -> None:
        search, saved = self._search, 0.0
        if slot.power_price is not None and slot.weight.any():
            self.power_price += slot.power_price
            power = np.bincount(self._sender, slot.outcome[SPENT], len(self.power))
            limited, allowed = search.pricing.limited, search.network.average_power
            saved = float(slot.power_price[limited] @ (allowed[limited] - power[limited]))
        terms = slot.weight, slot.outcome, slot.admitted, search.rehearsal.controller.price, saved
        sums = self.weight, self.rate, self.power, self.admitted, self.price
        slot.call(_add_up, self._sender, *terms, *sums, self._earned, self._count)


@lean_kernel
def _add_up(
    sender: Ints,
    weight: Floats,
    outcome: Floats,
    admitted: Floats,
    price: Floats,
    saved: float,
    weight_sum: Floats,
    rate_sum: Floats,
    power_sum: Floats,
    admitted_sum: Floats,
    price_sum: Floats,
    earned: Floats,
    count: Ints,
) -> None:
    """`saved` is the worth of the power that the limits allowed and the slot did not use."""
    total, value = 0.0, saved
    for link in range(len(weight)):
        total, value = total + weight[link], value + weight[link] * outcome[RATE, link]
    if total == 0:
        return
    earned[count[0]] = value / total
    count[0] += 1
    for link in range(len(weight)):
        weight_sum[link] += weight[link]
        rate_sum[link] += outcome[RATE, link]
        power_sum[sender[link]] += outcome[SPENT, link]
    for flow in range(len(admitted)):
        admitted_sum[flow] += admitted[flow]
    for node in range(len(price)):
        for commodity in range(price.shape[1]):
            price_sum[node, commodity] += price[node, commodity]
