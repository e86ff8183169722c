"""What the engine asks of a controller.

A decision has three parts: routing, admission and the prices of power. Each is a `Part`, which
fills in its own fields of the slot. A user's rules are parts too, and come after the controller's.

To add a controller, subclass `Controller` in a file of this folder, as `published.py` does. Then
name it in `METHODS`, in `netsim/scenario/tables.py`, and in `docs/reference/scenarios.md`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import deepcopy
from typing import Self

import numpy as np

from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import lean_kernel
from netsim.control.cargo import Cargo
from netsim.control.observation import Observation
from netsim.control.power_prices import Prices, is_priced
from netsim.control.slot import Conditions, Slot
from netsim.network import Network

Part = Callable[[Slot], None]


class Controller(ABC):
    """Flow control, routing and the prices of power. It writes only to itself and to the slot."""

    pricing = Prices
    """What it makes its `prices` from, unless power is free."""

    def __init__(self, network: Network, cargo: Cargo | None = None) -> None:
        self.network, self.cargo = network, cargo or Cargo(network)
        self.prices = self.pricing(network) if is_priced(network) else None
        self.holds_back = network.scenario.control.flow_control

    @property
    def can_loop(self) -> bool:
        """Whether its parts and `learn` only make empty arrays and give kernels to `slot.call`.

        A compiled loop can then repeat those calls, until the next event.
        """
        return False

    def parts(self) -> list[Part]:
        """Those of its decision, in the order in which they are taken."""
        return [self.route, self.admission, *([self.prices.post] if self.prices else [])]

    @property
    def admission(self) -> Part:
        """Without flow control, a source that works admits all that it has."""
        return self.admit if self.holds_back else self.admit_all

    def hand_over(self, network: Network) -> None:
        """Take the network in which some users have other stations. `change` follows.

        Links, flows and commodities keep their numbers. What is kept by node must follow the user.
        """
        self.network, self.cargo.links = network, network.links
        if self.prices:
            self.prices.sender = network.links[:, 0].copy()

    def change(self, conditions: Conditions) -> None:  # noqa: B027 (most need only the slot's)
        """Prepare for new conditions. It is called before the first slot too."""

    @abstractmethod
    def route(self, slot: Slot) -> None:
        """Set each link's `commodity` and `weight`, or -1 and 0 where it has nothing to send.

        Heed `slot.conditions.slope[link, commodity]`. It is −∞ where a link has failed or is closed
        to the commodity, and otherwise any bias to add to its weight.
        """

    @abstractmethod
    def admit(self, slot: Slot) -> None:
        """Set what each flow has `admitted`: no more than is waiting, or than its node's cap."""

    def learn(self, slot: Slot) -> None:  # noqa: B027 (backpressure has nothing to learn)
        """Take the slot's `outcome`. It may lower the `usable` rates, or load the `cargo`."""

    def link_backlog(self, routed: bool) -> Floats | None:
        """What waits for each link, or None if that is its sender's queue of its commodity.

        Until the slot is `routed`, a rule may yet replace the controller's routing.
        """
        return None

    def watch(self, slot: Slot, seen: Observation) -> None:  # noqa: B027 (few care)
        """Hear of the outcome of a slot whose allocator has `seen` the network."""

    def copy_for(self, network: Network) -> Self:
        """A copy with a memory of its own, for another run on the same layout."""
        return deepcopy(self, {id(self.network): network})

    def admit_all(self, slot: Slot) -> None:
        """Admit all that waits at the sources that work, but nothing of a saturated flow."""
        slot.admitted, working = np.empty(len(slot.waiting)), slot.conditions.working
        slot.call(_admit_all, slot.waiting, self.network.source, working, slot.admitted)


@lean_kernel
def _admit_all(waiting: Floats, source: Ints, working: Bools, admitted: Floats) -> None:
    for flow, bits in enumerate(waiting):
        admitted[flow] = bits if working[source[flow]] and bits < np.inf else 0.0
